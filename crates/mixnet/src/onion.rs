//! The onion format: wrapping every layer, and opening one.
//!
//! ```text
//! entry           = server (1) ‖ onion
//! onion           = ephemeral key (32) ‖ ChaCha20-Poly1305(entry for the next layer) ‖ tag (16)
//! innermost onion = ephemeral key (32) ‖ ChaCha20-Poly1305(drop id (16) ‖ payload)   ‖ tag (16)
//! ```

use std::ops::Range;

use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher};
use colo_primitives::{Hasher, SecretRng};
use rand::{Rng, RngExt};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, Tag, UnboundKey};
use zeroize::{Zeroize, Zeroizing};

use crate::{Round, Topology};

pub(crate) const HOP_LEN: usize = 1;
pub(crate) const KEY_LEN: usize = 32;
pub(crate) const TAG_LEN: usize = 16;
pub(crate) const DROP_ID_LEN: usize = 16;

pub(crate) type KeyBytes = [u8; KEY_LEN];

/// Where two onions meet.
#[derive(Clone, Copy, Zeroize)]
pub(crate) struct DeadDrop {
    pub(crate) server: u8,
    pub(crate) id: [u8; DROP_ID_LEN],
}

impl DeadDrop {
    pub(crate) fn fresh(round: &Round, rng: &mut SecretRng) -> Self {
        Self { server: any_of(round.drop_servers(), rng), id: rng.random() }
    }
}

fn any_of(servers: Range<usize>, rng: &mut impl Rng) -> u8 {
    rng.random_range(servers) as u8
}

/// Fills `entries` with one entry for `first_layer` per request, each by a uniform server in each layer.
/// Returns the keys that the replies will be under: for each request, one per layer.
pub(crate) fn wrap(
    round: &Round,
    first_layer: usize,
    requests: &[(&DeadDrop, &[u8])],
    entries: &mut [u8],
    rng: &mut impl Rng,
    mut on_onion: impl FnMut(usize, u8, &[u8]),
) -> Zeroizing<Vec<KeyBytes>> {
    let depth = round.layers() - first_layer;
    let mut routes = Zeroizing::new(Vec::with_capacity(requests.len() * depth));
    for (drop, _) in requests {
        routes.extend(
            (first_layer..round.layers() - 1).map(|layer| any_of(round.servers_in(layer), rng)),
        );
        routes.push(drop.server);
    }
    let mut secrets = Zeroizing::new(vec![[0; KEY_LEN]; routes.len()]);
    rng.fill_bytes(secrets.as_flattened_mut());
    // ephemeral key = X25519(secret, 9)
    let ephemerals = Zeroizing::new(round.backend.public_keys(&secrets));
    // shared secret = X25519(secret, server's key)
    let shared = agree(round, first_layer, &secrets, &routes);

    let mut reply_keys = Zeroizing::new(vec![[0; KEY_LEN]; routes.len()]);
    let entries = entries.chunks_exact_mut(round.entry_len(first_layer));
    for (request, ((drop, payload), entry)) in requests.iter().zip(entries).enumerate() {
        let core = &mut entry[depth * (HOP_LEN + KEY_LEN)..];
        core[..DROP_ID_LEN].copy_from_slice(&drop.id);
        core[DROP_ID_LEN..][..payload.len()].copy_from_slice(payload);
        for step in (0..depth).rev() {
            let (layer, hop) = (first_layer + step, request * depth + step);
            let entry = &mut entry[step * (HOP_LEN + KEY_LEN)..][..round.entry_len(layer)];
            let keys = HopKeys::derive(round, layer, routes[hop], &ephemerals[hop], &shared[hop]);
            // entry = server ‖ ephemeral key ‖ Seal(forward key, entry for the next layer)
            entry[0] = routes[hop];
            let onion = &mut entry[HOP_LEN..];
            onion[..KEY_LEN].copy_from_slice(&ephemerals[hop]);
            seal(keys.forward(), &mut onion[KEY_LEN..]);
            reply_keys[hop] = *keys.reply();
            on_onion(layer, routes[hop], onion);
        }
    }
    reply_keys
}

/// X25519 of each secret with the key of its server in `routes`, which start at `first_layer`.
fn agree(
    round: &Round,
    first_layer: usize,
    secrets: &[KeyBytes],
    routes: &[u8],
) -> Zeroizing<Vec<KeyBytes>> {
    if round.topology() == Topology::Mesh {
        return round.backend.agree_with_picks(secrets, routes, &round.server_keys);
    }
    // Each key that is passed costs a table.
    let key = |layer| round.server_keys[round.servers_in(layer).start];
    let keys = Vec::from_iter((first_layer..round.layers()).map(key));
    let picks = Vec::from_iter((0..keys.len() as u8).cycle().take(routes.len()));
    round.backend.agree_with_picks(secrets, &picks, &keys)
}

/// Opens each of `onions` into its place in `contents`, and gives its reply key, or `None` if it
/// is not an onion for this server and layer.
pub(crate) fn peel(
    round: &Round,
    layer: usize,
    server: u8,
    secret: &KeyBytes,
    onions: &[u8],
    contents: &mut [u8],
    reply_keys: &mut [Option<KeyBytes>],
) {
    let onion_len = round.onion_len(layer);
    let onions = onions.chunks_exact(onion_len);
    let ephemerals: Vec<KeyBytes> =
        onions.clone().filter_map(<[u8]>::first_chunk).copied().collect();
    // shared secret = X25519(server's secret, ephemeral key)
    let shared = round.backend.agree_with_many(secret, &ephemerals);
    let contents = contents.chunks_exact_mut(round.content_len(layer));
    for (index, (onion, content)) in onions.zip(contents).enumerate() {
        let keys = HopKeys::derive(round, layer, server, &ephemerals[index], &shared[index]);
        let (ciphertext, tag) = onion[KEY_LEN..].split_at(content.len());
        content.copy_from_slice(ciphertext);
        let low_order = shared[index].iter().fold(0, |bits, byte| bits | byte) == 0;
        let opened = open(keys.forward(), content, tag) && !low_order;
        reply_keys[index] = opened.then(|| *keys.reply());
    }
}

/// The keys that a sender shares with one hop.
pub(crate) struct HopKeys(Zeroizing<[KeyBytes; 2]>);

impl HopKeys {
    /// Many encodings of a point give one shared secret. Hashing the encoding itself leaves an
    /// onion exactly one form that opens.
    pub(crate) fn derive(
        round: &Round,
        layer: usize,
        server: u8,
        ephemeral: &KeyBytes,
        shared: &KeyBytes,
    ) -> Self {
        let mut keys = Zeroizing::new([[0; KEY_LEN]; 2]);
        // forward key ‖ reply key =
        //     Hash(hop keys; run, [round, layer, server], ephemeral key, shared secret)
        Hasher::new("colo v1 mixnet hop keys")
            .bytes(round.run)
            .bytes([round.number, layer as u8, server])
            .bytes(ephemeral)
            .bytes(shared)
            .fill(keys.as_flattened_mut());
        Self(keys)
    }

    pub(crate) fn forward(&self) -> &KeyBytes {
        &self.0[0]
    }

    pub(crate) fn reply(&self) -> &KeyBytes {
        &self.0[1]
    }
}

/// Every key encrypts once, so one nonce serves.
const NONCE: [u8; 12] = [0; 12];

fn aead(key: &KeyBytes) -> LessSafeKey {
    LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, key).expect("the key has 32 bytes"))
}

/// Encrypts all but the last [`TAG_LEN`] bytes of `buffer`, and puts the tag there.
pub(crate) fn seal(key: &KeyBytes, buffer: &mut [u8]) {
    let (text, tag) = buffer.split_at_mut(buffer.len() - TAG_LEN);
    let nonce = Nonce::assume_unique_for_key(NONCE);
    let sealed = aead(key).seal_in_place_separate_tag(nonce, Aad::empty(), text);
    tag.copy_from_slice(sealed.expect("a round's lengths are far below the limit").as_ref());
}

/// Decrypts `text` in place, and says whether `tag` was right.
pub(crate) fn open(key: &KeyBytes, text: &mut [u8], tag: &[u8]) -> bool {
    let nonce = Nonce::assume_unique_for_key(NONCE);
    Tag::try_from(tag)
        .and_then(|tag| aead(key).open_in_place_separate_tag(nonce, Aad::empty(), tag, text, 0..))
        .is_ok()
}

/// Adds or removes one hop's encryption of a reply.
pub(crate) fn mask_reply(key: &KeyBytes, reply: &mut [u8]) {
    // reply ⊕ ChaCha20(reply key)
    ChaCha20::new(key.into(), &NONCE.into()).apply_keystream(reply);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Mix, OnionSecret, Parameters};

    const SECRET: KeyBytes = [1; 32];

    fn round() -> Round {
        Round::new(
            [0; 32],
            1,
            (Topology::Mesh, 3),
            vec![OnionSecret::from_bytes(SECRET).public(); 2],
            5,
        )
        .unwrap()
    }

    /// An onion for server 0 in layer 0, under any key, whose content is all `byte`.
    fn forge(round: &Round, ephemeral: KeyBytes, byte: u8) -> Vec<u8> {
        let shared = round.backend.agree_with_many(&SECRET, &[ephemeral])[0];
        let mut onion = vec![byte; round.onion_len(0)];
        onion[..KEY_LEN].copy_from_slice(&ephemeral);
        seal(HopKeys::derive(round, 0, 0, &ephemeral, &shared).forward(), &mut onion[KEY_LEN..]);
        onion
    }

    #[test]
    fn a_mix_drops_low_order_keys_unknown_hops_and_equal_contents_under_different_keys() {
        let (round, parameters) = (round(), Parameters::new(Topology::Mesh, 2, 0, 1).unwrap());
        let onions = [([0; 32], 0), ([3; 32], 1), ([4; 32], 1), ([5; 32], 2), ([6; 32], 255)];
        let batch = onions.map(|(key, byte)| forge(&round, key, byte)).concat();
        let mix = Mix::new(round.clone(), 0, OnionSecret::from_bytes(SECRET), &parameters);
        let output = mix.unwrap().forward(vec![batch, vec![]]).unwrap().concat();
        let forged = output.chunks(round.onion_len(1)).filter(|o| o.iter().all(|b| *b == o[0]));
        assert_eq!(forged.map(|onion| onion[0]).collect::<Vec<_>>(), [1]);
    }

    #[test]
    fn an_onion_opens_only_with_every_byte_intact() {
        let round = round();
        let opens = |onion: &[u8]| {
            let mut key = [None];
            peel(&round, 0, 0, &SECRET, onion, &mut vec![0; round.entry_len(1)], &mut key);
            key[0].is_some()
        };
        let onion = forge(&round, [3; 32], 1);
        assert!(opens(&onion));
        for index in 0..onion.len() {
            let mut altered = onion.clone();
            altered[index] ^= 0x80;
            assert!(!opens(&altered), "byte {index}");
        }
    }
}
