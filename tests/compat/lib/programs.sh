# shellcheck shell=bash
# Builds the programs of the checkout and of released commits.

programs=(colo colo-server colo-gateway)
# shellcheck disable=SC2034 # The runners build there.
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
# debug or release, as Cargo names its folders.
profile=debug
release_cache=${XDG_CACHE_HOME:-$HOME/.cache}/colo-compat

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

# copy_release COMMIT TO: builds it the first time, and keeps only its programs.
copy_release() {
    local cached=$release_cache/$1-$profile
    if [[ ! -d $cached/bin ]]; then
        echo "== building $1 in $cached"
        mkdir -p "$cached/source"
        git archive "$1" | tar -x -C "$cached/source"
        build_programs "$cached/source" "$cached/target"
        copy_programs "$cached/target/$profile" "$cached/bin.partial"
        mv "$cached/bin.partial" "$cached/bin"
        rm -rf "$cached/source" "$cached/target"
    fi
    copy_programs "$cached/bin" "$2"
}
