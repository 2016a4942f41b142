# shellcheck shell=bash
# What every scenario starts with: assertions, and commands bound to one cluster and namespace.
set -Eeuo pipefail
shopt -s inherit_errexit

# Set by tests/e2e/run. File descriptor 3 is its terminal; everything else goes to the log.
: "${namespace:?start scenarios with tests/e2e/run}" "${first_context:?}" "${scratch:=}" "${image:=}"
: "${context:=$first_context}" "${second_context:=}"
run_label=colo.dev/e2e=$namespace
project=$PWD background=()

k() { kubectl --context "$context" -n "$namespace" "$@"; }
kcolo() { kubectl colo "$1" --context "$context" -n "$namespace" "${@:2}"; }
h() { helm --kube-context "$context" -n "$namespace" "$@"; }

say() { echo "$(date +%T) $*"; echo "   $*" >&3; }
ok() { say "ok: $*"; }
fail() { say "FAILED: $*" >&2; exit 1; }
skip() { say "NOT RUN: $*"; exit 77; }

# field OBJECT JQ_FILTER
field() { k get "$1" -o json | jq -cr "$2"; }
# holds OBJECT JQ_CONDITION
holds() { [[ $(field "$@") == true ]]; }

# expect WHAT COMMAND...
expect() { "${@:2}" || fail "$1"; ok "$1"; }

# same WHAT FOUND WANTED
same() {
    [[ -n $2 && $2 != null && $2 == "$3" ]] || fail "$1: found '$2', wanted '$3'"
    ok "$1"
}

# await SECONDS WHAT COMMAND...
await() {
    local deadline=$((SECONDS + $1))
    until "${@:3}"; do
        ((SECONDS < deadline)) || fail "$2 (waited $1 s)"
        sleep "${pause:-1}"
    done
}

# eventually SECONDS WHAT COMMAND...
eventually() { await "$@"; ok "$2"; }

# refused WHAT PATTERN COMMAND...: the command fails, and for this cause.
refused() {
    local output
    ! output=$("${@:3}" 2>&1) || fail "$1: it went through: $output"
    [[ $output =~ $2 ]] || fail "$1: wanted '$2' in: $output"
    ok "$1"
}

absent() { local found; found=$(k get "$@" --ignore-not-found -o name) && [[ -z $found ]]; }

# metric POD:PORT SERIES
metric() {
    k get --raw "/api/v1/namespaces/$namespace/pods/$1/proxy/metrics" |
        awk -v series="$2" '$1 == series { print $2 }'
}

# spawn COMMAND...: runs it until the scenario ends.
spawn() { "$@" 3>&- & background+=($!); }

new_namespace() {
    k create namespace "$namespace"
    k label namespace "$namespace" "$run_label" pod-security.kubernetes.io/enforce=restricted
}

remove_namespace() {
    k delete coloqueries --all --timeout 60s || true
    h uninstall colo --ignore-not-found
    k delete namespace "$namespace" --timeout 180s
}

# release install|upgrade [helm options]
release() {
    h "$1" colo charts/colo --wait --timeout 10m \
        ${image:+--set-string "image.repository=${image%:*},image.tag=${image##*:}"} "${@:2}"
}

# manual_steps PAGE HEADING: runs the first commands under a heading, in this cluster and namespace.
manual_steps() {
    local steps
    steps=$(sed -n "/^#* $2\$/,\$p" "$project/$1" | awk '/^```sh$/ { inside = 1; next } /^```$/ && inside { exit } inside')
    [[ -n $steps ]] || fail "$1 has no commands under '$2'"
    eval "${steps//kubectl -n colo/k}"
}

describe() {
    local pod
    k get pods,events -o wide
    k get coloclusters,coloqueries -o yaml
    for pod in $(k get pods -o name); do k logs --tail 60 --prefix "$pod"; done
}

finish() {
    local status=$?
    trap - ERR
    ((status == 0 || status == 77)) || describe || true
    ((${#background[@]} == 0)) || { kill "${background[@]}"; wait; } || true
}

if [[ -n $scratch ]]; then
    trap 'say "FAILED: $BASH_COMMAND (called from lines $LINENO ${BASH_LINENO[*]})" >&2' ERR
    trap finish EXIT
fi
