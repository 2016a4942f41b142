# shellcheck shell=bash
# Finds or installs the tools that the checks need.

cluster_folder=$(realpath "${BASH_SOURCE[0]%/*}/../cluster")
cluster_programs=${COLO_CLUSTER_BIN:-${XDG_CACHE_HOME:-$HOME/.cache}/colo-cluster}
PATH=$PATH:$cluster_programs

# need COMMAND DEBIAN_PACKAGE
need() {
    ! command -v "$1" >/dev/null || return 0
    if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
        echo "$1 is missing: install it (Debian's package is $2)" >&2
        return 1
    fi
    apt-get update -q
    DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "$2"
}

# need_kubernetes_tool COMMAND GO_PACKAGE: builds just this one of the test cluster's programs.
need_kubernetes_tool() {
    command -v "$1" >/dev/null || CGO_ENABLED=0 GOBIN=$cluster_programs go -C "$cluster_folder" install "$2"
}

# From conda-forge where micromamba is at hand, since compiling it takes several minutes.
need_cargo_deny() {
    local version=0.19.0 folder=${XDG_CACHE_HOME:-$HOME/.cache}/colo-deny
    PATH=$PATH:$folder/bin
    ! command -v cargo-deny >/dev/null || return 0
    if command -v micromamba >/dev/null; then
        micromamba create --quiet --yes --prefix "$folder" --channel conda-forge "cargo-deny=$version" && return
    fi
    cargo install --locked --debug --root "$folder" "cargo-deny@$version"
}
