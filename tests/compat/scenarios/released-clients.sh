# shellcheck shell=bash
# The release's admins, analyst and devices use today's servers and gateways.
source tests/compat/lib/federation.sh

found 0 10 east north
for member in east north; do start_member "$today" "$today" $member; done
members_meet "$released"
ceremony "$released"

start_fleet "$released" devices
manifest count '{exact: true}'
decide "$released" approve count
answered "$released" north count

manifest unwanted '{epsilon: 1}'
id=$(as_analyst "$released" east submit unwanted.yaml)
reaches "$released" "$id" Certifying
same "an admin reads a proposed query" \
    "$(as_admin "$released" north admin show "$id" --output json | jq .spec.privacy.epsilon)" 1
as_analyst "$released" east cancel "$id"
reaches "$released" "$id" Failed
same "the analyst cancels it, and reads why it failed" \
    "$(as_analyst "$released" east status "$id" --output json | jq -r .failure.reason)" Cancelled
