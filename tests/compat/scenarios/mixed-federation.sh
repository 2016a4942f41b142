# shellcheck shell=bash
# A federation in the middle of an upgrade, where one member may be malicious.
source tests/compat/lib/federation.sh

# Members take turns by name, so each side both follows and precedes the other.
found 1 10 east north west
start_member "$released" "$today" east
start_member "$today" "$released" north
start_member "$released" "$released" west
members_meet "$released"
ceremony "$released"

manifest released-coordinator '{exact: true}'
manifest todays-coordinator '{exact: true}'
decide "$released" approve released-coordinator

start_fleet "$today" todays-devices
answered "$today" east released-coordinator
stop fleet

start_fleet "$released" released-devices
answered "$released" north todays-coordinator
