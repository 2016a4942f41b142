# shellcheck shell=bash
# Checker pods come for a query's uploads, do the work although one is lost, and go again.
source tests/e2e/lib/federation.sh
trial

wanted() { holds deployment/colo-a-checker ".spec.replicas == $1"; }
checked_by_pods() {
    k get --raw "/api/v1/namespaces/$namespace/pods/colo-a-server-0:7402/proxy/metrics" |
        awk '$1 == "colo_uploads_checked_total{by=\"checker\"}" { print $2 }'
}

k patch colocluster colo --type merge -p '{"spec": {"checkers": {"replicas": 2}}}'
await 120 "the checkers' Deployment is made, with no pods" wanted 0
await_ready

# Ten pods start as the run opens, which leaves the devices little CPU on a small node.
ask checked '.spec.schedule |= (.collectSeconds = 20 | .mixSeconds = 20)'
await 120 "it is scaled up before the uploads" wanted 2
await 120 "its pods are ready" holds deployment/colo-a-checker '.status.readyReplicas == 2'
k delete --force --grace-period 0 "$(k get pods -l app.kubernetes.io/component=checker,colo.dev/member=a -o name | sed -n 1p)"
answered checked
expect "checkers did $(checked_by_pods) of a's $people uploads" test "$(checked_by_pods)" -gt 0
expect "the status has the coverage, and no invalid upload" \
    holds coloquery/checked '.status | .coverage.share == 1 and .turnout.invalid == 0'
await 60 "it is scaled to zero again" wanted 0

k delete coloquery checked
k patch colocluster colo --type json -p '[{"op": "remove", "path": "/spec/checkers/replicas"}]'
await 120 "without checkers the Deployment goes" absent deployment colo-a-checker
await_ready
