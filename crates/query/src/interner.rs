//! Numbers for distinct values, in order of first appearance.

use std::{borrow::Borrow, collections::BTreeMap};

#[derive(Clone, Debug)]
pub(crate) struct Interner<T> {
    ids: BTreeMap<T, usize>,
    items: Vec<T>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { ids: BTreeMap::new(), items: Vec::new() }
    }
}

impl<T: Ord + Clone> Interner<T> {
    pub(crate) fn intern<Q>(&mut self, item: &Q) -> usize
    where
        Q: Ord + ToOwned<Owned = T> + ?Sized,
        T: Borrow<Q>,
    {
        self.find(item).unwrap_or_else(|| {
            self.ids.insert(item.to_owned(), self.items.len());
            self.items.push(item.to_owned());
            self.items.len() - 1
        })
    }

    pub(crate) fn find<Q: Ord + ?Sized>(&self, item: &Q) -> Option<usize>
    where
        T: Borrow<Q>,
    {
        self.ids.get(item).copied()
    }

    pub(crate) fn items(&self) -> &[T] {
        &self.items
    }

    pub(crate) fn into_items(self) -> Vec<T> {
        self.items
    }
}
