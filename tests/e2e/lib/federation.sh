# shellcheck shell=bash
# The trial federation that most scenarios share, and queries against it.
# shellcheck source=tests/e2e/lib/scenario.sh
source tests/e2e/lib/scenario.sh

trial_values=(-f charts/colo/examples/trial.yaml -f tests/e2e/values.yaml)
# The demo fleet's town, as the chart's values give it.
people=24
town=(--max-degree 8 --seed 2)

# exact EXAMPLE: a copy without noise, by the manual's switch. Prints its path.
exact() {
    sed 's/epsilon: 1/exact: true/' "examples/$1.yaml" >"$scratch/$1.yaml"
    echo "$scratch/$1.yaml"
}
superspreaders=$(exact q1-superspreaders)

await_ready() {
    await 600 "the ColoCluster is Ready" holds colocluster/colo '.status.observedGeneration == .metadata.generation
        and ([.status.conditions[] | select(.type == "Ready" or .type == "UpToDate") | .status] == ["True", "True"])'
}

# has_condition TYPE REASON
has_condition() { holds colocluster/colo "any(.status.conditions[]?; .type == \"$1\" and .reason == \"$2\")"; }

# Installs it, unless an earlier scenario has.
trial() {
    if absent namespace "$namespace"; then
        new_namespace
        release install "${trial_values[@]}"
    fi
    await_ready
    k rollout status deployment/colo-demo-fleet --timeout 5m
}

# Devices retire an edge after a few broken rounds, so a scenario that breaks one leaves new devices.
replace_devices() { k rollout restart deployment/colo-demo-fleet; }

# manifest NAME [JQ_EDIT]: the superspreader query under another name.
manifest() {
    k create --dry-run=client -o json -f "$superspreaders" |
        jq --arg name "$1" ".metadata.name = \$name | .spec.degreeBound = 10 | ${2:-.}"
}

ask() { manifest "$@" | k apply -f -; }

in_phase() { holds "coloquery/$1" ".status.phase // \"\" | test(\"$2\")"; }

# await_phase QUERY PHASE
await_phase() {
    pause=${pause:-2} await 420 "$1 reaches $2" in_phase "$1" "$2|Succeeded|Failed"
    in_phase "$1" "$2" || fail "$1 should reach $2: $(field "coloquery/$1" '.status | [.phase, .reason, .message]')"
}

# plain_answer MANIFEST
plain_answer() {
    [[ -d $scratch/town ]] || colo generate --people $people "${town[@]}" --out "$scratch/town" >&2
    colo simulate "$1" --nodes "$scratch/town/nodes.csv" --edges "$scratch/town/edges.csv" \
        --protocol plain --output json | jq -c '{columns, rows}'
}

# answered QUERY [MANIFEST]: it succeeds with every device counted, and with the plain answer.
answered() {
    local plain
    plain=$(plain_answer "${2:-$superspreaders}")
    jq -e '[.rows[][-1]] | add > 0' <<<"$plain" || fail "the town is too healthy to tell anything: $plain"
    await_phase "$1" Succeeded
    k wait "coloquery/$1" --for condition=Succeeded --timeout 5s
    same "$1 counts every device" "$(field "coloquery/$1" .status.devices)" $people
    same "$1 gives the plain answer, $(jq -c .rows <<<"$plain")" \
        "$(field "coloquery/$1" '.status.result | {columns, rows}')" "$plain"
}

# What must outlive pods and releases.
keys() { field colocluster/colo '.status | [.keyHash, .records[].identityKey]'; }
spent() { field colocluster/colo .status.budget.spentRho; }
spent_more_than() { holds colocluster/colo ".status.budget.spentRho > $1"; }

pods() { k get pods -l "app.kubernetes.io/component=$1" -o json | jq -r ".items[].metadata.${2:-name}"; }
leader() { field lease/colo-operator .spec.holderIdentity; }
