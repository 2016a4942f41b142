# shellcheck shell=bash
# A server's pod is deleted in the middle of a round, and the query still succeeds.
source tests/e2e/lib/federation.sh
trial

mixing() { [[ $(metric colo-c-server-0:7402 colo_mix_round) == 1 ]]; }

before=$(keys)
# A round is over in a moment, unless it waits for a member: the quota keeps e away.
k create quota no-pods --hard pods=0
trap 'finish; k delete quota no-pods --ignore-not-found' EXIT
await 60 "the quota counts" holds quota/no-pods '.status.hard.pods == "0"'
ask interrupted '.spec.schedule = {collectSeconds: 12, mixSeconds: 15}'
pause=0.5 await_phase interrupted Mixing
k delete pod colo-e-server-0 --now --wait=false
pause=0.5 eventually 60 "server c is mixing the first round" mixing
k delete pod colo-c-server-0 --now
k delete quota no-pods
answered interrupted
expect "it took another attempt, and the status says why: $(field coloquery/interrupted .status.earlierFailures)" \
    holds coloquery/interrupted '.status.attempt.number > 1 and (.status.earlierFailures | length > 0)'
same "the server came back with its keys" "$(keys)" "$before"
k delete coloquery interrupted
replace_devices
