//! Global aggregation: additive shares modulo 2^64.

use colo_primitives::random_bytes;

/// Each server's running sum for each sub-query.
pub(super) struct ServerSums(Vec<Vec<u64>>);

/// A device's local sums as one row of shares for each server.
pub(super) fn split(local_sums: &[u64], servers: usize) -> Vec<Vec<u64>> {
    let mut last = local_sums.to_vec();
    let draw = |rest: &mut u64| {
        let share = u64::from_le_bytes(random_bytes());
        *rest = rest.wrapping_sub(share);
        share
    };
    let mut rows: Vec<_> = (1..servers).map(|_| last.iter_mut().map(draw).collect()).collect();
    rows.push(last);
    rows
}

pub(super) fn upload_len(servers: usize, sub_queries: usize) -> usize {
    servers * sub_queries * size_of::<u64>()
}

pub(super) fn add(sums: &mut [u64], terms: &[u64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum = sum.wrapping_add(*term));
}

impl ServerSums {
    pub(super) fn new(servers: usize, sub_queries: usize) -> Self {
        Self(vec![vec![0; sub_queries]; servers])
    }

    pub(super) fn receive(&mut self, upload: &[Vec<u64>]) {
        self.0.iter_mut().zip(upload).for_each(|(sums, shares)| add(sums, shares));
    }

    /// The analyst's step: the sum of the servers' sums.
    pub(super) fn totals(self) -> Vec<u64> {
        let totals = self.0.into_iter().reduce(|mut totals, sums| {
            add(&mut totals, &sums);
            totals
        });
        totals.unwrap_or_default()
    }
}
