# shellcheck shell=bash
# A query for later is signed now, holds up nothing, and can be withdrawn.
source tests/e2e/lib/federation.sh
trial

start=$(jq -rn 'now + 3600 | todate')
ask later ".spec.schedule.startAt = \"$start\""
await_phase later Scheduled
k wait coloquery/later --for condition=Certified --timeout 5s
same "its first round opens at the time set" "$(field coloquery/later '.status.schedule[0].opens')" "$start"

ask sooner '.spec.schedule.collectSeconds = 30'
await_phase sooner Mixing
expect "it still waits while another query runs" in_phase later Scheduled

idle() { [[ $(metric colo-d-server-0:7402 "colo_queries{phase=\"$1\"}") == 0 ]]; }
k delete coloquery later sooner --timeout 60s
eventually 30 "once deleted, it leaves the other members' schedules" idle Scheduled
replace_devices
