# shellcheck shell=bash
# What a member's processes and database take.
source tests/lib/federation.sh

degree_bound=50

# memory_of PROCESS VmRSS|VmHWM: in bytes, now or at its peak.
memory_of() { awk -v field="$2:" '$1 == field { printf "%.0f\n", $2 * 1024 }' "/proc/${running[$1]}/status"; }

# cpu_of PROCESS...: the seconds that they have used together.
cpu_of() {
    local name
    for name; do cat "/proc/${running[$name]}/stat"; done |
        awk -v tick="$(getconf CLK_TCK)" '{ sum += $14 + $15 } END { print sum / tick }'
}

# disk_of MEMBER: the bytes of its SQLite database and log.
disk_of() { stat --format %s "$1".db* 2>/dev/null | awk '{ sum += $1 } END { printf "%.0f\n", sum }'; }
export -f disk_of

watch_disk() { start "$1-disk" bash -c "trap 'exit 0' TERM; while sleep 0.5; do disk_of $1; done"; }
peak_disk() { sort -n "$1-disk.log" | tail -n 1; }

ratio() { jq -n "100 * ($1) / ($2) | round / 100"; }
mebibytes() { echo "$(jq -n "$1 / 1048576 | round") MiB"; }

in_seconds() { echo "$(jq -n "$1 | round") s"; }

# project: prints what `colo cost` says of a member that has this machine to itself.
project() {
    "$today/colo" cost plain.yaml --devices $((PEOPLE + idle_devices)) --neighbours 0 --servers ${#members[@]} \
        --cores "$(nproc)" --output json
}

# share_machine: sets windows in which all members and all devices can do their work here. No step is
# more than half of a device's work.
share_machine() {
    schedule=$(jq -r '
        .servers as $members | .per_member as {$cores, bare_windows: $bare} |
        (.devices * .per_device.cpu_seconds / $cores / 2) as $step |
        {
            collectSeconds: ($step + $members * $bare.collect_seconds / 2),
            mixSeconds: (1.4 * $bare.mix_seconds),
            uploadSeconds: ($step + $bare.upload_seconds + $members * $bare.aggregate_seconds),
            aggregateSeconds: (2 * $members * $bare.aggregate_seconds)
        } | to_entries | map("\(.key): \(1.3 * .value + 15 | ceil)") | join(", ")' cost.json)
    say "$schedule"
}
