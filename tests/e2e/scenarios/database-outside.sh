# shellcheck shell=bash
# A server keeps its state in PostgreSQL, from a URL in a Secret.
source tests/e2e/lib/federation.sh
[[ -n ${COLO_E2E_HOST:-} ]] || skip "pods must reach a database on this machine, so it needs the run's own cluster"

programs=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
data=$(mktemp -d)
trap 'finish; rm -rf "$data"' EXIT
chown postgres "$data"
as_postgres=(setpriv --reuid postgres --regid postgres --init-groups env -C "$data")
"${as_postgres[@]}" "$programs/initdb" --no-sync db
echo "host all postgres samenet trust" >>"$data/db/pg_hba.conf"
spawn "${as_postgres[@]}" "$programs/postgres" -D db -h "$COLO_E2E_HOST" -k "$data"
url=postgres://postgres@$COLO_E2E_HOST/postgres

namespace+=-database
new_namespace
k create secret generic database --from-literal "url=$url"
release install "${trial_values[@]}" \
    --set-json 'cluster.spec.servers=[{"name": "a", "postgres": {"secretName": "database"}}, {"name": "b"}]'
trial
expect "the server has no volume" absent pvc colo-a-data
before=$(keys)
k delete pod colo-a-server-0
ask stored
answered stored
same "the keys outlived the pod" "$(keys)" "$before"
same "the query is in the database" "$(psql "$url" -Atc 'SELECT count(*) FROM queries')" 1
remove_namespace
