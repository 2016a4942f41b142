# shellcheck shell=bash
# A mistake is refused by kubectl apply, or fails with its cause, and harms nothing else.
source tests/e2e/lib/federation.sh
trial

refused "a misspelt field" 'unknown field.*degreebound' ask bad '.spec.degreebound = 5'
refused "a degree bound of 0" 'spec.degreeBound' ask bad '.spec.degreeBound = 0'
refused "an exact query with an epsilon" 'an exact query has no epsilon' ask bad '.spec.privacy.epsilon = 1'
refused "a range upside down" 'min must not be above max' ask bad '.spec.node.age = {min: 9, max: 1}'
refused "a start that is no time" 'startAt' ask bad '.spec.schedule.startAt = "tomorrow"'

# cluster NAME SPEC
cluster() { k apply -f - <<<"{apiVersion: colo.dev/v1alpha1, kind: ColoCluster, metadata: {name: $1}, spec: $2}"; }
refused "a cluster without servers" 'spec.servers' cluster bad '{}'
refused "a server named twice" 'Duplicate' cluster bad '{servers: [{name: a}, {name: a}]}'
refused "a node port without an address" 'needs an address' cluster bad '{servers: [{name: a}], mesh: {type: NodePort}}'

# fails NAME REASON MESSAGE JQ_EDIT
fails() {
    ask "$1" "$4"
    await_phase "$1" Failed
    expect "$1 fails with $(field "coloquery/$1" '.status | "\(.reason): \(.message)"')" \
        holds "coloquery/$1" ".status | .reason == \"$2\" and (.message | test(\"$3\"))"
}
not_ready_because() {
    holds "colocluster/$1" "any(.status.conditions[]?; .type == \"Ready\" and .status == \"False\" and (.message | test(\"$2\")))"
}

ask homeless '.spec.cluster = "nowhere"'
eventually 30 "a query for no cluster says so" holds coloquery/homeless '.status.message // "" | test("nowhere")'
refused "a query cannot be edited" 'cannot be changed' ask homeless '.spec.cluster = "colo"'
cluster outvoted '{servers: [{name: a}, {name: b}], maxMalicious: 2}'
eventually 30 "a federation with no honest member says so" not_ready_because outvoted maxMalicious

# The schema lets this through, and the operator's types do not.
k patch coloquery homeless --subresource status --type merge -p '{"status": {"attempt":
    {"number": 1, "coordinator": "a", "proposedAt": "not a time", "defaults": {}}}}'
reported() { k events --for coloquery/homeless --types Warning | grep 'cannot read the object'; }
eventually 30 "an object that cannot be read is reported" reported

fails misspelt InvalidQuery infected '.spec.sql = "SELECT COUNT(*) FROM neigh(1) WHERE self.infected"'
fails greedy BudgetExhausted budget '.spec.privacy = {epsilon: 500}'
fails too-few TooFewDevices 1000 '.spec.minDevices = 1000 | .spec.retries = 0'
k delete coloquery homeless misspelt greedy too-few --timeout 60s
k delete colocluster outvoted
await_ready
