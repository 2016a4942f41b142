FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
# Naming the target keeps the static link away from build scripts and procedural macros.
RUN target=$(rustc --print host-tuple) \
    && RUSTFLAGS='-C target-feature=+crt-static' cargo build --locked --release --target "$target" \
        -p colo -p colo-server -p colo-gateway -p colo-checker -p colo-operator \
    && mkdir /image \
    && cd "target/$target/release" \
    && cp colo colo-server colo-gateway colo-checker colo-operator /image

FROM scratch
LABEL org.opencontainers.image.title=colo org.opencontainers.image.licenses=Apache-2.0
COPY --from=build /image/ /
USER 65532:65532
ENTRYPOINT ["/colo"]
