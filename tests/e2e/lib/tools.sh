# shellcheck shell=bash
# Finds or installs the tools that the checks need.

# shellcheck disable=SC2034 # For the scripts that source this.
cluster_folder=$(realpath "${BASH_SOURCE[0]%/*}/../cluster")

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

# The oldest Kubernetes that the chart claims. COLO_HELM=4.2 chooses the other major version of Helm.
helm_version=${COLO_HELM:-3.19}
kubernetes_packages=(kubernetes-{server,node,client}"=1.33.4" "kubernetes-helm=$helm_version"
    "etcd=3.4.16" "coredns=1.8.4" "staticcheck=2026.1")
kubernetes_prefix=${XDG_CACHE_HOME:-$HOME/.cache}/colo-kubernetes/helm-$helm_version

# Installs those packages, unless they are there, and puts their programs first on the PATH.
install_kubernetes() {
    PATH=$kubernetes_prefix/bin:$PATH
    [[ $(cat "$kubernetes_prefix/installed" 2>/dev/null) != "${kubernetes_packages[*]}" ]] || return 0
    if ! command -v micromamba >/dev/null; then
        echo "micromamba is missing: install it (https://mamba.readthedocs.io)." \
            "It fetches these from conda-forge: ${kubernetes_packages[*]}" >&2
        return 1
    fi
    rm -rf "$kubernetes_prefix"
    micromamba create --quiet --yes --prefix "$kubernetes_prefix" --override-channels --channel conda-forge \
        "${kubernetes_packages[@]}" || return
    echo "${kubernetes_packages[*]}" >"$kubernetes_prefix/installed"
}

# need_kubernetes_tools COMMAND...: yours, if you have them all and COLO_HELM is not set.
need_kubernetes_tools() {
    if [[ -z ${COLO_HELM:-} ]] && type "$@" >/dev/null 2>&1; then return; fi
    install_kubernetes || { echo "Or unset COLO_HELM, and put your own on the PATH: $*" >&2; return 1; }
}

# quickly COMMAND...: for Go that takes far longer to compile than to run. With the same flags everywhere, the
# standard library is compiled once.
quickly() { CGO_ENABLED=0 GOGC=400 GOFLAGS="${GOFLAGS:-} '-gcflags=all=-N -l -dwarf=false'" "$@"; }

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
