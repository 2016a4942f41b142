# shellcheck shell=bash
# A drain waits for a query, but never for an idle server.
source tests/e2e/lib/federation.sh
trial

evict() {
    jq -n '{apiVersion: "policy/v1", kind: "Eviction", metadata: {name: "colo-b-server-0"}}' |
        k create --raw "/api/v1/namespaces/$namespace/pods/colo-b-server-0/eviction" -f -
}
cancelled() { metric colo-e-server-0:7402 'colo_queries_failed_total{reason="Cancelled"}'; }
more_cancelled() { (($(cancelled) > $1)); }
replaced() { holds pod/colo-b-server-0 ".metadata.uid != \"$1\" and .status.containerStatuses[0].ready"; }

# No longer than it has to be: a run that is cancelled keeps its time from the next scenario's query.
ask slow '.spec.schedule.collectSeconds = 12'
await_phase slow Mixing
await 30 "the budget closes" holds pdb/colo-b-server '.status.disruptionsAllowed == 0'
refused "a busy server cannot be evicted" 'disruption budget' evict

count=$(cancelled) uid=$(field pod/colo-b-server-0 .metadata.uid)
k delete coloquery slow --timeout 60s
eventually 30 "deleting the query cancels it at the other members" more_cancelled "$count"
eventually 60 "an idle server can be evicted" evict
eventually 120 "and comes back" replaced "$uid"
await_ready
replace_devices
