# shellcheck shell=bash
# The API server takes what each cloud example makes, and the records wait for a load balancer.
source tests/e2e/lib/federation.sh
[[ -n ${COLO_E2E_HOST:-} ]] || skip "it plays a cloud's load balancers, so it needs the run's own cluster"

namespace+=-cloud
new_namespace
mesh=service/colo-our-organisation-mesh
for cloud in aws google-cloud azure; do
    ports='[7400,7443]'
    [[ $cloud != aws ]] || ports='[443,7400]'
    release upgrade --install -f charts/colo/examples/$cloud.yaml --wait=false
    await 120 "the operator waits for the others" has_condition Ready AwaitingMembers
    same "$cloud: both Services ask for a load balancer" \
        "$(field services '[.items[].spec | select(.type == "LoadBalancer").ports[].port] | sort')" "$ports"
    refused "$cloud: no record goes out without an address" 'load balancer .* has no address' kcolo export

    k patch $mesh --subresource status --type merge \
        -p '{"status": {"loadBalancer": {"ingress": [{"hostname": "balancer.example"}]}}}'
    k wait colocluster/colo --for condition=RecordsPublished --timeout 1m
    same "$cloud: then the record has its address" "$(kcolo export | jq -r '.members[].address')" balancer.example:7400
    k delete colocluster colo
    await 120 "its Services go" absent services -l colo.dev/cluster
done
remove_namespace
