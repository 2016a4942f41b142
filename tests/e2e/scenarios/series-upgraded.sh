# shellcheck shell=bash
# A series of reports runs through a helm upgrade, and comes back from Git with no new charge.
source tests/e2e/lib/federation.sh
namespace+=-series
trial_values+=(--set cluster.spec.ceremony.maxLanes=4)
trial

# Its first date has been due for nearly a day, so that the second falls due within minutes.
second_is_due=$(($(date +%s) + 180))
start=$(date -ud "@$((second_is_due - 86400))" +%FT%TZ)
dates=()
for day in 0 1 2; do dates+=("$(date -ud "$start + $day days" +%F)"); done
manifest daily '.spec |= (.queries = {pairs: .sql, cases: "SELECT COUNT(*) FROM neigh(0) WHERE self.inf"} | del(.sql)
    | .privacy = {epsilon: 1} | .repeat = {everyDays: 1, times: 3} | .schedule.startAt = "'"$start"'")' >"$scratch/daily.json"
has_done() { holds coloquery/daily ".status.done == \"$1/3\""; }
columns() { k get coloquery daily --no-headers | grep -oE '[0-9]/3.*[0-9]{4}-[0-9]{2}-[0-9]{2}' | xargs; }
csv() { kcolo result daily --output csv; }
exported() { k get --raw "/api/v1/namespaces/$namespace/pods/$(leader):7480/proxy/metrics" | grep '^colo_result{'; }

earlier=$(spent) servers=$(pods server uid)
k apply --as analyst -f "$scratch/daily.json"
pause=2 await 120 "the first date has a result" has_done 1
same "kubectl get shows how far it has come" "$(columns)" "1/3 ${dates[0]} ${dates[1]}"
refused "no result is a metric by default" '^$' exported
await 60 "the ledger shows the charge" spent_more_than "$earlier"
once=$(spent)

release upgrade "${trial_values[@]}" --set-string "operator.podAnnotations.upgrade=$namespace-series" \
    --set-string "cluster.spec.serverPods.annotations.upgrade=$namespace-series" --set monitoring.exportResults=true
await_ready
expect "every server is replaced in the middle of the series" test -z "$(comm -12 <(sort <<<"$servers") <(pods server uid | sort))"
expect "and before its second date" holds coloquery/daily '.status.series | .done + .running == 1'
pause=2 await 300 "the second date has a result" has_done 2
same "which counts every device" "$(field coloquery/daily .status.devices)" $people
await 60 "the ledger shows the charge" spent_more_than "$once"
expect "each date was charged once" holds colocluster/colo "(.status.budget.spentRho - $once) / ($once - $earlier) - 1 | fabs < 1e-6"
same "the CSV has both tables for both dates" "$(csv | cut -d, -f1,2 | tail -n +2 | xargs)" \
    "${dates[0]},cases ${dates[0]},pairs ${dates[1]},cases ${dates[1]},pairs"
same "an analyst can read one date" "$(kcolo result daily --as analyst --date "${dates[0]}" --output json | jq -r .date)" "${dates[0]}"
eventually 60 "the operator now exports the latest result" exported

refused "a series cannot be made longer" 'cannot be changed' \
    k patch coloquery daily --as analyst --type merge -p '{"spec": {"repeat": {"times": 4}}}'
k patch coloquery daily --as analyst --type merge -p '{"spec": {"suspend": true}}'
await_phase daily Suspended
k patch coloquery daily --as analyst --type json -p '[{"op": "remove", "path": "/spec/suspend"}]'
await_phase daily Repeating
ok "it can be suspended and resumed"

# As if the cluster's objects were lost, and the servers' volumes were not.
results=$(csv) charged=$(field colocluster/colo '.status.budget | [.spentRho, .reservedRho]') id=$(field coloquery/daily .status.id)
k scale deployment/colo-operator --replicas 0
k wait pods -l app.kubernetes.io/component=operator --for delete --timeout 2m
k patch coloquery daily --type merge -p '{"metadata": {"finalizers": null}}'
k delete coloquery daily --cascade=foreground
expect "its results go with it" absent configmaps -l colo.dev/series
k apply -f "$scratch/daily.json"
k scale deployment/colo-operator --replicas 1
pause=2 await 120 "the series is found again" has_done 2
same "it is the same series" "$(field coloquery/daily '.status | [.id, .phase]')" "[\"$id\",\"Repeating\"]"
same "with the same results" "$(csv)" "$results"
same "and nothing was charged again" "$(field colocluster/colo '.status.budget | [.spentRho, .reservedRho]')" "$charged"
k delete coloquery daily
remove_namespace
