# shellcheck shell=bash
# The operator is killed during a query, and later loses its lease.
source tests/e2e/lib/federation.sh
trial

ask unattended
await_phase unattended Mixing
id=$(field coloquery/unattended .status.id) killed=$(leader)
k delete pod "$killed" --grace-period 0 --force
answered unattended
same "the same run went on" "$(field coloquery/unattended '.status | "\(.id) \(.attempt.number)"')" "$id 1"
expect "another pod leads" test "$(leader)" != "$killed"
k delete coloquery unattended

# hand_lease_over SECONDS: to a holder that does not exist.
hand_lease_over() {
    k patch lease colo-operator --type merge -p "$(jq -n --argjson seconds "$1" '{spec: {holderIdentity: "elsewhere",
        leaseDurationSeconds: $seconds, renewTime: (now | strftime("%Y-%m-%dT%H:%M:%S.000000Z"))}}')"
}
stepped_down() { hand_lease_over 15 && [[ $(metric "$deposed:7480" colo_operator_leader) == 0 ]]; }

deposed=$(leader)
eventually 90 "an operator without the lease steps down" stepped_down
k delete service colo-a-metrics
for _ in {1..5}; do hand_lease_over 15; sleep 2; done
expect "and writes nothing" absent service colo-a-metrics
eventually 90 "once the lease runs out, it leads and repairs again" k get service colo-a-metrics
