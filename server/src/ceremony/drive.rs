//! Taking part in the latest ceremony.
//!
//! Each server fetches every contribution from its author and builds the transcript for itself.
//! Nothing is pushed, so there is no race for the head, and a cut download is just tried again.

use std::sync::Arc;

use colo_net::http::Request;
use colo_protocol::transcript::{Chain, check_attestations};
use colo_protocol::{Refusal, Timestamp, routes};
use futures::future::try_join_all;
use tracing::instrument;

use super::record::Ceremonies;
use crate::services::Services;
use crate::store::{CeremonyRow, patiently};

/// A ceremony waits for as long as the slowest organisation takes to join.
const NEVER: Timestamp = Timestamp(i64::MAX);

/// This member as a party to ceremonies.
pub(crate) struct Contributor {
    pub(crate) services: Arc<Services>,
    pub(crate) ceremonies: Ceremonies,
}

impl Contributor {
    /// Runs the latest ceremony to its end, and drops it for a later one when an admin starts that.
    pub(crate) async fn run(self) {
        let mut started = self.ceremonies.started.subscribe();
        loop {
            let latest = async {
                if let Err(error) = patiently(self.run_latest()).await {
                    tracing::error!(%error, "cannot record the ceremony");
                }
                std::future::pending().await
            };
            tokio::select! { () = latest => {}, _ = started.changed() => {} }
        }
    }

    async fn run_latest(&self) -> Result<(), Refusal> {
        let Some(mut row) = self.services.store.latest_ceremony().await? else {
            return Ok(());
        };
        if row.all_attestations.is_some()
            || row.failure.is_some()
            || !row.charter.fits(&self.services.me.roster)
        {
            return Ok(());
        }
        let epoch = row.charter.epoch;
        match self.take_part(&mut row).await {
            Ok(()) => tracing::info!(epoch, "the ceremony is complete"),
            Err(failure) => {
                tracing::error!(epoch, %failure, "the ceremony failed");
                row.failure = Some(failure.detail);
            }
        }
        self.services.store.save_ceremony(&row, &[]).await?;
        self.ceremonies.published.send_replace(());
        Ok(())
    }

    #[instrument(name = "ceremony", skip_all, fields(epoch = row.charter.epoch))]
    async fn take_part(&self, row: &mut CeremonyRow) -> Result<(), Refusal> {
        let epoch = row.charter.epoch;
        let own = match row.own_attestation.clone() {
            Some(own) => own,
            None => {
                let chain = self.build_chain(epoch).await?;
                let (attestation, keys) = self.services.compute.run(move || chain.finish()).await?;
                let own = self.services.me.identity.sign(attestation);
                row.own_attestation = Some(own.clone());
                self.services.store.save_ceremony(row, &keys).await?;
                self.ceremonies.published.send_replace(());
                own
            }
        };
        let request = Request::get(routes::peer::attestation(epoch));
        let mut all = try_join_all(
            self.services.me.others().map(|m| self.services.peers.ask(m, &request, NEVER)),
        )
        .await?;
        all.insert(self.services.me.index, own.clone());
        check_attestations(&self.services.me.roster, &own.statement, &all)?;
        row.all_attestations = Some(all);
        Ok(())
    }

    /// Stored contributions come first, which resumes a ceremony and keeps this member from ever
    /// publishing two for one step.
    async fn build_chain(&self, epoch: u32) -> Result<Chain, Refusal> {
        let roster = self.services.me.roster.clone();
        let mut chain = self.services.compute.run(move || Chain::new(&roster, epoch)).await?;
        while let Some((step, author)) = chain.next_step() {
            let mut known = self.services.store.contribution(epoch, step).await?;
            if known.is_none() && author != self.services.me.index {
                let request = Request::get(routes::peer::contribution(epoch, step));
                known = Some(
                    self.services
                        .peers
                        .call(author, &request.reply_limit(chain.max_bytes(step)), NEVER)
                        .await?,
                );
            }
            let identity = self.services.me.identity.clone();
            let extend = move || match known {
                Some(signed) => chain.apply(&signed).map(|()| (signed, chain)),
                None => Ok((chain.contribute(step, &identity), chain)),
            };
            let (signed, extended) = self.services.compute.run(extend).await?;
            chain = extended;
            self.services.store.put_contribution(epoch, step, &signed).await?;
            if author == self.services.me.index {
                self.ceremonies.published.send_replace(());
            }
        }
        Ok(chain)
    }
}
