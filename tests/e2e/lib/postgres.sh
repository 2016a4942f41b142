# shellcheck shell=bash
# A PostgreSQL on this machine for pods to use. It takes only TLS, under a private authority.

password=first-$RANDOM
database_url() { echo "postgres://postgres:$password@${COLO_E2E_HOST:?}/$1"; }

# SIGTERM would have it wait for the pods' connections, which outlive a scenario that fails.
stop_postgres() {
    [[ -z ${postgres_pid:-} ]] || { kill -INT "$postgres_pid"; wait "$postgres_pid"; } || true
    rm -rf "$postgres_folder"
}

# start_postgres DATABASE...: leaves the authority's certificate in $postgres_folder/ca.crt.
start_postgres() {
    local programs name as_postgres
    programs=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
    postgres_folder=$(mktemp -d)
    trap 'finish; stop_postgres' EXIT
    chown postgres "$postgres_folder"
    as_postgres=(setpriv --reuid postgres --regid postgres --init-groups env -C "$postgres_folder")
    "${as_postgres[@]}" sh -ec "
        echo $password >password
        $programs/initdb --no-sync --pwfile password db
        new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc'
        \$new -subj /CN=authority -keyout ca.key -out ca.crt
        \$new -subj /CN=database -keyout db/server.key -out db/server.crt -CA ca.crt -CAkey ca.key \\
            -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:$COLO_E2E_HOST
        echo 'hostssl all postgres all scram-sha-256' >db/pg_hba.conf"
    "${as_postgres[@]}" "$programs/postgres" -D db -h "$COLO_E2E_HOST" -k "$postgres_folder" --ssl=on 3>&- &
    postgres_pid=$!
    await 60 "PostgreSQL starts" psql "$(database_url postgres)" -c ''
    for name; do psql "$(database_url postgres)" -c "CREATE DATABASE $name"; done
}
