# shellcheck shell=bash
# A server keeps its state in PostgreSQL, under a private authority, and lives through a new password.
source tests/e2e/lib/federation.sh
[[ -n ${COLO_E2E_HOST:-} ]] || skip "pods must reach a database on this machine, so it needs the run's own cluster"
source tests/e2e/lib/postgres.sh

store_url() { k create secret generic database --from-literal "url=$(database_url colo)" --dry-run=client -o json | k apply -f -; }
life() { field pod/colo-a-server-0 '[.metadata.uid, .status.containerStatuses[0].restartCount]'; }

start_postgres colo
namespace+=-database
new_namespace
store_url
k create secret generic authority --from-file "$postgres_folder/ca.crt"
release install "${trial_values[@]}" --set-json \
    'cluster.spec.servers=[{"name": "a", "postgres": {"secretName": "database", "caSecretName": "authority"}}, {"name": "b"}]'
trial
expect "the server has no volume" absent pvc colo-a-data
before=$(keys)
k delete pod colo-a-server-0
ask stored
answered stored
same "the keys outlived the pod" "$(keys)" "$before"

alive=$(life)
psql "$(database_url postgres)" -c "ALTER USER postgres PASSWORD 'second'" \
    -c "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'colo'"
password=second
eventually 60 "with the old password the server is not ready" has_condition Ready ServerNotReady
store_url
await_ready
ask rotated
answered rotated
same "it took the new one without a restart" "$(life)" "$alive"
same "both queries are in the database" "$(psql "$(database_url colo)" -Atc 'SELECT count(*) FROM queries')" 2
remove_namespace
