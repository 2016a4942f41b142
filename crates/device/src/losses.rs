//! How much of each edge's cover is used up.
//!
//! A roster's noise hides an edge through a fixed number of lossy rounds, so each one uses a
//! fraction of that cover. A later roster with more noise makes the next loss cheaper, and never
//! gives back what was spent under less.

use std::collections::BTreeMap;

use borsh::{BorshDeserialize, BorshSerialize};

/// An edge's fingerprint.
pub(crate) type Edge = [u8; 32];

/// All of an edge's cover. So fine that rounding a price down never buys one more loss.
const WHOLE: u64 = 1 << 62;

/// The part of an edge's cover that one lossy round uses.
#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
pub(crate) struct LossPrice(u64);

impl LossPrice {
    /// Under a roster with this `lossyRounds`.
    pub(crate) fn under(lossy_rounds: u32) -> Self {
        Self(WHOLE / u64::from(colo_mixnet::retire_after(lossy_rounds)))
    }
}

#[derive(Clone, Debug, Default, PartialEq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Losses {
    /// Out of [`WHOLE`]. A round counts as lossy until its reply is in.
    spent: BTreeMap<Edge, u64>,
    /// Lossy rounds from format 1, which did not say under which roster, until they are priced.
    unpriced: BTreeMap<Edge, u32>,
}

impl Losses {
    pub(crate) fn from_counts(unpriced: BTreeMap<Edge, u32>) -> Self {
        Self { spent: BTreeMap::new(), unpriced }
    }

    pub(crate) fn has_unpriced(&self) -> bool {
        !self.unpriced.is_empty()
    }

    /// Turns the counts of format 1 into fractions, once.
    pub(crate) fn price_counts(&mut self, price: LossPrice) {
        for (edge, count) in std::mem::take(&mut self.unpriced) {
            self.spent.insert(edge, price.0.saturating_mul(count.into()).min(WHOLE));
        }
    }

    /// Charges a lossy round, unless the edge cannot pay for one beside the rounds that are still open.
    pub(crate) fn charge(&mut self, edge: Edge, price: LossPrice) -> bool {
        self.price_counts(price);
        let spent = self.spent.entry(edge).or_default();
        let can_pay = price.0 <= WHOLE.saturating_sub(*spent);
        if can_pay {
            *spent += price.0;
        }
        can_pay
    }

    /// Takes back one charge.
    pub(crate) fn refund(&mut self, edge: Edge, price: LossPrice) {
        let spent = self.spent.remove(&edge).unwrap_or(0).saturating_sub(price.0);
        if spent > 0 {
            self.spent.insert(edge, spent);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EDGE: Edge = [1; 32];

    fn losses_left(losses: &Losses, lossy_rounds: u32) -> usize {
        let (mut losses, price) = (losses.clone(), LossPrice::under(lossy_rounds));
        (0..).take_while(|_| losses.charge(EDGE, price)).count()
    }

    #[test]
    fn an_edge_pays_for_half_of_the_lossy_rounds_rounded_up() {
        let fresh = Losses::default();
        let settings = [1, 2, 5, 245, 9_999];
        assert_eq!(settings.map(|rounds| losses_left(&fresh, rounds)), [1, 1, 3, 123, 5_000]);
    }

    #[test]
    fn more_noise_stretches_what_is_left_and_revives_nothing() {
        let (mut losses, third) = (Losses::default(), LossPrice::under(6));
        assert!(losses.charge(EDGE, third));
        assert_eq!([2, 6, 60].map(|rounds| losses_left(&losses, rounds)), [0, 2, 20]);
        assert!(losses.charge(EDGE, third) && losses.charge(EDGE, third));
        assert_eq!([6, 60, 10_000].map(|rounds| losses_left(&losses, rounds)), [0; 3]);
    }

    #[test]
    fn a_refund_leaves_no_trace_of_the_edge() {
        let (mut losses, price) = (Losses::default(), LossPrice::under(245));
        losses.charge(EDGE, price);
        losses.refund(EDGE, price);
        assert_eq!(losses, Losses::default());
    }

    #[test]
    fn counts_are_priced_by_the_first_roster_only() {
        let mut losses = Losses::from_counts([(EDGE, 1)].into());
        assert_eq!(losses_left(&losses, 8), 3);
        losses.price_counts(LossPrice::under(4));
        assert_eq!(losses_left(&losses, 8), 2);
        assert_eq!(losses_left(&Losses::from_counts([(EDGE, u32::MAX)].into()), 2), 0);
    }
}
