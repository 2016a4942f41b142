//! What it would cost to carry the three messages through the mixnet.

use colo_mixnet::{Exchange, Mix, OnionSecret, Parameters, Round, Topology};

use crate::cost::timed;
use crate::{Cost, Error};

/// The cost of the three rounds. `senders` says how many of the `devices` take part in each.
pub(super) fn cost(
    parameters: &Parameters,
    devices: usize,
    senders: [usize; 3],
    slots: usize,
    message_lens: [usize; 3],
) -> Result<Cost, Error> {
    let servers = parameters.servers() as f64;
    let noise = servers * (parameters.singles_mean() + 2.0 * parameters.pairs_mean());
    let mut cost = Cost::default();
    for (senders, message_len) in senders.into_iter().zip(message_lens) {
        let (round, _) = new_round(parameters, message_len)?;
        let replies = vec![0; round.replies_len(slots)];
        let (_, seconds) = timed(|| Exchange::start(&round, &vec![None; slots]).0.finish(&replies));
        let bytes = (round.submission_len(slots) + replies.len()) as f64;
        let taking_part = senders as f64 / devices.max(1) as f64;
        cost.device_cpu_seconds += taking_part * seconds;
        cost.device_bytes += taking_part * bytes;

        let real = (2 * slots * senders) as f64;
        let hop = |layer| (round.onion_len(layer) + round.reply_len()) as f64;
        // Noise joins after layer 0.
        let hops = real * hop(0) + (real + noise) * (1..round.layers()).map(hop).sum::<f64>();
        // A hop is sent by one server and received by another, unless they are the same.
        cost.server_bytes += 2.0 * hops * (servers - 1.0) / servers + senders as f64 * bytes;
        // Wrapping an onion of noise costs about as much as mixing it.
        let layers_opened = (real + 2.0 * noise) * round.layers() as f64;
        cost.server_cpu_seconds += layers_opened * seconds_per_layer(message_len)?;
    }
    Ok(cost)
}

/// The time to take one onion through one layer and its reply back, measured on the noise of a
/// round between two servers.
fn seconds_per_layer(message_len: usize) -> Result<f64, Error> {
    let parameters = Parameters::new(Topology::Mesh, 2, 0, 1)?;
    let (round, secrets) = new_round(&parameters, message_len)?;
    // On a pool of one thread, that thread's clock sees all the work.
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(|| {
        let mixes = secrets.into_iter().enumerate();
        let mixes =
            mixes.map(|(index, secret)| Mix::new(round.clone(), index, secret, &parameters));
        let mut mixes = mixes.collect::<Result<Vec<_>, _>>()?;
        let mut batches = step(&mut mixes, vec![vec![Vec::new(); 2]; 2], Mix::forward)?;
        let onions = batches.iter().flatten().map(Vec::len).sum::<usize>() / round.onion_len(1);
        let (outcome, seconds) = timed(|| {
            for _ in 2..round.layers() {
                batches = step(&mut mixes, batches, Mix::forward)?;
            }
            batches = step(&mut mixes, batches, Mix::exchange)?;
            (2..round.layers())
                .try_fold(batches, |batches, _| step(&mut mixes, batches, Mix::backward))
        });
        outcome?;
        Ok(seconds / (onions * (round.layers() - 1)) as f64)
    })
}

type Batches = Vec<Vec<u8>>;

/// From what each server receives to what each receives next.
fn step(
    mixes: &mut [Mix],
    received: Vec<Batches>,
    work: fn(&mut Mix, Batches) -> colo_mixnet::Result<Batches>,
) -> Result<Vec<Batches>, Error> {
    let mut next = vec![Vec::new(); mixes.len()];
    for (mix, batches) in mixes.iter_mut().zip(received) {
        next.iter_mut().zip(work(mix, batches)?).for_each(|(inbox, batch)| inbox.push(batch));
    }
    Ok(next)
}

fn new_round(
    parameters: &Parameters,
    message_len: usize,
) -> Result<(Round, Vec<OnionSecret>), Error> {
    let secrets: Vec<_> = (0..parameters.servers()).map(|_| OnionSecret::generate()).collect();
    let keys = secrets.iter().map(OnionSecret::public).collect();
    Ok((
        Round::new([0; 32], 1, (parameters.topology(), parameters.layers()), keys, message_len)?,
        secrets,
    ))
}
