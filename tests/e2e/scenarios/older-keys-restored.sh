# shellcheck shell=bash
# With no maxMalicious, a new cluster of two allows one and is a chain, and one with an earlier release's keys keeps its id.
source tests/e2e/lib/federation.sh

namespace+=-older
values=(-f charts/colo/examples/trial.yaml --set 'demoFleet.enabled=false,cluster.spec.ceremony.maxLanes=2'
    --set-json 'cluster.spec.servers=[{"name": "a"}, {"name": "b"}]' --wait=false)
allows() { holds colocluster/colo ".status | .maxMalicious == $1 and .defaults == \"$2\" and .route == \"$3\""; }
federation() { field colocluster/colo .status.federation; }

new_namespace
release install "${values[@]}"
eventually 120 "a new cluster allows one malicious member of two" allows 1 V2 chain
expect "and has no warning" holds colocluster/colo 'all(.status.conditions[]; .type != "TrustsEveryMember")'

# The id that an earlier release gives these keys.
k patch colocluster colo --type merge -p '{"spec": {"maxMalicious": 0, "mixnet": {"route": "mesh"}}}'
await 60 "explicit settings hold" allows 0 V2 mesh
stored=$(federation)
k patch colocluster colo --type merge -p '{"spec": {"maxMalicious": null, "mixnet": {"route": null}}}'
await 60 "the defaults hold again" allows 1 V2 chain

k get secrets -l app.kubernetes.io/component=keys,colo.dev/member -o json |
    jq '.items[] |= {apiVersion, kind, metadata: (.metadata | {name, labels}), immutable,
        data: (.data | del(.["defaults-v2"]))}' | k replace --force -f -
eventually 120 "an earlier release's Secrets bring their rules with them" allows 0 V1 mesh
same "and their id" "$(federation)" "$stored"
expect "the status says that every member is trusted" has_condition TrustsEveryMember TrustsEveryMember
expect "and so does kubectl colo" grep 'trusts every member' <<<"$(kcolo status)"

h uninstall colo --wait
k delete colocluster colo
release install "${values[@]}"
eventually 120 "a new release and a new ColoCluster keep the rules" allows 0 V1 mesh
same "and the id" "$(federation)" "$stored"
remove_namespace
