# shellcheck shell=bash
# Two members, sized by `capacity` alone, serve a town and idle devices. Their connections to each
# other are cut in the middle of a layer.
source tests/load/lib/gauges.sh

PEOPLE=200 idle_devices=${count:?}
settings="capacity: {devices: $((PEOPLE + idle_devices)), degreeBound: $degree_bound}"

# The bytes that have arrived at north's mesh port, on connections that are still open.
mesh_bytes() {
    ss -Htin src "$(address north mesh)" | grep -o 'bytes_received:[0-9]*' |
        awk -F: '{ sum += $2 } END { printf "%.0f\n", sum }'
}

# East first sends north half of its onions, at 25 kB or more a device. This waits for part of that.
cut_in_mid_layer() {
    until (($(mesh_bytes) > 1000 * idle_devices)); do sleep 0.5; done
    ss -HKtn state established "( dst $(address north mesh) or dst $(address east mesh) )" >cut.log
}

# near_projection WHAT MEASURED JQ_PATH SHOW
near_projection() {
    local projected
    projected=$(jq -s "map($3) | add / length" cost.json cost-after.json)
    say "$1: $("$4" "$2"), projected $("$4" "$projected"), ratio $(ratio "$2" "$projected")"
    holds ". >= 0.75 and . <= 1.25" ratio "$2" "$projected" || strayed+=("$1")
}
in_seconds() { echo "$(jq -n "$1 | round") s"; }

found 0 10 east north
project >cost.json
share_machine
meet "$today"
start_fleet "$today" devices
manifest count '{exact: true}'
decide "$today" approve count
declare -A cpu_before disk_before
for member in east north; do
    cpu_before[$member]=$(cpu_of $member-{server,gateway}) disk_before[$member]=$(disk_of $member)
    watch_disk $member
done
cut_in_mid_layer &
running[cutter]=$!
answered "$today" north count
expect "that was with $(wc -l <cut.log) mesh connections cut in mid-layer" test -s cut.log

# A shared machine's speed changes during a long run, so the projection is the mean of one before and one after.
project >cost-after.json
strayed=()
for member in east north; do
    near_projection "$member's CPU" "$(jq -n "$(cpu_of $member-{server,gateway}) - ${cpu_before[$member]}")" \
        .per_server.cpu_seconds in_seconds
    near_projection "$member's memory" "$(memory_of $member-server VmHWM)" .per_member.peak_memory_bytes mebibytes
    near_projection "$member's disk" $(($(peak_disk $member) - disk_before[$member])) .per_member.peak_disk_bytes mebibytes
    say "$member's gateway: $(in_seconds "$(cpu_of $member-gateway)"), $(mebibytes "$(memory_of $member-gateway VmHWM)")"
done
say "the devices: $(in_seconds "$(cpu_of fleet)"), $(mebibytes "$(memory_of fleet VmHWM)")"
((${#strayed[@]} == 0)) || fail "more than 25% from the projection: ${strayed[*]}"
ok "all are within 25% of the projection"
