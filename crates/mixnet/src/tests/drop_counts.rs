//! What the dead drops of a chain show, when one member is honest and a suspect is blocked.

use super::statistics::assert_poisson;
use crate::{Entry, Exchange, Mix, OnionSecret, Parameters, Round, Talk, Topology};

const MEMBERS: usize = 3;
const TRIALS: usize = 60;
/// Of every member.
const SECRET: [u8; 32] = [1; 32];

/// The drops with one access and with two, if only the member in the layer `honest` adds `noise`, and only
/// the device with `slot` gets through.
fn counts(
    round: &Round,
    parameters: &Parameters,
    (honest, noise): (usize, &[u8]),
    slot: Option<Talk<'_>>,
) -> [usize; 2] {
    let mut entry = Entry::new(round);
    entry.add(&Exchange::start(round, &[slot]).1).unwrap();
    let (mut batches, mut accesses) = (entry.batches(), Vec::new());
    for layer in 0..MEMBERS {
        let member = round.servers_in(layer).start;
        let mut mix =
            Mix::new(round.clone(), member, OnionSecret::from_bytes(SECRET), parameters).unwrap();
        *mix.noise = if layer == honest { noise.to_vec() } else { Vec::new() };
        (0..layer).for_each(|_| drop(mix.forward(vec![[]; MEMBERS]).unwrap()));
        mix.receive(&[(round.servers_before(layer).start, &batches[member])]).unwrap();
        batches = crate::batch::whole(mix.release().unwrap());
        accesses = mix.accesses;
    }
    assert!(accesses.iter().all(|accesses| *accesses <= 2));
    [1, 2].map(|wanted| accesses.iter().filter(|accesses| **accesses == wanted).count())
}

#[test]
fn an_edge_is_two_more_singles_and_one_pair_fewer_among_the_honest_members_poisson_noise() {
    let parameters = Parameters::new(Topology::Chain, MEMBERS, MEMBERS - 1, 1).unwrap();
    let keys = vec![OnionSecret::from_bytes(SECRET).public(); MEMBERS];
    let round = Round::new([0; 32], 1, (Topology::Chain, MEMBERS), keys, 5).unwrap();
    let to_suspect = Talk { secret: &[2; 32], first_end: true, message: b"hello" };
    for honest in 0..MEMBERS {
        let trial = |_| {
            let (member, secret) =
                (round.servers_in(honest).start, OnionSecret::from_bytes(SECRET));
            let noise = Mix::new(round.clone(), member, secret, &parameters).unwrap().noise;
            let [with, without] = [Some(to_suspect), None]
                .map(|slot| counts(&round, &parameters, (honest, &noise), slot));
            assert_eq!(with, [without[0] + 2, without[1] - 1], "layer {honest}");
            [without[0], with[1]]
        };
        let noise: Vec<_> = (0..TRIALS).map(trial).collect();
        assert_poisson(noise.iter().map(|counts| counts[0]), parameters.singles_mean());
        assert_poisson(noise.iter().map(|counts| counts[1]), parameters.pairs_mean());
    }
}
