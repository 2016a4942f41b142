# shellcheck shell=bash
# A server's pod is deleted in the middle of a round, and the query still succeeds.
source tests/e2e/lib/federation.sh
trial

mixing() { [[ $(metric colo-c-server-0:7402 colo_mix_round) == 1 ]]; }

before=$(keys)
ask interrupted
await_phase interrupted Mixing
pause=0.1 eventually 60 "server c is mixing the first round" mixing
k delete pod colo-c-server-0 --now
answered interrupted
expect "it took another attempt, and the status says why: $(field coloquery/interrupted .status.earlierFailures)" \
    holds coloquery/interrupted '.status.attempt.number > 1 and (.status.earlierFailures | length > 0)'
same "the server came back with its keys" "$(keys)" "$before"
k delete coloquery interrupted
