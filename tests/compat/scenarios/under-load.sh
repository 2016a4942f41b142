# shellcheck shell=bash
# Batches of many chunks, between a released member and today's, and then between two of today's.
# It also prints the peak memory and disk of the member east, which is each of the two in turn.
source tests/compat/lib/federation.sh

degree_bound=50 idle_devices=${idle:?}
((window >= 10)) || window=10
# In round 2 a device sends 100 entries of 49·3 + 16 + 345 bytes, and each member has half of them.
onion_bytes=$(((PEOPLE + idle_devices) * 50800 / 2))

memory_of() { awk -v field="$1:" '$1 == field { print $2 * 1024 }' "/proc/${running[east-server]}/status"; }
disk() { stat --format %s east.db* 2>/dev/null | awk '{ sum += $1 } END { print sum }'; }
export -f disk
per_onion_byte() { awk -v bytes="$1" -v onions="$onion_bytes" 'BEGIN { printf "%.2f", bytes / onions }'; }

# measure SIDE NAME
measure() {
    local memory_at_rest disk_at_rest
    mkdir "$2" && cd "$2" || return
    first_port=()
    found 0 10 east north
    start_member "$1" "$1" east
    start_member "$today" "$today" north
    members_meet "$today"
    ceremony "$today"
    start_fleet "$today" devices
    manifest count '{exact: true}'
    decide "$today" approve count
    memory_at_rest=$(memory_of VmRSS) disk_at_rest=$(disk)
    start disk bash -c 'trap "exit 0" TERM; while sleep 0.2; do disk; done'
    answered "$today" north count
    say "$2: above its level at rest, east's memory peaked at" \
        "$(per_onion_byte $(($(memory_of VmHWM) - memory_at_rest))) times its $onion_bytes bytes of onions," \
        "and its disk at $(per_onion_byte $(($(sort -n disk.log | tail -n 1) - disk_at_rest))) times"
    stop disk fleet {east,north}-{gateway,server}
    cd ..
}

measure "$released" released
measure "$today" today
