//! A whole round in a mesh of five servers, which has every kind of work, with no devices and no network.

use anyhow::ensure;
use colo_mixnet::{Bloom, Mix, OnionSecret, Parameters, Round, Topology};
use colo_sizing::LayerSpeeds;

use crate::cost::clock::timed;

const SERVERS: usize = 5;
/// Longer messages are timed at this length and scaled, which overstates them a little.
const LONGEST_TIMED: usize = 16 << 10;

pub(super) fn measure(message_len: usize) -> anyhow::Result<LayerSpeeds> {
    let (parameters, timed_len) =
        (Parameters::new(Topology::Mesh, SERVERS, 1, 1)?, message_len.min(LONGEST_TIMED));
    let secrets = [(); SERVERS].map(|()| OnionSecret::generate());
    let (layers, keys) = (parameters.layers(), secrets.iter().map(OnionSecret::public));
    let round = Round::new([0; 32], 0, (Topology::Mesh, layers), keys.collect(), timed_len)?;
    let [mut mixing, mut filtering, mut noise] = [0.0; 3];
    let mixes = secrets.into_iter().enumerate().map(|(index, secret)| {
        timed(&mut noise, || Mix::new(round.clone(), index, secret, &parameters))
    });
    let mut mixes = mixes.collect::<Result<Vec<_>, _>>()?;
    let ledgers: Vec<_> = mixes.iter().map(Mix::ledger).collect();

    let (mut inboxes, mut opened) = (vec![vec![Vec::new(); SERVERS]; SERVERS], 0);
    for hop in 0..2 * layers - 1 {
        let received = std::mem::replace(&mut inboxes, vec![Vec::new(); SERVERS]);
        for (server, (mix, batches)) in mixes.iter_mut().zip(received).enumerate() {
            if (1..layers).contains(&hop) {
                let onion_len = round.onion_len(hop);
                opened += batches.iter().map(Vec::len).sum::<usize>() / onion_len;
                let filter = timed(&mut filtering, || Bloom::build(&batches, onion_len));
                let check = || ledgers.iter().all(|noise| noise.check(hop, server, &filter));
                ensure!(timed(&mut noise, check), "the timed round lost an onion");
            }
            let sent = timed(&mut mixing, || match (hop + 1).cmp(&layers) {
                std::cmp::Ordering::Less => mix.forward(batches),
                std::cmp::Ordering::Equal => mix.exchange(batches),
                std::cmp::Ordering::Greater => mix.backward(batches),
            })?;
            inboxes.iter_mut().zip(sent).for_each(|(inbox, batch)| inbox.push(batch));
        }
    }
    let each = message_len as f64 / timed_len as f64 / opened as f64;
    Ok(LayerSpeeds {
        layer_seconds: mixing * each,
        filter_seconds: filtering * each,
        noise_seconds: noise * each,
    })
}
