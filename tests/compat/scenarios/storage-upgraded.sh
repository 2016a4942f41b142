# shellcheck shell=bash
# Today's programs take over the release's files, databases and devices, and nothing is lost.
[[ -n ${COLO_TEST_POSTGRES_URL:-} ]] || exec tests/with-postgres bash "$0"
source tests/compat/lib/federation.sh

# record SIDE FOLDER: everything stored that an admin or the analyst can see.
record() {
    local member
    mkdir "$2"
    for member in east north; do
        as_admin "$1" $member admin status --output json >status.json
        jq '{federation, ceremony, keys}' status.json >"$2/$member-keys.json"
        jq .budget status.json >"$2/$member-ledger.json"
        as_admin "$1" $member admin queries --output json | jq 'sort_by(.name)' >"$2/$member-queries.json"
        as_admin "$1" $member ceremony export --epoch 1 --out "$2/$member.transcript"
    done
    as_analyst "$1" east result "$(<noisy.id)" --output json >"$2/east-result.json"
    as_analyst "$1" north result "$(<exact.id)" --output json >"$2/north-result.json"
}

# kept FILE: today's JSON may have more fields than the release's, and no other difference.
kept() {
    local found
    found=$(jq -S --slurpfile before "before/$1" '
        def like($old):
            if type != ($old | type) then .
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
for member in east north; do start_member "$released" "$released" $member; done
members_meet "$released"
ceremony "$released"
start_fleet "$released" devices

manifest noisy '{epsilon: 1000}'
manifest exact '{exact: true}'
manifest revoked '{epsilon: 2}'
manifest scheduled '{epsilon: 1000}' "$(date -u -d '+7 days' +%FT%TZ)"
for name in noisy exact revoked; do decide "$released" approve $name; done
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
    expect "$member has spent some budget and reserved some" holds '.spentRho > 0 and .reservedRho > 0' cat before/$member-ledger.json
    expect "$member lists four queries, one of them cancelled" \
        holds 'map(.failure.reason) == [null, null, "Cancelled", null]' cat before/$member-queries.json
done
stop {east,north}-{server,gateway}
sha256sum setup/* devices/meetings.key >files.sha256
keys=$(device_keys)
same "the release leaves $PEOPLE device keys" "$(wc -l <<<"$keys")" $PEOPLE

say "upgrading"
for member in east north; do start_member "$today" "$today" $member; done
members_meet "$today"
record "$today" after
for member in east north; do
    for part in keys ledger queries result; do expect "$member kept its $part" kept $member-$part.json; done
    expect "$member kept its transcript" cmp {before,after}/$member.transcript
done

start_fleet "$today" devices
manifest approved-before '{exact: true}'
answered "$today" east approved-before
id=$(as_analyst "$today" north submit revoked.yaml)
await "a revoked approval stays revoked" holds '[.members[].standing] == ["AwaitingApproval", "AwaitingApproval"]' \
    as_analyst "$today" north status "$id" --output json
ok "approvals hold, and a revoked one stays revoked"
stop fleet
expect "the devices have the keys that they had" test "$(device_keys)" = "$keys"
expect "no key, roster or configuration file has changed" sha256sum --check --quiet files.sha256
