//! A device's gateways, and moving on from one that is full, down or asks for a pause.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use colo_protocol::{Reason, Timestamp};
use colo_runtime::Clock;
use futures::future::join_all;
use tokio::time::{Instant, timeout};

use super::retry::{jitter, retry, within};
use super::{Client, ClientError, Request};

/// A gateway is trusted with nothing, so it cannot send a device away for longer.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// The gateways of one device, of which there must be at least one. Clones share what they have learnt.
#[derive(Clone, Default)]
pub struct Gateways {
    all: Vec<Gateway>,
    /// The one that answered last.
    current: Arc<AtomicUsize>,
}

#[derive(Clone)]
struct Gateway {
    client: Client,
    /// Its last refusal with a `Retry-After`, and when that ends.
    pause: Arc<Mutex<Option<(Instant, ClientError)>>>,
}

/// Closes them when it is dropped, whoever still holds a clone of the gateways.
#[must_use]
pub struct KeptConnections(Gateways);

impl Drop for KeptConnections {
    fn drop(&mut self) {
        self.0.all.iter().for_each(|gateway| gateway.client.hang_up());
    }
}

/// One request's way through the gateways.
struct Search {
    first: usize,
    /// The lasting refusal of each gateway that has given one, in the order of asking.
    refusals: Mutex<Vec<(usize, ClientError)>>,
}

impl Gateways {
    /// Adds one, to be asked after those before it.
    pub fn add(&mut self, client: Client) {
        self.all.push(Gateway { client, pause: Arc::default() });
    }

    /// From now on this value and its later clones keep a connection to each. It is for a spell of a few seconds, in
    /// which a handshake for each request would be a tenth of the traffic.
    pub fn keep_connections(&mut self) -> KeptConnections {
        self.all.iter_mut().for_each(|gateway| gateway.client = gateway.client.back_to_back());
        KeptConnections(self.clone())
    }

    /// The place of the one that answered last.
    pub fn current(&self) -> usize {
        self.current.load(Ordering::Relaxed)
    }

    /// The place of the one that would be asked second.
    pub fn after_current(&self) -> usize {
        (self.current() + 1) % self.all.len()
    }

    /// The address of the one at this place.
    pub fn address(&self, place: usize) -> &str {
        self.all[place].client.address()
    }

    /// The place of the one with this address.
    pub fn place_of(&self, address: &str) -> Option<usize> {
        self.all.iter().position(|gateway| gateway.client.address() == address)
    }

    /// Goes on as if the one at this place had answered last.
    pub fn turn_to(&self, place: usize) {
        self.current.store(place, Ordering::Relaxed);
    }

    /// Makes a small request of each gateway at most once, until `wanted` have answered, and gives
    /// their answers. Each gets `time_for_each`. It fails only if none answers.
    pub async fn look_up<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        wanted: usize,
        clock: &Clock,
        time_for_each: Duration,
        request: impl Fn(&'a Client) -> F,
    ) -> Result<Vec<T>, ClientError> {
        // Boxed, or every caller's future would hold it three times.
        let request =
            |gateway| within(clock, clock.now() + time_for_each, Box::pin(request(gateway)));
        let first = self.current();
        let search = Search { first, refusals: Mutex::default() };
        let (answered, reply) = self.ask_each(&search, &request).await?;
        let later = (1..self.all.len()).map(|step| (answered + step) % self.all.len());
        let mut replies = vec![reply];
        for gateway in later
            .take_while(|index| *index != first)
            .map(|index| &self.all[index])
            .collect::<Vec<_>>()
        {
            if replies.len() < wanted {
                replies.extend(gateway.ask(&request).await);
            }
        }
        Ok(replies)
    }

    /// Goes round the gateways from `first` until one answers, all have refused for good, or it is
    /// `deadline`. Also says which one answered.
    pub async fn insist<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        first: usize,
        clock: &Clock,
        deadline: Timestamp,
        request: impl Fn(&'a Client) -> F,
    ) -> Result<(usize, T), ClientError> {
        let search = Search { first, refusals: Mutex::default() };
        retry(clock, deadline, || self.ask_each(&search, &request)).await
    }

    /// [`Self::insist`] for a round's onions. The `question` for room goes first each time, on the
    /// same connection, so that a refusal costs only a small message. The onions leave for an address
    /// only after `on_leaving` has succeeded for it.
    pub async fn send_onions(
        &self,
        clock: &Clock,
        deadline: Timestamp,
        [question, onions]: &[Request; 2],
        on_leaving: impl Fn(&str) -> Result<(), ClientError>,
    ) -> Result<(), ClientError> {
        let on_leaving = &on_leaving;
        let sent = self.insist(self.current(), clock, deadline, |gateway| async move {
            let gateway = gateway.back_to_back();
            gateway.send(question).await?;
            on_leaving(gateway.address())?;
            gateway.send(onions).await
        });
        sent.await.map(drop)
    }

    /// Repeats a request at each of these places at once, for at most `patience`, and gives the answers.
    pub async fn ask_all(
        &self,
        places: &BTreeSet<usize>,
        patience: Duration,
        request: &Request,
    ) -> Vec<Vec<u8>> {
        let (clock, send) = (&Clock::default(), &|client| Client::send(client, request));
        let gateways = places.iter().filter_map(|place| self.all.get(*place));
        let asked = Vec::from_iter(gateways.map(|gateway| {
            timeout(patience, retry(clock, clock.now() + patience, || gateway.ask(send)))
        }));
        join_all(asked).await.into_iter().flatten().flatten().collect()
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
            match self.all[index].ask(request).await {
                Ok(reply) => {
                    self.turn_to(index);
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
    async fn ask<'a, T, F: Future<Output = Result<T, ClientError>>>(
        &'a self,
        request: &impl Fn(&'a Client) -> F,
    ) -> Result<T, ClientError> {
        match self.pausing() {
            Some(refusal) => Err(refusal),
            None => request(&self.client).await.inspect_err(|error| self.heed(error)),
        }
    }

    fn pausing(&self) -> Option<ClientError> {
        let pause = self.pause.lock().unwrap_or_else(PoisonError::into_inner);
        pause.as_ref().filter(|(ends, _)| Instant::now() < *ends).map(|(_, error)| error.clone())
    }

    fn heed(&self, error: &ClientError) {
        let ClientError::Refused(refusal) = error else { return };
        let Some(asked) = refusal.retry_after.filter(|_| error.is_transient()) else { return };
        let pause = asked.min(LONGEST_PAUSE).mul_f64(0.5 + jitter());
        *self.pause.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((Instant::now() + pause, error.clone()));
    }
}
