//! The encoding behind canonical bytes: little-endian 64-bit numbers, and a count before every list
//! and text, so that no two values share an encoding.

use crate::expr::{Bits, Expr};

pub(crate) struct Encoder(Vec<u8>);

impl Encoder {
    /// `format` names the format and its version.
    pub(crate) fn new(format: &str) -> Self {
        let mut encoder = Self(Vec::new());
        encoder.text(format);
        encoder
    }

    pub(crate) fn number(&mut self, number: u64) -> &mut Self {
        self.0.extend(number.to_le_bytes());
        self
    }

    pub(crate) fn index(&mut self, index: usize) -> &mut Self {
        self.number(index as u64)
    }

    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes())
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.index(bytes.len()).0.extend(bytes);
        self
    }

    pub(crate) fn list<I: IntoIterator<IntoIter: ExactSizeIterator>>(
        &mut self,
        items: I,
        mut each: impl FnMut(&mut Self, I::Item) -> &mut Self,
    ) -> &mut Self {
        let items = items.into_iter();
        self.index(items.len());
        items.fold(self, |encoder, item| each(encoder, item))
    }

    pub(crate) fn bits(&mut self, bits: &Bits) -> &mut Self {
        self.number(bits.0)
    }

    pub(crate) fn expr(&mut self, expr: &Expr) -> &mut Self {
        match expr {
            Expr::Const(bits) => self.number(0).bits(bits),
            Expr::Input(index) => self.number(1).index(*index),
            Expr::Apply(op, args) => self.number(2).number(*op as u64).list(args, |e, a| e.expr(a)),
            Expr::In(value, set) => self.number(3).expr(value).list(set, |e, bits| e.bits(bits)),
        }
    }

    pub(crate) fn finish(self) -> Vec<u8> {
        self.0
    }
}
