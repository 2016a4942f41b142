# shellcheck shell=bash
# A member's peak memory and disk, above their level at rest, for each byte of its devices' onions.
source tests/load/lib/gauges.sh

idle_devices=${count:?}
# In round 2 a device sends 100 entries of 49·3 + 16 + 289 bytes, and each member has half of them.
onion_bytes=$(((PEOPLE + idle_devices) * 45200 / 2))

found 0 10 east north
project >cost.json
share_machine
meet "$today"
start_fleet "$today" devices
manifest count '{exact: true}'
decide "$today" approve count
memory_at_rest=$(memory_of east-server VmRSS) disk_at_rest=$(disk_of east)
watch_disk east
answered "$today" north count
memory=$(ratio "$(memory_of east-server VmHWM) - $memory_at_rest" $onion_bytes)
disk=$(ratio "$(peak_disk east) - $disk_at_rest" $onion_bytes)
say "memory $memory and disk $disk times $(mebibytes $onion_bytes) of onions"
expect "memory is at most 1.5 times the onions" holds '. <= 1.5' echo "$memory"
expect "disk is at most 1.2 times" holds '. <= 1.2' echo "$disk"
