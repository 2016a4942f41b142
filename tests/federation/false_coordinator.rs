//! A coordinator that offers what it likes. The test plays member 0, with its key.

use std::cell::Cell;
use std::time::Duration;

use colo_edge::{KeyShares, Keys, PublicShares};
use colo_mixnet::OnionSecret;
use colo_net::http::Request;
use colo_primitives::random_bytes;
use colo_protocol::messages::{
    Amendment, Announcement, CoordinatorOffer, Endorsement, JointKeys, Position, Proposal, Terms,
    shares_hash,
};
use colo_protocol::{Digest, Planned, Refusal, Signed, Timestamp, encode, routes};
use colo_query::QuerySpec;
use colo_tests::{Fate, Federation, refusal};

const BETWEEN_RUNS: Duration = Duration::from_secs(7200);

pub(crate) struct Coordinator {
    pub(crate) federation: Federation,
    /// When the next run that it offers opens.
    pub(crate) next_opens: Cell<Timestamp>,
    /// What it shows with each offer.
    pub(crate) amendment: Option<Signed<Amendment>>,
    /// What its terms say of the members' budgets.
    pub(crate) budget_days: Option<u32>,
    pub(crate) protected_contacts: u32,
}

impl Coordinator {
    pub(crate) async fn of(federation: Federation) -> Self {
        federation.members[0].stop_server().await;
        Self {
            next_opens: Cell::new(federation.clock().now() + BETWEEN_RUNS),
            federation,
            amendment: None,
            budget_days: None,
            protected_contacts: 50,
        }
    }

    pub(crate) fn propose(&self, spec: &QuerySpec) -> Signed<Proposal> {
        self.federation.analyst.propose("q1", spec, random_bytes(), self.federation.clock().now())
    }

    pub(crate) async fn offer(
        &self,
        to: u8,
        proposal: &Signed<Proposal>,
        terms: Option<Terms>,
    ) -> Result<Position, Refusal> {
        let offer = CoordinatorOffer {
            proposal: proposal.clone(),
            amendment: self.amendment.clone(),
            terms,
            standings: Vec::new(),
        };
        let reply = self
            .federation
            .peer(0, to.into())
            .message(&Request::post_message("/v3/peer/offers", &offer))
            .await;
        reply.map_err(|error| refusal::<()>(Err(error)))
    }

    /// Has `members` sign, at a time of their own.
    pub(crate) async fn sign(
        &self,
        proposal: &Signed<Proposal>,
        members: &[u8],
    ) -> Result<Announcement, Refusal> {
        let (id, roster) = (proposal.statement.id(), &self.federation.roster);
        let planned = Planned::of(&proposal.statement, roster).unwrap().among(
            members.len(),
            self.protected_contacts,
            roster,
        )?;
        let (shape, identity) =
            (&planned.shape, |member: u8| roster.members()[usize::from(member)].identity_key.0);
        let own = KeyShares::generate(shape);
        let published = encode(&own.publish(&id.0, &identity(0)));
        let _own_shares = self.federation.network.rule(move |call| {
            (call.to == 0 && call.is(id, "/shares")).then(|| Fate::Answer(published.clone()))
        });
        let (mut shares, mut key) = (vec![own.public()], None);
        for member in &members[1..] {
            let Position::Willing { proving_key, .. } = self.offer(*member, proposal, None).await?
            else {
                panic!("it is not willing")
            };
            let (client, request) =
                (self.federation.peer(0, (*member).into()), Request::get(routes::peer::shares(id)));
            let published: Vec<u8> = client.message(&request).await.unwrap();
            shares.push(
                PublicShares::verify(shape.lane_counts(), &id.0, &identity(*member), &published)
                    .unwrap(),
            );
            key = Some(proving_key);
        }
        let digests = Vec::from_iter(shares.iter().map(|shares| Digest(shares.digest())));
        let keys = JointKeys {
            sums: Keys::sum(shape, &shares).unwrap().to_bytes(),
            shares: shares_hash(&digests),
        };
        let opens = self.next_opens.replace(self.next_opens.get() + BETWEEN_RUNS);
        let terms = Terms {
            members: (roster.dispensable() > 0).then(|| members.into()),
            budget_days: self.budget_days,
            ..planned.terms(opens, key.unwrap(), keys, roster)
        };
        let mut endorsements = vec![self.endorse(0, proposal, &terms)];
        for member in &members[1..] {
            let Position::Signed(endorsement) =
                self.offer(*member, proposal, Some(terms.clone())).await?
            else {
                panic!("it has not signed")
            };
            endorsements.push(endorsement);
        }
        Ok(Announcement { proposal: proposal.statement.clone(), terms, endorsements })
    }

    pub(crate) fn endorse(
        &self,
        member: usize,
        proposal: &Signed<Proposal>,
        terms: &Terms,
    ) -> Endorsement {
        let keys = [(); 2].map(|()| OnionSecret::generate().public());
        Endorsement::new(&self.federation.members[member].key, proposal.statement.id(), terms, keys)
    }
}
