# shellcheck shell=bash
# How long east takes to fetch, check, store and list uploads that devices gave to north. It then
# refuses to sum so few, which ends the run and stops the clock.
[[ -n ${COLO_TEST_POSTGRES_URL:-} ]] || COLO_TEST_POSTGRES_FSYNC=on exec tests/with-postgres bash "$0"
source tests/load/lib/gauges.sh

min_devices[east]=100000000
upload_seconds=$((10 + ${count:?} / 200))
schedule="collectSeconds: 2, mixSeconds: 3, uploadSeconds: $upload_seconds, aggregateSeconds: 600"

# measure SIDE NAME SQLite|PostgreSQL: sets milliseconds.
measure() {
    local member id opens failure
    mkdir "$2-$3" && cd "$2-$3" || return
    first_port=() database=()
    for member in east north; do
        [[ $3 == PostgreSQL ]] || continue
        psql "$COLO_TEST_POSTGRES_URL" --command "CREATE DATABASE $2_$member"
        database[$member]=${COLO_TEST_POSTGRES_URL%/*}/$2_$member
    done
    found 0 10 east north
    meet "$1"
    manifest count '{exact: true}'
    decide "$today" approve count
    id=$(as_analyst "$today" north submit count.yaml)
    await "every member signs" holds '.phase != "Certifying"' as_analyst "$today" north status "$id" --output json
    opens=$("${uploader:?}" setup/roster.yaml setup/authority.key "$(address north devices)" "$id" "$count")
    sleep $(((opens - $(date +%s%3N)) / 1000 + 10))
    await "east refuses" grep -qs TooFewDevices east-server.log
    failure=$(grep -m 1 TooFewDevices east-server.log)
    [[ $failure == *"counts $count devices"* ]] || fail "east did not get $count uploads: $failure"
    milliseconds=$(($(date -d "$(grep -oE '[0-9-]+T[0-9:.]+Z' <<<"$failure")" +%s%3N) - opens))
    say "$2, on $3: $((1000 * milliseconds / count)) µs for each upload"
    stop {east,north}-{gateway,server}
    cd ..
}

for kind in SQLite PostgreSQL; do
    measure "$released" released $kind
    before=$milliseconds
    measure "$today" today $kind
    say "on $kind, today's is $(ratio "$before" "$milliseconds") times as fast"
done
