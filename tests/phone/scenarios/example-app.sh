# shellcheck shell=bash
# The example app takes a town through a query at a degree bound of 50. Each of its runs is a process of its own.
# Under a $launcher the query is a count. Otherwise it is a 16 × 16 matrix, and memory is measured.
source tests/phone/lib.sh

PEOPLE=6 degree_bound=50
if [[ -z ${launcher:-} ]]; then
    key_size=32 question="sql: SELECT COUNT(*) FROM neigh(1) GROUP BY self.day, neighbor.day
  node: {day: {expr: \"coalesce(days_since('2013-01-01', infected_on) % 16, 0)\", min: 0, max: 15}}"
fi
read -ra launcher_words <<<"${launcher:-}"
app() { /usr/bin/time --append --output peaks.log --format %M "${launcher_words[@]}" "$today/app" "phones/$1" "${@:2}"; }

# columns FILE NAME...: those columns of a generated file, a row on each line.
columns() {
    awk -F, -v names="${*:2}" 'NR == 1 { for (at = 1; at <= NF; at++) place[$at] = at; count = split(names, wanted, " "); next }
        { for (at = 1; at <= count; at++) printf "%s ", $place[wanted[at]]; print "" }' "$1"
}

# live ID [DATE]: wakes a phone whenever it asks to be, until it has uploaded.
live() {
    local progress='' next=$opens
    until [[ $progress == Uploaded ]]; do
        sleep "$(jq -n "[$(date -d "$next" +%s.%N) - now, 0] | max")"
        { read -r progress && read -r next; } < <(app "$1" wake setup/roster.yaml "$(address north devices)" "${@:2}")
        echo "$1 $progress" >>wake-ups.log
        [[ $progress == Underway* || $progress == Uploaded ]] || fail "$1 is $progress"
    done
}

serve_phones
while read -r id; do
    app "$id" enrol "$("$today/colo" enrol "$(app "$id" key)" --key setup/authority.key)"
done < <(columns town/nodes.csv id)
mkfifo hello
while read -r one other; do
    # shellcheck disable=SC2094 # Each reads the other's hello.
    app "$one" meet <hello | app "$other" meet >hello
done < <(columns town/edges.csv from to)
# Contacts who never take part fill every slot.
for book in phones/*/contacts; do
    while (($(wc -l <"$book") < degree_bound)); do echo "0101$(od -An -v -N32 -tx1 /dev/urandom | tr -d ' \n')" >>"$book"; done
done

opens=$(date -u -d '+5 seconds' +%FT%TZ)
manifest count '{exact: true}' "$opens"
lives=()
while read -r id infected_on; do
    live "$id" ${infected_on:+"$infected_on"} &
    lives+=($!)
done < <(columns town/nodes.csv id infected_on)
answered "$today" north count
for life in "${lives[@]}"; do wait "$life"; done
same "every phone took three wake-ups" "$(wc -l <wake-ups.log)" $((3 * PEOPLE))
peak=$((1024 * $(sort -n peaks.log | tail -n 1)))
[[ -n ${launcher:-} ]] || expect "a process peaked at $peak bytes, which is 50 MB or less" test $peak -le 50000000
