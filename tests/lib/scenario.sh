# shellcheck shell=bash
# What every scenario starts with: assertions, and processes that end with it.
set -Eeuo pipefail
shopt -s inherit_errexit

# Set by the runner. File descriptor 3 is its terminal; everything else goes to the log.
: "${scratch:?start scenarios with a runner such as tests/load/run}" "${today:?}" "${window:?}"
cd "$scratch"
declare -A running=()

say() { echo "$(date +%T) $*"; echo "   $*" >&3; }
ok() { say "ok: $*"; }
fail() { say "FAILED: $*" >&2; exit 1; }

# expect WHAT COMMAND...
expect() { "${@:2}" || fail "$1"; ok "$1"; }

# same WHAT FOUND WANTED
same() {
    [[ -n $2 && $2 != null && $2 == "$3" ]] || fail "$1: found '$2', wanted '$3'"
    ok "$1"
}

# holds JQ_CONDITION COMMAND...: of the JSON that the command prints.
holds() { [[ $("${@:2}" | jq "$1") == true ]]; }

# await WHAT COMMAND...
await() {
    local deadline=$((SECONDS + 60)) name
    until "${@:2}"; do
        for name in "${!running[@]}"; do
            kill -0 "${running[$name]}" 2>/dev/null || fail "$name has stopped: $(tail -n 1 "$name.log")"
        done
        ((SECONDS < deadline)) || fail "$1 (waited 60 s)"
        sleep 0.3
    done
}

# start NAME COMMAND...: runs it, with a new NAME.log, until `stop` or the scenario's end.
start() {
    [[ ! -f $1.log ]] || mv --backup=numbered "$1.log" "$1.earlier.log"
    # The kernel ends it even if this shell is killed outright.
    setpriv --pdeathsig KILL "${@:2}" >"$1.log" 2>&1 3>&- &
    running[$1]=$!
}

# stop NAME...
stop() {
    local name
    for name; do kill "${running[$name]}"; done
    for name; do
        wait "${running[$name]}" || fail "$name ended with status $?"
        unset "running[$name]"
    done
}

finish() {
    trap - ERR
    ((${#running[@]} == 0)) || { kill -KILL "${running[@]}"; wait; } 2>/dev/null || true
}

trap 'say "FAILED: $BASH_COMMAND (called from lines $LINENO ${BASH_LINENO[*]})" >&2' ERR
trap 'fail "stopped, or out of time"' TERM
trap finish EXIT
