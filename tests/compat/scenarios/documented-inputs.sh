# shellcheck shell=bash
# The release's example manifests still mean what they did, and its example app still compiles.
source tests/lib/scenario.sh

git -C "${checkout:?}" archive "${commit:?}" examples crates/device/examples | tar -x
"${released:?}/colo" generate --people 200 --out town

# rows SIDE MANIFEST
rows() { "$1/colo" simulate "$2" --nodes town/nodes.csv --edges town/edges.csv --protocol plain --output json | jq -c '.counted // .rows'; }
digest() { "$1/colo" query explain "$2" | awk '$1 == "digest" { print $2 }'; }

for manifest in examples/*.yaml; do
    same "$manifest gives the same answer" "$(rows "$today" "$manifest")" "$(rows "$released" "$manifest")"
    if grep -q 'verified: true' "$manifest"; then
        sed -E '/outOfRange/! s/(max: [0-9]+)/\1, outOfRange: clamp/' "$manifest" >clamping.yaml
        same "its approval holds, by the changelog's step" "$(digest "$today" clamping.yaml)" "$(digest "$released" "$manifest")"
    fi
done

mkdir -p app/src
# The changelog's step.
sed -E 's/(Device::new\(.*gateway)\)/\1, colo_device::Columns::new(\&["infected_on"], \&[]))/' crates/device/examples/app.rs >app/src/main.rs
cp "$checkout/Cargo.lock" app
cat >app/Cargo.toml <<EOF
[workspace]
[package]
name = "app"
edition = "2024"
[dependencies]
colo-device.path = "$checkout/crates/device"
colo-primitives.path = "$checkout/crates/primitives"
hex = "*"
tokio = { version = "*", features = ["macros", "rt"] }
EOF
expect "its example app compiles" cargo check --manifest-path app/Cargo.toml --target-dir "$today/../apps"
