# shellcheck shell=bash
# Batches of many chunks and pages of uploads, between a released member and today's.
source tests/compat/lib/federation.sh

degree_bound=50 idle_devices=200
((window >= 10)) || window=10

found 0 10 east north
start_member "$released" "$released" east
start_member "$today" "$today" north
members_meet "$today"
ceremony "$today"
start_fleet "$today" devices
manifest count '{exact: true}'
decide "$today" approve count
answered "$today" north count
