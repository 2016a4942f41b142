# shellcheck shell=bash
# Two clusters, each with its own operator, meet through node ports and run a query.
source tests/e2e/lib/federation.sh
[[ -n $second_context ]] || skip "it needs a second --context"

there() { context=$second_context "$@"; }
node() { field nodes '[.items[0].status.addresses[] | select(.type == "InternalIP").address][0]'; }
# spec APPROVAL NAME...: the servers of one cluster, on node ports.
spec() {
    jq -cn --arg node "$(node)" --arg approval "$1" '{expectedMembers: 3, maxMalicious: 1,
        servers: [$ARGS.positional | to_entries[] | {name: .value, address: "\($node):\(30400 + .key)",
            nodePort: (30400 + .key), gatewayNodePort: (30443 + .key)}],
        mesh: {type: "NodePort"}, gateways: {replicas: 1, service: {type: "NodePort"}},
        mixnet: {lossyRounds: 6}, ceremony: {maxLanes: 2},
        policy: {approval: $approval, allowExact: true, minDevices: 1, minWindowSeconds: 1},
        defaultSchedule: {collectSeconds: 8, mixSeconds: 20, uploadSeconds: 6, aggregateSeconds: 30}}' \
        --args "${@:2}"
}

namespace+=-joint
new_namespace
there new_namespace
first_values=(--set-json "cluster.spec=$(spec Automatic agency clinic)"
    --set 'cluster.create=true,cluster.spec.generateAuthority=true')
# Helm would wait for the ColoCluster, which is not Ready before the records are swapped.
release install "${first_values[@]}" --wait=false
there release install
expect "helm install alone gives only the operator" there absent coloclusters,statefulsets
there k apply -f - <<<"{apiVersion: colo.dev/v1alpha1, kind: ColoCluster, metadata: {name: colo},
    spec: $(there spec Manual university)}"

k wait colocluster/colo --for condition=RecordsPublished --timeout 2m
there k wait colocluster/colo --for condition=RecordsPublished --timeout 2m
kcolo export >"$scratch/first.json"
there kcolo export | kcolo import -
there kcolo import "$scratch/first.json"
await_ready
there await_ready
same "both clusters hold the same keys" "$(there field colocluster/colo .status.keyHash)" \
    "$(field colocluster/colo .status.keyHash)"
release upgrade "${first_values[@]}" --set cluster.spec.policy.minDevices=1
same "helm upgrade keeps imported members" "$(field colocluster/colo '.spec.members[].name')" university

kcolo export --roster >"$scratch/roster.yaml"
(umask 077; field secret/colo-authority '.data["authority.key"]' | base64 -d >"$scratch/authority.key")
spawn colo fleet --roster "$scratch/roster.yaml" --authority-key "$scratch/authority.key" \
    --town $people "${town[@]}" --state "$scratch/fleet" \
    --gateway "$(node):30443" --gateway "$(node):30444" --gateway "$(there node):30443"

# copy_of QUERY: its name in the second cluster.
copy_of() { there k get coloqueries -l colo.dev/mirror=colo -o name | grep -o "$1-.*"; }
waits_for_university() {
    holds "coloquery/$1" '.status.phase == "Certifying"
        and [.status.members[]? | select(.standing == "AwaitingApproval").name] == ["university"]'
}

k apply -f "$superspreaders"
eventually 60 "the query appears in the second cluster" copy_of q1-superspreaders
copy=$(copy_of q1-superspreaders)
await 30 "the query waits" waits_for_university q1-superspreaders
sleep 10
expect "it waits for the university's approval" waits_for_university q1-superspreaders
same "the copy shows the SQL" "$(there field "coloquery/$copy" .spec.sql)" "$(field coloquery/q1-superspreaders .spec.sql)"
there kcolo status
there kcolo approve "$copy"
answered q1-superspreaders
there await_phase "$copy" Succeeded
expect "the second cluster has no result" there holds "coloquery/$copy" '.status.result == null'
refused "and cannot ask for it" 'copy' there kcolo result "$copy"

ask unwelcome '.spec.sql = "SELECT COUNT(*) FROM neigh(1) WHERE self.inf"'
await 60 "another query appears" copy_of unwelcome
there kcolo reject "$(copy_of unwelcome)"
await_phase unwelcome Failed
expect "a rejection names the member" holds coloquery/unwelcome '.status.message | test("university")'
remove_namespace
there remove_namespace
