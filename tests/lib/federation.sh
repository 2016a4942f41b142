# shellcheck shell=bash
# A federation on loopback. SIDE, a first argument, is the folder whose programs act: "$today", or a release's.
source tests/lib/scenario.sh

PEOPLE=20
degree_bound=10 idle_devices=0 key_size=2
question='sql: SELECT COUNT(*) FROM neigh(1) WHERE self.inf | neighbor.inf
  node: {inf: {expr: infected_on IS NOT NULL, type: bool}}'
# More lines of server.yaml, and the fields of a schedule in place of those that follow from $window.
settings='' schedule=''
# An address of its own and ports below those that the system hands out, so a restart finds them free.
host=127.$((RANDOM % 250 + 1)).$((RANDOM % 250 + 1)).$((RANDOM % 250 + 1))
members=()
# A member's database is a SQLite file, unless a scenario names another here before `found`.
declare -A database=() first_port=()
# Whose programs write the keys and the roster.
founder=${released:-$today}

# address MEMBER mesh|admin|status|devices|gateway-status|checker-status
address() {
    local -A offset=([mesh]=0 [admin]=1 [status]=2 [devices]=3 [gateway-status]=4 [checker-status]=5)
    echo "$host:$((first_port[$1] + offset[$2]))"
}

# found MAX_MALICIOUS LOSSY_ROUNDS MEMBER...
found() {
    local member
    members=("${@:3}")
    # In a mesh, one malicious member in three takes 21 layers in place of 3, to wrap noise in and to mix.
    round_window=$(($1 > 0 ? 3 * window : window))
    mkdir records setup
    for member in "${members[@]}"; do
        first_port[$member]=$((17000 + 10 * ${#first_port[@]}))
        "$founder/colo" keygen member "$member" --address "$(address "$member" mesh)" \
            --key "setup/$member.key" >"records/$member.yaml"
        "$founder/colo" certificate gateway --key "setup/$member.key" --out "setup/$member-gateway.pem"
        configure "$member"
    done
    "$founder/colo" keygen analyst agency --key setup/analyst.key >records/agency.yaml
    "$founder/colo" keygen authority app-store --key setup/authority.key >records/app-store.yaml
    "$founder/colo" roster records/*.yaml --max-malicious "$1" --lossy-rounds "$2" --max-lanes "$key_size" >setup/roster.yaml
    "$founder/colo" generate --people $PEOPLE --out town
    manifest plain '{exact: true}'
    plain=$("$founder/colo" simulate plain.yaml --nodes town/nodes.csv --edges town/edges.csv \
        --protocol plain --output json | jq '[.rows[][-1]] | add')
    ((plain > 0)) || fail "the town's plain answer is $plain, which would prove nothing"
}

configure() {
    cat >"setup/$1-server.yaml" <<EOF
roster: roster.yaml
identityKey: $1.key
database: "${database[$1]:-../$1.db}"
listen: {mesh: "$(address "$1" mesh)", admin: "$(address "$1" admin)", status: "$(address "$1" status)"}
policy:
  approval: Manual
  allowExact: true
  minDevices: 1
  minWindowSeconds: 1
  budget: {epsilon: 10000, delta: 1e-6}
$settings
EOF
    cat >"setup/$1-gateway.yaml" <<EOF
roster: roster.yaml
credential: $1-gateway.pem
server: "$(address "$1" admin)"
listen: {devices: "$(address "$1" devices)", status: "$(address "$1" gateway-status)"}
EOF
}

# manifest NAME PRIVACY [START_AT]: writes NAME.yaml. Queries of the same privacy share a digest.
manifest() {
    local usual="collectSeconds: $round_window, mixSeconds: $round_window, uploadSeconds: $window, aggregateSeconds: 60"
    cat >"$1.yaml" <<EOF
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: $1}
spec:
  $question
  degreeBound: $degree_bound
  privacy: $2
  schedule: {${schedule:-$usual}${3:+, startAt: $3}}
EOF
}

# as_admin SIDE MEMBER ARGUMENT...
as_admin() { "$1/colo" "${@:3}" --server "$(address "$2" admin)" --key "setup/$2.key"; }
# as_analyst SIDE MEMBER ARGUMENT...
as_analyst() { "$1/colo" query "${@:3}" --via "$2" --roster setup/roster.yaml --key setup/analyst.key; }

# start_member SIDE MEMBER
start_member() {
    start "$2-server" "$1/colo-server" --config "setup/$2-server.yaml"
    start "$2-gateway" "$1/colo-gateway" --config "setup/$2-gateway.yaml"
}

# members_meet SIDE
members_meet() {
    local member
    for member in "${members[@]}"; do
        await "$member reaches the others" \
            holds '.peers | length > 0 and all(.reachable)' as_admin "$1" "$member" admin status --output json
    done
}

# ceremony SIDE: makes the keys, and checks every member's transcript.
ceremony() {
    local member hash
    for member in "${members[@]:1}"; do as_admin "$1" "$member" ceremony start --epoch 1; done
    hash=$(as_admin "$1" "${members[0]}" ceremony start --epoch 1 --wait)
    for member in "${members[@]}"; do
        await "$member has the keys $hash" holds ".keys.hash == \"$hash\"" as_admin "$1" "$member" admin status --output json
        as_admin "$1" "$member" ceremony export --epoch 1 --out "$member.transcript"
        cmp "$member.transcript" "${members[0]}.transcript"
    done
    same "the ceremony ends, and today's colo verifies its transcript" "$(transcript_hash)" "$hash"
}

# meet SIDE: starts the members, and makes their keys.
meet() {
    local member
    for member in "${members[@]}"; do start_member "$1" "$member"; done
    members_meet "$1"
    ceremony "$1"
}

transcript_hash() {
    "$today/colo" ceremony verify "${members[0]}.transcript" --roster setup/roster.yaml | awk '$1 == "hash" { print $2 }'
}

# start_fleet SIDE STATE_FOLDER: the town's devices, spread over every gateway.
start_fleet() {
    local member gateways=()
    for member in "${members[@]}"; do gateways+=(--gateway "$(address "$member" devices)"); done
    ((idle_devices == 0)) || gateways+=(--idle "$idle_devices")
    # Servers go first, as they would have machines of their own.
    start fleet nice "$1/colo" fleet --roster setup/roster.yaml --authority-key setup/authority.key \
        --nodes town/nodes.csv --edges town/edges.csv --state "$2" "${gateways[@]}"
    await "the fleet is enrolled" grep -qs enrolled fleet.log
}

# decide SIDE approve|revoke NAME: every member's admin does, for the digest of NAME.yaml.
decide() {
    local member digest
    digest=$("$1/colo" query explain "$3.yaml" | awk '$1 == "digest" { print $2 }')
    for member in "${members[@]}"; do as_admin "$1" "$member" admin "$2" "$digest"; done
}

# reaches SIDE ID PHASE: at every member.
reaches() {
    local member
    for member in "${members[@]}"; do
        await "the query $2 is $3 at $member" holds "any(.id == \"$2\" and .phase == \"$3\")" \
            as_admin "$1" "$member" admin queries --output json
    done
}

# answered SIDE MEMBER NAME: submits NAME.yaml, checks its result, and leaves its id in NAME.id.
answered() {
    local id result slack
    id=$(as_analyst "$1" "$2" submit "$3.yaml" | tee "$3.id")
    await "every member signs $3" holds '.phase != "Certifying"' as_analyst "$1" "$2" status "$id" --output json
    result=$(as_analyst "$1" "$2" result "$id" --wait --output json)
    same "$3, through $2, counts every device" "$(jq .devices <<<"$result")" $((PEOPLE + idle_devices))
    # Noise passes six deviations twice in a billion runs.
    slack=$(jq '6 * (.uncertainty[0][0].stdDev // 0) | ceil' <<<"$result")
    ((slack < plain / 2)) || fail "noise of up to $slack would hide a wrong answer"
    expect "its cells add up to the plain $plain ± $slack" \
        holds "(.counted // .rows) | ([.[][-1]] | add - $plain | fabs) <= $slack" echo "$result"
    reaches "$1" "$id" Succeeded
}
