# shellcheck shell=bash
# Today's programs take over the release's files, databases and devices, and nothing is lost.
[[ -n ${COLO_TEST_POSTGRES_URL:-} ]] || exec tests/with-postgres bash "$0"
source tests/lib/federation.sh

# record SIDE FOLDER: everything stored that an admin or the analyst can see.
record() {
    local member
    mkdir "$2"
    for member in east north; do
        as_admin "$1" $member admin status --output json >status.json
        jq '{federation, ceremony, keys}' status.json >"$2/$member-keys.json"
        jq .budget.reservedRho status.json >"$2/$member-reserved.json"
        jq '.budget | {totalRho, spentRho}' status.json >"$2/$member-ledger.json"
        # `verified: true` says what is always so, and is no longer printed.
        as_admin "$1" $member admin queries --output json | jq 'sort_by(.name) | del(.[].spec.verified)' >queries.json
        jq '.[:3]' queries.json >"$2/$member-queries.json"
        jq '.[3]' queries.json >"$2/$member-open.json"
        as_admin "$1" $member ceremony export --epoch 1 --out "$2/$member.transcript"
    done
    as_analyst "$1" east result "$(<noisy.id)" --output json >"$2/east-result.json"
    as_analyst "$1" north result "$(<exact.id)" --output json >"$2/north-result.json"
}

# kept FILE: today's JSON may have more fields than the release's, and no other difference.
kept() {
    local found
    # An interval may differ in its last digits.
    found=$(jq -S --slurpfile before "before/$1" '
        def like($old):
            if type != ($old | type) then .
            elif type == "number" and (. - $old | fabs) <= 1e-12 * fabs then $old
            elif type == "array" then [keys[] as $i | .[$i] | like($old[$i])]
            elif type == "object" then with_entries(.key as $k | select($old | has($k)) | .value |= like($old[$k]))
            else . end;
        like($before[0])' "after/$1") && [[ -n $found ]] && diff -u <(jq -S . "before/$1") - <<<"$found"
}

# A state holds its device's key as PEM.
device_keys() { grep -a -A 1 --no-group-separator 'BEGIN PRIVATE KEY' devices/*/state | grep -av BEGIN; }

# east has SQLite. Each member coordinates a query, because the coordinator alone keeps a result.
database[north]=$COLO_TEST_POSTGRES_URL
found 0 32 east north
meet "${released:?}"
start_fleet "$released" devices

manifest noisy '{epsilon: 1000}'
# One result of each kind, from a release in which proofs of uploads were a choice.
has_choice=$("$released/colo" simulate --help | grep -c 'verified: true' || true)
((has_choice == 0)) || question+=$'\n  verified: true'
manifest exact '{exact: true}'
manifest revoked '{epsilon: 2}'
manifest scheduled '{epsilon: 1000}' "$(date -u -d '+7 days' +%FT%TZ)"
for name in noisy exact revoked scheduled; do decide "$released" approve $name; done
decide "$released" revoke revoked
answered "$released" east noisy
answered "$released" north exact
stop fleet
id=$(as_analyst "$released" east submit revoked.yaml)
reaches "$released" "$id" Certifying
as_analyst "$released" east cancel "$id"
reaches "$released" "$id" Failed
reaches "$released" "$(as_analyst "$released" north submit scheduled.yaml)" Scheduled

record "$released" before
for member in east north; do
    expect "$member has spent some budget" holds '.spentRho > 0' cat before/$member-ledger.json
    expect "$member has reserved some" holds '. > 0' cat before/$member-reserved.json
    expect "$member lists three queries that have ended, one of them cancelled" \
        holds 'map(.failure.reason) == [null, null, "Cancelled"]' cat before/$member-queries.json
done
stop {east,north}-{server,gateway}
sha256sum setup/* devices/meetings.key >files.sha256
keys=$(device_keys)
same "the release leaves $PEOPLE device keys" "$(wc -l <<<"$keys")" $PEOPLE

say "upgrading"
for member in east north; do start_member "$today" $member; done
members_meet "$today"
record "$today" after
for member in east north; do
    for part in keys ledger queries result; do expect "$member kept its $part" kept $member-$part.json; done
    same "its open query has failed by name" "$(jq -r .failure.reason after/$member-open.json)" Upgraded
    same "and has freed its budget" "$(<after/$member-reserved.json)" 0
    expect "$member kept its transcript" cmp {before,after}/$member.transcript
done

start_fleet "$today" devices
manifest approved-before '{exact: true}'
((has_choice > 0)) || decide "$today" approve approved-before
answered "$today" east approved-before
id=$(as_analyst "$today" north submit revoked.yaml)
await "a revoked approval stays revoked" holds '[.members[].standing] == ["AwaitingApproval", "AwaitingApproval"]' \
    as_analyst "$today" north status "$id" --output json
ok "approvals hold, and a revoked one stays revoked"
stop fleet
expect "the devices have the keys that they had" test "$(device_keys)" = "$keys"
expect "no key, roster or configuration file has changed" sha256sum --check --quiet files.sha256
