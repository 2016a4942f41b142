# shellcheck shell=bash
# Pod Security, NetworkPolicies and roles keep everybody to what is theirs.
source tests/e2e/lib/federation.sh
trial

# visitor NAME NAMESPACE [JQ_EDIT]: a pod that only sleeps.
visitor() {
    jq -n --arg name "$1" --arg image "${COLO_E2E_BUSYBOX:-busybox:1.37}" '{apiVersion: "v1", kind: "Pod",
        metadata: {name: $name}, spec: {terminationGracePeriodSeconds: 0, automountServiceAccountToken: false,
        securityContext: {runAsNonRoot: true, runAsUser: 1000, seccompProfile: {type: "RuntimeDefault"}},
        containers: [{name: "visitor", image: $image, command: ["/bin/busybox", "sleep", "600"],
            securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: ["ALL"]}}}]}}' |
        jq "${3:-.}" | namespace=$2 k create -f -
}
# knock POD NAMESPACE SERVICE PORT
knock() { namespace=$2 k exec "$1" -- /bin/busybox nc -w 3 "$3.$home.svc" "$4" -e /bin/busybox true; }

home=$namespace elsewhere=$namespace-elsewhere
refused "the restricted level is enforced" 'violates PodSecurity' visitor lax "$home" 'del(.spec.securityContext)'

namespace=$elsewhere new_namespace
as_operator='.metadata.labels = {"app.kubernetes.io/name": "colo", "app.kubernetes.io/component": "operator"}'
visitor neighbour "$home"
visitor labelled "$home" "$as_operator"
visitor stranger "$elsewhere" "$as_operator"
k wait pod/neighbour pod/labelled --for condition=Ready --timeout 2m
namespace=$elsewhere k wait pod/stranger --for condition=Ready --timeout 2m

eventually 30 "a pod with the operator's labels reaches the admin port" knock labelled "$home" colo-a-server 7401
expect "a stranger reaches a gateway" knock stranger "$elsewhere" colo-a-gateway 7443
expect "a stranger reaches the metrics" knock stranger "$elsewhere" colo-a-server 7402
closed='timed out|refused'
refused "a stranger does not reach the admin port, whatever its labels" "$closed" \
    knock stranger "$elsewhere" colo-a-server 7401
refused "nor does a pod of the same namespace" "$closed" knock neighbour "$home" colo-a-server 7401
k delete pod neighbour labelled
k delete namespace "$elsewhere" --wait=false

manifest by-analyst '.spec.schedule.startAt = (now + 3600 | todate)' | k --as analyst apply -f -
await 60 "the query has a digest" holds coloquery/by-analyst '.status.digest != null'
for user in analyst admin; do
    refused "an $user cannot read a Secret" Forbidden k --as $user get secret colo-a-keys
    refused "an $user cannot write a result" Forbidden \
        k --as $user patch coloquery by-analyst --subresource status --type merge -p '{"status": {"devices": 1}}'
done
expect "an analyst sees the status" kcolo status --as analyst
refused "an analyst cannot approve" '[Ff]orbidden' kcolo approve by-analyst --as analyst
expect "an admin can" kcolo approve by-analyst --as admin
kcolo approve by-analyst --revoke
k --as analyst delete coloquery by-analyst
refused "the operator reads no Secret of another namespace" Forbidden \
    k --as "system:serviceaccount:$home:colo-operator" -n default get secrets
