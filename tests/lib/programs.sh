# shellcheck shell=bash
# Builds the programs of a checkout.

programs=(colo colo-server colo-gateway)
# shellcheck disable=SC2034 # The runners build there.
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
# debug or release, as Cargo names its folders.
profile=debug

# build_programs SOURCE TARGET
build_programs() {
    # With the examples, dependencies get the same features as in tests/run, and are built once.
    local what=(--workspace --examples "${programs[@]/#/--bin=}")
    [[ $profile == debug ]] || what=(--release "${programs[@]/#/--package=}")
    (cd "$1" && "${CARGO:-cargo}" build --locked "${what[@]}" --target-dir "$2")
}

# copy_programs FROM TO: so that a later build cannot change them under a run.
copy_programs() {
    mkdir -p "$2"
    cp "${programs[@]/#/$1/}" "$2"
}
