# shellcheck shell=bash
# The manual's backup and restore, and a rebuild from Git: no query is charged twice, and no key is lost.
source tests/e2e/lib/federation.sh
[[ -n ${COLO_E2E_HOST:-} ]] || skip "pods must reach a database on this machine, so it needs the run's own cluster"
source tests/e2e/lib/postgres.sh

namespace+=-restored
servers='[{"name": "a"}, {"name": "b", "postgres": {"secretName": "database"}}]'
install() { release install "${trial_values[@]}" --set-json "cluster.spec.servers=$servers" "$@"; }
use_database() { k create secret generic database --from-literal "url=$(database_url "$1")"; }
noisy='.spec.privacy = {epsilon: 1}'
run_of() { field "coloquery/$1" '.status | [.id, .result]'; }
ledgers() {
    metric colo-a-server-0:7402 'colo_privacy_budget_rho{part="spent"}'
    psql "$(database_url "$1")" -Atc 'SELECT count(*), sum(cost) FROM ledger'
}
# steps HEADING: of the manual, for the server that has a volume.
steps() { (cd "$scratch" && member=a manual_steps docs/kubernetes.md "$1"); }

start_postgres old new
new_namespace
use_database old
install
trial
for query in backed-up from-git; do ask $query "$noisy"; done
for query in backed-up from-git; do await_phase $query Succeeded; done
sleep 3 # For the ledger to reach its metric.
before=$(keys) backed_up=$(run_of backed-up) from_git=$(run_of from-git) charged=$(ledgers old)

steps 'Back up'
pg_dump "$(database_url old)" | psql -q "$(database_url new)"
h uninstall colo
k delete namespace "$namespace" --timeout 180s

# The chart first, as GitOps does it, and so with new keys that no other member knows.
new_namespace
use_database new
install --wait=false
await 120 "the new server runs" holds pod/colo-a-server-0 '.status.containerStatuses[0].ready'
kept=$(jq '.items |= map(select(.metadata.name != "from-git"))' "$scratch/queries.json")
echo "$kept" >"$scratch/queries.json"
steps Restore
await_ready
same "the restored Secrets' keys take the place of the new ones" "$(keys)" "$before"
ask from-git "$noisy"
for query in backed-up from-git; do await_phase $query Succeeded; done
same "a query from the backup has its earlier result" "$(run_of backed-up)" "$backed_up"
same "and so has one from Git" "$(run_of from-git)" "$from_git"
expect "which its status says" holds coloquery/from-git .status.restored
same "nothing was charged again" "$(ledgers new)" "$charged"

replace_devices
k rollout status deployment/colo-demo-fleet --timeout 5m
k delete coloquery from-git
await 30 "the deletion is on record" holds colocluster/colo '.status.deletedQueries | length == 1'
k rollout restart deployment/colo-operator
k rollout status deployment/colo-operator --timeout 2m
ask from-git "$noisy"
await_phase from-git Succeeded
expect "one that its owner deletes and applies again runs anew" test "$(run_of from-git)" != "$from_git"
remove_namespace
