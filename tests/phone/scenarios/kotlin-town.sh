# shellcheck shell=bash
# A Kotlin program plays a town through a query, with a new process for each wake-up.
source tests/phone/lib.sh

PEOPLE=8 key_size=8
# It reads a date and a number, of people and of contacts.
question='sql: SELECT SUM(edge.minutes) FROM neigh(1) WHERE self.inf | neighbor.old
  node: {inf: {expr: infected_on IS NOT NULL, type: bool}, old: {expr: age > 72, type: bool}}
  edge: {minutes: {min: 0, max: 600}}'
serve_phones
# Every contact was met yesterday, so the answer stays the same.
echo '  contacts: {days: 2}' >>count.yaml
decide "$today" approve count

start town java -cp "${classpath:?}" "-Djna.library.path=$today" dev.colo.town.TownKt setup/roster.yaml \
    "$(address east devices),$(address north devices)" play town phones "$today/colo" setup/authority.key
await "the town is enrolled" grep -qs enrolled town.log
answered "$today" north count
wait "${running[town]}" || fail "the town ended with: $(tail -n 20 town.log)"
same "every phone took three wake-ups" "$(grep -c 'uploaded after 3 wake-ups' town.log)" $PEOPLE
expect "the consent screen names what is read" grep -q 'About you, it reads .*age.*infected_on' town.log
