# shellcheck shell=bash
# On the trial as it ships, an analyst applies two of the examples at once and gets the plain answers.
source tests/e2e/lib/federation.sh
namespace+=-trial
trial_values=(-f charts/colo/examples/trial.yaml --set-json 'access.analysts=[{"kind": "User", "name": "analyst"}]')
trial

by_setting=$(exact q6-infections-by-setting)
expect "every example is accepted as it is" k apply --dry-run=server -f examples/
expect "the trial is labelled as one" holds colocluster/colo '.metadata.labels["colo.dev/separation-of-trust"] == "none"'
same "all five members are reached" "$(field colocluster/colo .status.reachable)" 5/5

k --as analyst apply -f "$superspreaders" -f "$by_setting"
answered q1-superspreaders
answered q6-infections-by-setting "$by_setting"
expect "all five signed" holds coloquery/q1-superspreaders '[.status.members[].standing] == [range(5) | "Signed"]'
expect "their rounds were mixed one at a time" jq -e '[.items[].status.schedule | .[1], .[3]] | sort_by(.opens)
    | [.[:3], .[1:]] | transpose | all(.[0].closes <= .[1].opens)' <(k get -f "$superspreaders" -f "$by_setting" -o json)
same "kubectl colo result prints the answer" \
    "$(kcolo result q6-infections-by-setting -o json | jq -c '{columns, rows}')" "$(plain_answer "$by_setting")"
same "kubectl colo status shows the members" "$(kcolo status | grep -c " reachable$")" 5
expect "the query left events" grep -q Answered <(k events --for coloquery/q1-superspreaders)
k get coloclusters,coloqueries
k --as analyst delete -f "$superspreaders" -f "$by_setting"
remove_namespace
