//! Turns a target of `colo-decoders` into a fuzzer.

/// The fuzzer for the target that has the binary's name. It adds valid inputs to its corpus first.
#[macro_export]
macro_rules! fuzzer {
    () => {
        const NAME: &str = env!("CARGO_BIN_NAME");

        libfuzzer_sys::fuzz_target!(
            init: {
                let corpus = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus");
                let seeded = colo_decoders::Target::named(NAME).write_seeds(&corpus.join(NAME));
                seeded.expect("the corpus can be written");
            },
            |input: &[u8]| {
                colo_decoders::Target::named(NAME).feed(input);
            }
        );
    };
}
