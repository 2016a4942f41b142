# shellcheck shell=bash
# A higher epoch runs the key ceremony again, and devices follow.
source tests/e2e/lib/federation.sh
trial

old=$(field colocluster/colo .status.keyHash) epoch=$(($(field colocluster/colo .status.keyEpoch) + 1))
set_epoch() { k patch colocluster colo --type merge -p "{\"spec\": {\"ceremony\": {\"epoch\": $1}}}"; }

set_epoch $epoch
eventually 600 "the ceremony for epoch $epoch completes" holds colocluster/colo ".status.keyEpoch == $epoch"
expect "the keys are new" holds colocluster/colo ".status.keyHash | . != null and . != \"$old\""
refused "the epoch cannot go back" 'never goes down' set_epoch $((epoch - 1))
await_ready
ask renewed
answered renewed
k delete coloquery renewed
