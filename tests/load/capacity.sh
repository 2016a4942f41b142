# shellcheck shell=bash
# Three members of a chain, each with a gateway and a checker and sized by `capacity` alone, serve a town and idle
# devices. Their connections to each other are cut in the middle of a layer.
source tests/load/gauges.sh

PEOPLE=200
idle_devices=$((${count:?} - PEOPLE))
settings="capacity: {devices: $count, degreeBound: $degree_bound}"

start_checker() {
    "$today/colo" certificate checker --key "setup/$1.key" --out "setup/$1-checker.pem"
    cat >"setup/$1-checker.yaml" <<EOF
credential: $1-checker.pem
server: "$(address "$1" admin)"
listen: {status: "$(address "$1" checker-status)"}
EOF
    start "$1-checker" "$today/colo-checker" --config "setup/$1-checker.yaml"
}

# connections OPTION src|dst: runs `ss` on those at either end of the members' mesh ports.
connections() {
    local member ports=()
    for member in "${members[@]}"; do ports+=(or "$2" "$(address "$member" mesh)"); done
    ss -Htn "$1" state established "( ${ports[*]:1} )"
}

# The first mix gets two thirds of round 1's onions from the others, at 16 kB a device. This waits for half of that.
cut_in_mid_layer() {
    local received=0
    while ((received < 5000 * count)); do
        sleep 0.2
        received=$(connections -i src | grep -o 'bytes_received:[0-9]*' | awk -F: '{ sum += $2 } END { printf "%.0f\n", sum }')
    done
    connections -K dst >cut.log
}

# near_projection WHAT MEASURED JQ_PATH SHOW
near_projection() {
    local projected
    projected=$(jq -s "map($3) | add / length" cost.json cost-after.json)
    say "$1: $("$4" "$2"), projected $("$4" "$projected"), ratio $(ratio "$2" "$projected")"
    holds ". >= 0.75 and . <= 1.25" ratio "$2" "$projected" || strayed+=("$1")
}

found 1 2000 east north west
project >cost.json
share_machine
meet "$today"
for member in "${members[@]}"; do start_checker "$member"; done
start_fleet "$today" devices
manifest count '{exact: true}'
decide "$today" approve count
processes=({east,north,west}-{server,gateway,checker})
cpu_before=$(cpu_of "${processes[@]}") at_rest=$(memory_of east-server VmRSS)
declare -A disk_before
for member in "${members[@]}"; do
    disk_before[$member]=$(disk_of "$member")
    watch_disk "$member"
done
cut_in_mid_layer &
running[cutter]=$!
answered "$today" north count
expect "that was with $(wc -l <cut.log) connections cut in mid-layer" test -s cut.log
cpu=$(jq -n "$(cpu_of "${processes[@]}") - $cpu_before")

# A shared machine's speed changes during a long run, so the projection is the mean of one before and one after.
project >cost-after.json
strayed=() peak=0
for member in "${members[@]}"; do
    for program in server gateway checker; do
        say "$member's $program: $(in_seconds "$(cpu_of "$member-$program")"), $(mebibytes "$(memory_of "$member-$program" VmHWM)")"
    done
    peak=$(jq -n "[$peak, $(memory_of "$member-server" VmHWM)] | max")
    near_projection "$member's disk" $(($(peak_disk "$member") - disk_before[$member])) .per_member.peak_disk_bytes mebibytes
done
near_projection "all members' CPU" "$cpu" .all_servers.cpu_seconds in_seconds
near_projection "the memory of a server that mixes" "$peak" .per_member.peak_memory_bytes mebibytes
say "above its level at rest, that is $(ratio "$peak - $at_rest" "$(jq .per_member.onion_bytes cost.json)") times its onions"
say "the devices: $(in_seconds "$(cpu_of fleet)"), $(mebibytes "$(memory_of fleet VmHWM)")"
((${#strayed[@]} == 0)) || fail "more than 25% from the projection: ${strayed[*]}"
ok "all are within 25% of the projection"
