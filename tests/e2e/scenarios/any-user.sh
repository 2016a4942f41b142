# shellcheck shell=bash
# What OpenShift and its like ask for: a user of the platform's choice, and gateways on port 443.
source tests/e2e/lib/federation.sh

namespace+=-user
user=1000680000
new_namespace
release install "${trial_values[@]}" --set-json 'cluster.spec.servers=[{"name": "a"}, {"name": "b"}]' \
    --set-json "podSecurityContext={\"runAsUser\": $user, \"runAsGroup\": 0, \"fsGroup\": $user}" \
    --set cluster.spec.gateways.port=443
trial
same "every pod runs as that user, and has its volumes in that group" \
    "$(field pods '[.items[].spec.securityContext | .runAsUser, .fsGroup] | unique')" "[$user]"
same "the gateways are on port 443" "$(field service/colo-a-gateway '.spec.ports[0].port')" 443
ask anybody
answered anybody
remove_namespace
