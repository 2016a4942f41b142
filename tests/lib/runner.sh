# shellcheck shell=bash
# Plays scenarios, each in a folder and a process group of its own.
# shellcheck source=tests/e2e/lib/tools.sh
source tests/e2e/lib/tools.sh
# shellcheck source=tests/lib/programs.sh
source tests/lib/programs.sh

passed=0 failed=0

refuse() { echo "$*" >&2; exit 2; }

# play SCRIPT FOLDER SECONDS: the caller exports what the script needs.
play() {
    local name started=$SECONDS
    name=$(basename "$1" .sh)
    mkdir -p "$2"
    # The caller's settings could point a program at a real server or database.
    unset "${!COLO_@}"
    trap 'jobs -p | xargs -r kill; wait; exit 130' INT TERM HUP
    # `timeout` gives the scenario a process group, and passes a signal on to all of it.
    scratch=$2 timeout "$3" bash "$1" 3>&1 >"$2/scenario.log" 2>&1 &
    if wait $!; then
        passed=$((passed + 1)); echo "PASS $name ($((SECONDS - started)) s)"
    else
        tail -n 20 "$2/scenario.log" | sed 's/^/   | /'
        failed=$((failed + 1)); echo "FAIL $name ($((SECONDS - started)) s): see $2"
    fi
}

sum_up() {
    echo "$passed passed, $failed failed"
    ((failed == 0))
}
