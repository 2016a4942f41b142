//! Prints the public API of each crate whose JSON from rustdoc it is given.

fn main() -> anyhow::Result<()> {
    for path in std::env::args().skip(1) {
        let listing = public_api::Builder::from_rustdoc_json(path).omit_blanket_impls(true);
        print!("{}", listing.build()?);
    }
    Ok(())
}
