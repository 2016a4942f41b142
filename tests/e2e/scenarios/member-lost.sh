# shellcheck shell=bash
# Five members with a quorum of four lose one, and then two, and get them back.
source tests/e2e/lib/federation.sh

namespace+=-quorum
new_namespace
release install "${trial_values[@]}" --set cluster.spec.quorum=4,cluster.spec.quorumWaitSeconds=5 \
    --set-json 'cluster.spec.policyFloor={"allowExact": true, "minDevices": 1, "minWindowSeconds": 1}'
trial

# The quota keeps a deleted pod away.
k create quota no-pods --hard pods=0
await 60 "the quota counts" holds quota/no-pods '.status.hard.pods == "0"'
k delete pod colo-a-server-0
eventually 60 "without a, the cluster is Ready and says that it is degraded" has_condition Ready Degraded
# A device takes some seconds to find that a's gateway is gone.
ask without-a '.spec.schedule.collectSeconds = 24'
answered without-a
same "the status says who was left out" "$(field coloquery/without-a .status.leftOut)" '["a"]'
expect "and so does kubectl colo status" grep -q 'left out: a' <(kcolo status)
is_shown() { [[ $(metric colo-b-server-0:7402 'colo_left_out{peer="a"}') == 1 ]]; }
eventually 30 "and the dashboard's metric" is_shown

k delete pod colo-d-server-0
await 60 "without two it is not Ready" has_condition Ready ServerNotReady
ask without-two '.spec.schedule.certifySeconds = 10'
await_phase without-two Failed
expect "a query then fails by its deadline, and names both" holds coloquery/without-two '.status.message | test("a: .*d: ")'

k delete quota no-pods
eventually 300 "both come back by themselves" has_condition Ready Ready
ask with-all
answered with-all
same "and sign again" "$(field coloquery/with-all .status.signed)" 5/5
remove_namespace
