use zeroize::{Zeroize, ZeroizeOnDrop};

/// BLAKE3 under a domain label, over a sequence of fields.
///
/// Each field is prefixed with its length, so two different sequences never hash alike. Clone a
/// hasher to reuse a common prefix.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct Hasher(blake3::Hasher);

impl Hasher {
    /// Starts a hash. Every use has its own label, such as `"colo v1 edge tag"`.
    pub fn new(label: &'static str) -> Self {
        Self(blake3::Hasher::new_derive_key(label))
    }

    /// Appends a field of any length.
    pub fn bytes(&mut self, field: impl AsRef<[u8]>) -> &mut Self {
        let field = field.as_ref();
        self.number(field.len() as u64).0.update(field);
        self
    }

    /// Appends a number.
    pub fn number(&mut self, field: u64) -> &mut Self {
        self.0.update(&field.to_le_bytes());
        self
    }

    /// The first `N` bytes of output.
    pub fn finish<const N: usize>(&self) -> [u8; N] {
        let mut output = [0; N];
        self.fill(&mut output);
        output
    }

    /// Fills `output` with as much output as it holds.
    pub fn fill(&self, output: &mut [u8]) {
        let mut reader = self.0.finalize_xof();
        reader.fill(output);
        reader.zeroize();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_and_field_boundaries_separate_hashes() {
        let hash = |label, a, b| Hasher::new(label).bytes(a).bytes(b).finish::<32>();
        assert_ne!(hash("x", "ab", "c"), hash("x", "a", "bc"));
        assert_ne!(hash("x", "ab", "c"), hash("y", "ab", "c"));
    }

    #[test]
    fn encoding_is_little_endian_length_then_bytes() {
        let encoded = b"\x02\0\0\0\0\0\0\0ab\x07\0\0\0\0\0\0\0";
        let hash = Hasher::new("label").bytes("ab").number(7).finish();
        assert_eq!(hash, blake3::derive_key("label", encoded));
    }
}
