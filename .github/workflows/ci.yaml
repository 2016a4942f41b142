name: CI

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: "1.95"
  HELM_VERSION: v4.3.2

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with: {persist-credentials: false}
      - uses: actions/setup-go@v5
        with: {go-version-file: tests/deploy/go.mod, cache-dependency-path: tests/deploy/go.sum}
      # tests/deploy/run gets Helm 3 through micromamba, and the scenarios use the Helm 4 below.
      - uses: mamba-org/setup-micromamba@v2
        with: {init-shell: none}
      - uses: azure/setup-helm@v4
        with: {version: "${{ env.HELM_VERSION }}"}
      - name: Install what only root can
        run: |
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
          sudo apt-get update -q
          sudo apt-get install -qy --no-install-recommends jq libxml2-utils maven pgbouncer postgresql prometheus shellcheck valgrind
      # The tests' own clusters need cgroup v1, which these machines lack.
      - name: Start a cluster with the image
        run: |
          docker build --tag localhost/colo:ci .
          kind create cluster --name colo
          kind load docker-image localhost/colo:ci --name colo
      - run: .ci/run --context kind-colo --image localhost/colo:ci
      - if: github.ref_type == 'tag'
        name: Check that the tag names this version
        run: |
          test "$GITHUB_REF_NAME" = "v$(cargo pkgid colo | sed 's/.*[@#]//')"
          grep --line-regexp "version: ${GITHUB_REF_NAME#v}" charts/colo/Chart.yaml
          grep --line-regexp "appVersion: ${GITHUB_REF_NAME#v}" charts/colo/Chart.yaml

  archives:
    if: github.ref_type == 'tag'
    needs: check
    strategy:
      matrix:
        machine: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.machine }}
    # Debian 12, so that the programs run with an older C library too.
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v4
        with: {persist-credentials: false}
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: scripts/release-archive
      - uses: actions/upload-artifact@v4
        with: {name: "archive-${{ matrix.machine }}", path: dist/*.tar.gz}

  images:
    if: github.ref_type == 'tag'
    needs: check
    strategy:
      matrix:
        include:
          - {machine: ubuntu-24.04, platform: amd64}
          - {machine: ubuntu-24.04-arm, platform: arm64}
    runs-on: ${{ matrix.machine }}
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v4
        with: {persist-credentials: false}
      - env:
          GH_TOKEN: ${{ github.token }}
          PLATFORM: ${{ matrix.platform }}
        run: |
          tag=ghcr.io/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}-$PLATFORM
          docker build --tag "$tag" .
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          docker push "$tag"

  publish:
    if: github.ref_type == 'tag'
    needs: [archives, images]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      packages: write
    steps:
      - uses: actions/checkout@v4
        with: {persist-credentials: false}
      - uses: azure/setup-helm@v4
        with: {version: "${{ env.HELM_VERSION }}"}
      - uses: actions/download-artifact@v4
        with: {pattern: archive-*, merge-multiple: true, path: dist}
      # The programs are static and stripped, so only the lock file can say what is in them.
      - uses: anchore/sbom-action@v0
        with:
          file: Cargo.lock
          format: spdx-json
          output-file: dist/colo.spdx.json
          upload-artifact: false
          upload-release-assets: false
      - name: Publish the image, the chart and the archives
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          version=${GITHUB_REF_NAME#v} image=ghcr.io/${GITHUB_REPOSITORY,,}
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          docker buildx imagetools create --tag "$image:$version" "$image:$version"-{amd64,arm64}

          manual=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/blob/$GITHUB_REF_NAME
          sed -i "s|repository: localhost/colo|repository: $image|; s|manualUrl: \"\"|manualUrl: $manual|" charts/colo/values.yaml
          helm package charts/colo --destination dist
          helm registry login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          helm push "dist/colo-$version.tgz" "oci://$image/charts"

          (cd dist && sha256sum -- colo* >SHA256SUMS)
          gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes dist/*
