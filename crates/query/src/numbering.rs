use std::{borrow::Borrow, hash::Hash};

use indexmap::IndexSet;

/// Numbers for distinct values, in order of first appearance.
pub(crate) trait Numbering<T> {
    /// As `insert_full`, but a value that is known is not copied.
    fn number_of<Q: Hash + Eq + ToOwned<Owned = T> + ?Sized>(&mut self, value: &Q) -> usize
    where
        T: Borrow<Q>;
}

impl<T: Hash + Eq> Numbering<T> for IndexSet<T> {
    fn number_of<Q: Hash + Eq + ToOwned<Owned = T> + ?Sized>(&mut self, value: &Q) -> usize
    where
        T: Borrow<Q>,
    {
        self.get_index_of(value).unwrap_or_else(|| self.insert_full(value.to_owned()).0)
    }
}
