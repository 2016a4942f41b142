//! How long each kind of work takes. Times are CPU seconds.

use colo_batch::Backend;
use colo_edge::Shape;
use serde::Serialize;

use crate::signed_upload_len;

const MICRO: f64 = 1e-6;
const NANO: f64 = 1e-9;
/// How many times faster the arithmetic on Curve25519 is with AVX-512 IFMA.
const IFMA_GAIN: f64 = 4.0;

/// The speeds of one machine, for one query.
#[derive(Clone)]
pub struct Speeds {
    /// The mixnet's, in each round.
    pub layers: Vec<LayerSpeeds>,
    /// Both ends of a request between servers that has no body.
    pub mesh_request_seconds: f64,
    /// What TLS and HTTP add to that request and its reply.
    pub mesh_request_bytes: f64,
    /// Both ends of each byte of its body.
    pub mesh_byte_seconds: f64,
    /// A device's request that a gateway answers by itself.
    pub get_seconds: f64,
    /// A device's signed message, checked by gateway and server and stored.
    pub post_seconds: f64,
    /// Each byte of such a message or of its reply.
    pub post_byte_seconds: f64,
    /// What a device sends and receives beside its messages: the query, TLS and HTTP.
    pub device_overhead_bytes: f64,
    /// Passing an upload to another server, which checks it and stores it.
    pub exchange_seconds: f64,
    /// Checking the proofs of one upload.
    pub check_seconds: f64,
}

/// Each is for one onion in one layer.
#[derive(Clone, Copy, Serialize)]
pub struct LayerSpeeds {
    /// Opening it, shuffling it, and carrying its reply back.
    pub layer_seconds: f64,
    /// Entering it in a Bloom filter.
    pub filter_seconds: f64,
    /// Wrapping an onion of noise, and looking for it in a filter.
    pub noise_seconds: f64,
}

impl Speeds {
    /// Those of an AMD EPYC with AVX2, for whoever cannot measure. `colo cost --output json` gave them.
    pub fn typical(shape: &Shape) -> Self {
        Self::with_curve_gain(shape, 1.0)
    }

    /// [`Self::typical`], with the instructions that this CPU has. Unlike a measurement it is the
    /// same on a busy machine, so a server signs tomorrow what it signs today.
    pub fn typical_here(shape: &Shape) -> Self {
        let is_portable = Backend::detect().name() == Backend::portable().name();
        Self::with_curve_gain(shape, if is_portable { 1.0 } else { IFMA_GAIN })
    }

    fn with_curve_gain(shape: &Shape, gain: f64) -> Self {
        let layer = |len: usize| LayerSpeeds {
            layer_seconds: 33.0 * MICRO / gain + 3.0 * NANO * len as f64,
            filter_seconds: 1.2 * MICRO + 1.0 * NANO * len as f64,
            noise_seconds: 50.0 * MICRO / gain + 3.0 * NANO * len as f64,
        };
        let (claims, lanes) = (shape.slots() as f64 + 1.0, shape.pair_lanes() as f64);
        Self {
            layers: shape.message_lens().into_iter().map(layer).collect(),
            mesh_request_seconds: 70.0 * MICRO,
            mesh_request_bytes: 250.0,
            mesh_byte_seconds: 1.5 * NANO,
            get_seconds: 1200.0 * MICRO,
            post_seconds: 2200.0 * MICRO,
            post_byte_seconds: 11.0 * NANO,
            device_overhead_bytes: 18_000.0,
            exchange_seconds: 130.0 * MICRO + 20.0 * NANO * signed_upload_len(shape) as f64,
            check_seconds: (claims * (600.0 + 350.0 * lanes)
                + 200.0 * shape.own_lanes() as f64
                + 90.0 * shape.layout().routed_points() as f64)
                * MICRO,
        }
    }
}
