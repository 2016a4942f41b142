//! A device's gateways, and moving on from one that is full, down or asks for a pause.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use colo_net::Clock;
use colo_net::http::{Client, ClientError, retry};
use colo_primitives::SecretRng;
use colo_protocol::{Reason, Timestamp};
use rand::RngExt;
use tokio::time::Instant;

/// A gateway is trusted with nothing, so it cannot send a device away for longer.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// Clones share what they have learnt.
#[derive(Clone, Default)]
pub(crate) struct Gateways {
    all: Vec<Arc<Gateway>>,
    /// The one that answered last.
    current: Arc<AtomicUsize>,
}

struct Gateway {
    client: Client,
    /// Its last refusal with a `Retry-After`, and when that ends.
    pause: Mutex<Option<(Instant, ClientError)>>,
}

/// One request's way through the gateways.
struct Search {
    first: usize,
    /// The lasting refusal of each gateway that has given one, in the order of asking.
    refusals: Mutex<Vec<(usize, ClientError)>>,
}

impl Gateways {
    pub(crate) fn add(&mut self, client: Client) {
        self.all.push(Arc::new(Gateway { client, pause: Mutex::default() }));
    }

    pub(crate) fn current(&self) -> usize {
        self.current.load(Ordering::Relaxed)
    }

    /// Asks each gateway at most once, until one answers.
    pub(crate) async fn ask<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        request: impl Fn(&'a Client) -> F,
    ) -> Result<T, ClientError> {
        let search = Search { first: self.current(), refusals: Mutex::default() };
        self.ask_each(&search, &request).await.map(|(_, reply)| reply)
    }

    /// Goes round the gateways from `first` until one answers, all have refused for good, or it is
    /// `deadline`. Also says which one answered.
    pub(crate) async fn insist<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        first: usize,
        (clock, deadline): (&Clock, Timestamp),
        request: impl Fn(&'a Client) -> F,
    ) -> Result<(usize, T), ClientError> {
        let search = Search { first, refusals: Mutex::default() };
        retry(clock, deadline, || self.ask_each(&search, &request)).await
    }

    async fn ask_each<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        search: &Search,
        request: &impl Fn(&'a Client) -> F,
    ) -> Result<(usize, T), ClientError> {
        let refusals = || search.refusals.lock().unwrap_or_else(PoisonError::into_inner);
        let mut passing = None;
        for index in (0..self.all.len()).map(|step| (search.first + step) % self.all.len()) {
            if refusals().iter().any(|(refuser, _)| *refuser == index) {
                continue;
            }
            let gateway = &self.all[index];
            let outcome = match gateway.pausing() {
                Some(refusal) => Err(refusal),
                None => request(&gateway.client).await.inspect_err(|error| gateway.heed(error)),
            };
            match outcome {
                Ok(reply) => {
                    self.current.store(index, Ordering::Relaxed);
                    return Ok((index, reply));
                }
                // The others have to wait for the same round.
                Err(error) if error.reason() == Some(Reason::NotReady) && index == search.first => {
                    return Err(error);
                }
                Err(error) if error.is_transient() => passing = passing.or(Some(error)),
                Err(error) => refusals().push((index, error)),
            }
        }
        Err(passing.unwrap_or_else(|| refusals()[0].1.clone()))
    }
}

impl Gateway {
    fn pausing(&self) -> Option<ClientError> {
        let pause = self.pause.lock().unwrap_or_else(PoisonError::into_inner);
        pause.as_ref().filter(|(ends, _)| Instant::now() < *ends).map(|(_, error)| error.clone())
    }

    fn heed(&self, error: &ClientError) {
        let ClientError::Refused(refusal) = error else { return };
        let Some(asked) = refusal.retry_after.filter(|_| error.is_transient()) else { return };
        // Jitter keeps a crowd that was sent away together from coming back together.
        let pause = asked.min(LONGEST_PAUSE).mul_f64(SecretRng::new().random_range(1.0..1.5));
        *self.pause.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((Instant::now() + pause, error.clone()));
    }
}
