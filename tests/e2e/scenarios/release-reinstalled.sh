# shellcheck shell=bash
# helm uninstall and install again, then even a new ColoCluster: keys, ledger and results stay.
source tests/e2e/lib/federation.sh
trial

earlier=$(spent)
ask kept '.spec.privacy = {epsilon: 1}'
await_phase kept Succeeded
await 60 "the ledger shows the charge" spent_more_than "$earlier"
objects() { k get colocluster/colo coloquery/kept -o json | jq -c '[.items[] | .metadata.uid, .status.result]'; }
before=$(keys) charged=$(spent) kept=$(objects) servers=$(pods server uid)

h get values colo -o yaml >"$scratch/values.yaml"
h uninstall colo --wait
expect "the operator is gone" absent deployment colo-operator
same "the objects stay" "$(objects)" "$kept"
release install -f "$scratch/values.yaml"
await_ready
same "a new release takes them over" "$(objects)" "$kept"
same "no server restarted" "$(pods server uid)" "$servers"

k delete colocluster colo
eventually 120 "deleting the ColoCluster removes its servers" absent pods -l app.kubernetes.io/component=server
release upgrade -f "$scratch/values.yaml"
await_ready
same "a new one finds the keys" "$(keys)" "$before"
same "and the ledger" "$(spent)" "$charged"
ask afterwards
answered afterwards
k delete coloquery kept afterwards
