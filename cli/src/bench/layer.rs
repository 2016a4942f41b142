//! One mix layer on onions of 1 KiB, with this CPU's arithmetic and with the portable.

use anyhow::ensure;
use colo_batch::Backend;
use colo_mixnet::{Entry, Exchange, Mix, OnionSecret, Parameters, Round, Topology};
use serde::Serialize;

use crate::cost::clock::{median, timed};

const ONION_LEN: usize = 1024;
/// The message that gives such onions in the three layers of a federation of two.
const MESSAGE_LEN: usize = 1708;
const SLOTS: usize = 2000;
const SAMPLES: usize = 9;

/// CPU time for one onion. It includes the search for duplicates and the shuffle.
#[derive(Serialize)]
pub(super) struct Layer {
    /// The arithmetic that this CPU uses.
    pub(super) backend: &'static str,
    pub(super) seconds: f64,
    pub(super) portable_seconds: f64,
}

impl Layer {
    pub(super) fn measure() -> anyhow::Result<Self> {
        let (secret, parameters) =
            (OnionSecret::generate(), Parameters::new(Topology::Mesh, 2, 0, 1)?);
        let keys = vec![secret.public(); 2];
        let round =
            Round::new([0; 32], 0, (Topology::Mesh, parameters.layers()), keys, MESSAGE_LEN)?;
        ensure!(round.onion_len(0) == ONION_LEN, "the timed onions have the wrong length");
        let mut entry = Entry::new(&round);
        entry.add(&Exchange::start(&round, &[None; SLOTS]).1)?;
        let batch = entry.batches().swap_remove(0);
        let onions = batch.len() / ONION_LEN;
        let time = |backend| {
            let secret = OnionSecret::from_bytes(secret.to_bytes());
            let mut mix = Mix::new(round.clone().with_backend(backend), 0, secret, &parameters)?;
            let mut seconds = 0.0;
            let sent = timed(&mut seconds, || mix.forward(vec![&batch[..], &[]]))?;
            ensure!(sent.concat().len() >= onions * round.onion_len(1), "the layer lost onions");
            Ok(seconds / onions as f64)
        };

        // In turns, so that a change in the machine's load falls on both alike.
        let sample = |_| anyhow::Ok([time(Backend::detect())?, time(Backend::portable())?]);
        let samples = (0..SAMPLES).map(sample).collect::<Result<Vec<_>, _>>()?;
        let [seconds, portable_seconds] =
            [0, 1].map(|at| median(samples.clone(), |sample| sample[at])[at]);
        Ok(Self { backend: Backend::detect().name(), seconds, portable_seconds })
    }
}
