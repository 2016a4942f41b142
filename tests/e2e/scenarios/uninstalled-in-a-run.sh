# shellcheck shell=bash
# No disruption budget stays closed after helm uninstall, and an older operator leaves later CRDs alone.
source tests/e2e/lib/federation.sh
trial

h get values colo -o yaml >"$scratch/values.yaml"
ask orphaned '.spec.schedule.collectSeconds = 20'
await_phase orphaned Mixing
await 30 "the budget closes" holds pdb/colo-b-server '.spec.maxUnavailable == 0'
h uninstall colo --wait
eventually 60 "the closed budgets go with the operator" absent pdb -l app.kubernetes.io/component=server

later=/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/addedLater
crd=crd/coloqueries.colo.dev
k patch $crd --type json -p "[{\"op\": \"add\", \"path\": \"$later\", \"value\": {\"type\": \"string\"}}]"
release install -f "$scratch/values.yaml" --skip-crds
eventually 120 "a new operator makes the budgets again" k get pdb/colo-b-server
expect "and leaves a later release's field in the CRD" holds $crd '[.. | .addedLater? // empty] | length == 1'
# As Helm, or the next install would find the CRD owned by somebody else.
k apply --server-side --force-conflicts --field-manager helm -f crds/coloqueries.yaml
k delete coloquery orphaned --timeout 60s
await_ready
