# shellcheck shell=bash
# Nothing is written while all is at rest, and what somebody changes by hand is put back.
source tests/e2e/lib/federation.sh
trial

made=(-l app.kubernetes.io/managed-by=colo-operator)
snapshot() {
    local versions='jsonpath={.items[*].metadata.resourceVersion}'
    metric "$(leader):7480" colo_operator_writes_total
    k get coloclusters -o "$versions"
    k get statefulsets,deployments,services,configmaps,secrets,networkpolicies,pdb "${made[@]}" -o "$versions"
}
reconciles() { metric "$(leader):7480" 'colo_operator_reconciles_total{kind="ColoCluster"}'; }
reconciled_since() { (($(reconciles) >= $1 + 2)); }
at_rest() {
    local before; before=$(snapshot)
    await 120 "the operator looks again" reconciled_since "$(reconciles)"
    [[ $(snapshot) == "$before" ]]
}
eventually 60 "two passes over a converged cluster write nothing" at_rest

policy=$(field networkpolicy/colo-a-server .spec)
policy_is_back() { [[ $(field networkpolicy/colo-a-server .spec) == "$policy" ]]; }
k patch networkpolicy colo-a-server --type merge -p '{"spec": {"ingress": [{}]}}'
eventually 30 "an opened NetworkPolicy is closed again" policy_is_back
k scale deployment colo-b-gateway --replicas 0
eventually 30 "a gateway that was scaled away returns" holds deployment/colo-b-gateway '.spec.replicas == 1'
k delete configmap colo-roster
eventually 30 "a deleted ConfigMap returns" k get configmap colo-roster
k rollout status deployment/colo-b-gateway --timeout 2m
await_ready
