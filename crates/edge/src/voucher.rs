//! Vouchers: a mask shared among all servers in one 32-byte point.

use blstrs::Scalar;
use colo_batch::Backend;
use colo_primitives::{Hasher, SecretRng};
use curve25519_dalek::traits::IsIdentity;
use curve25519_dalek::{RistrettoPoint, Scalar as Exponent};
use ff::Field;
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use crate::codec::{FieldReader, RISTRETTO_LEN, Ristretto, SCALAR_LEN};
use crate::tag::Tag;
use crate::{Context, DecodeError, labels};

/// Hash output per pad: twice a scalar, so that reducing it leaves no usable bias.
const PAD_LEN: usize = 64;

/// A server's secret `k` for one run. Erase every copy once the answer is stored.
#[derive(Zeroize, ZeroizeOnDrop)]
pub struct ServerSecret(pub(crate) Exponent);

impl ServerSecret {
    /// A fresh secret.
    pub fn generate() -> Self {
        Self(Exponent::random(&mut SecretRng::new()))
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        FieldReader::new("the server's secret", bytes, SCALAR_LEN)?.field(
            "scalar",
            SCALAR_LEN,
            |b| {
                let secret = Exponent::from_canonical_bytes(b.try_into().ok()?).into_option()?;
                (secret != Exponent::ZERO).then_some(Self(secret))
            },
        )
    }

    /// The secret, for storing until the run ends.
    pub fn to_bytes(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.0.to_bytes())
    }

    /// The key that devices make vouchers for.
    pub fn public(&self) -> ServerKey {
        ServerKey(RistrettoPoint::mul_base(&self.0))
    }
}

/// A server's public key `K = k·g` for one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ServerKey(pub(crate) RistrettoPoint);

impl ServerKey {
    /// Refuses the identity, under which everybody would know the server's pads.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        let what = "the server's key";
        let key = FieldReader::new(what, bytes, RISTRETTO_LEN)?.ristretto()?.point;
        if key.is_identity() {
            return Err(DecodeError::Field { what, field: "point (the identity)", offset: 0 });
        }
        Ok(Self(key))
    }

    /// The compressed point.
    pub fn to_bytes(&self) -> [u8; 32] {
        self.0.compress().0
    }
}

/// A voucher as its maker knows it.
pub(crate) struct Voucher {
    /// `e`.
    pub(crate) secret: Zeroizing<Exponent>,
    /// `E = e·g`.
    pub(crate) public: Ristretto,
    /// `m[0]` and `m[1]` for each lane.
    pub(crate) masks: Zeroizing<Vec<[Scalar; 2]>>,
}

/// A fresh voucher for each tag. Their key agreements share work, so issue a round's together.
pub(crate) fn issue(context: &Context, tags: &[Tag], rng: &mut SecretRng) -> Vec<Voucher> {
    let (servers, lanes) = (context.servers(), context.shape().lanes());
    let secrets = Zeroizing::new(tags.iter().map(|_| Exponent::random(rng)).collect::<Vec<_>>());
    // e·K_s for each voucher and server
    let shared = Backend::detect().multiply_all(&secrets, servers);
    let vouchers = tags.iter().zip(secrets.iter()).zip(shared.chunks(servers.len()));
    let vouchers = vouchers.map(|((tag, secret), shared)| {
        // E = e·g
        let public = Ristretto::from(RistrettoPoint::mul_base(secret));
        // m_l[b] = Σ_s Hash(run, e·K_s, E, tag, s)_(l,b)
        let mut masks = Zeroizing::new(vec![[Scalar::ZERO; 2]; lanes]);
        for (server, shared) in shared.iter().enumerate() {
            let pads = Pads::new(context.run(), shared, &public.bytes, tag, server, lanes);
            for (lane, [first, second]) in masks.iter_mut().enumerate() {
                *first += pads.get(lane, false);
                *second += pads.get(lane, true);
            }
        }
        Voucher { secret: Zeroizing::new(*secret), public, masks }
    });
    vouchers.collect()
}

/// One server's terms of one voucher's masks.
pub(crate) struct Pads(Zeroizing<Vec<u8>>);

impl Pads {
    pub(crate) fn new(
        run: &[u8; 32],
        shared: &[u8; RISTRETTO_LEN],
        voucher: &[u8; RISTRETTO_LEN],
        tag: &Tag,
        server: usize,
        lanes: usize,
    ) -> Self {
        let mut stream = Zeroizing::new(vec![0; 2 * lanes * PAD_LEN]);
        let mut hasher = Hasher::new(labels::PADS);
        // Hash(run, e·K_s, E, tag, s), where e·K_s = k_s·E
        hasher.bytes(run).bytes(shared).bytes(voucher).bytes(tag).number(server as u64);
        hasher.fill(&mut stream);
        Self(stream)
    }

    /// The term of `m[flip]` in `lane`.
    pub(crate) fn get(&self, lane: usize, flip: bool) -> Scalar {
        let start = (2 * lane + usize::from(flip)) * PAD_LEN;
        Scalar::from_be_bytes_mod_order(&self.0[start..start + PAD_LEN])
    }
}
