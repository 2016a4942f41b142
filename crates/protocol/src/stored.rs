//! The signed messages in databases of schema 5 and before, and in device states of format 3.
//!
//! They were stored as they went over the wire, and results have no legend. So here are those
//! messages as they were, and the way from them to a legend. Nothing here is ever written.

use std::io::{self, Read};

use borsh::{BorshDeserialize, BorshSerialize};
use colo_edge::stored::{UnverifiedRun, unverified_totals};
use colo_primitives::Hasher;
use colo_query::stored::{self as planner, StoredPlan};
use colo_query::{Answer, Coverage, Estimate, Privacy, QuerySpec, Reading};

use crate::planned::invalid;
use crate::result::{Address, Decrypted, LaneLegend, Legend, Opened, spoiled};
use crate::{
    Digest, PublicKey, QueryId, Reason, Refusal, Roster, Schedule, Signature, Statement, Timestamp,
    decode, encode,
};

/// An analyst's request.
#[derive(BorshSerialize, BorshDeserialize)]
pub struct Proposal {
    /// The id of its roster.
    pub federation: Digest,
    /// Who asked.
    pub analyst: PublicKey,
    /// Through which member.
    pub coordinator: PublicKey,
    nonce: [u8; 32],
    /// The manifest's name.
    pub name: String,
    /// The manifest's `spec`, as JSON.
    pub spec: String,
    result_key: [u8; 32],
    /// No server signed it after this time.
    pub expires: Timestamp,
}

impl Statement for Proposal {
    const LABEL: &'static str = "colo v1 proposal";
}

/// What the members signed beside it.
pub struct Terms {
    /// When it was to run.
    pub schedule: Schedule,
    /// Under a quorum, the indices of the run's members.
    pub members: Option<Vec<u8>>,
    plan: Digest,
    verified: Option<VerifiedTerms>,
    /// All of them, as they were signed.
    bytes: Vec<u8>,
}

#[derive(BorshDeserialize)]
struct VerifiedTerms {
    _keys: Vec<u8>,
    shares: Digest,
    noise: Vec<(u64, u64)>,
    _authorities: Vec<PublicKey>,
}

/// Keeps what is read through it.
struct Recorder<'a, R>(&'a mut R, Vec<u8>);

impl<R: Read> Read for Recorder<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        self.1.extend(&buffer[..length]);
        Ok(length)
    }
}

impl BorshDeserialize for Terms {
    /// Format 1 starts with a time. Formats 2 and 3 start with what is no time, and their number.
    fn deserialize_reader<R: Read>(reader: &mut R) -> io::Result<Self> {
        type Common = (Schedule, Digest, Digest);
        let reader = &mut Recorder(reader, Vec::new());
        let start = <[u8; 8]>::deserialize_reader(reader)?;
        let (format, (schedule, plan, _)) = match start == i64::MIN.to_le_bytes() {
            true => <(u8, Common)>::deserialize_reader(reader)?,
            false => (1, Common::deserialize_reader(&mut start.chain(&mut *reader))?),
        };
        let (verified, members) = match format {
            1 => (None, None),
            2 => (Some(VerifiedTerms::deserialize_reader(reader)?), None),
            3 => (Option::deserialize_reader(reader)?, Some(Vec::deserialize_reader(reader)?)),
            _ => return Err(io::Error::other("its terms have an unknown format")),
        };
        Ok(Self { schedule, members, plan, verified, bytes: std::mem::take(&mut reader.1) })
    }
}

/// A query with every member's signature.
#[derive(BorshDeserialize)]
pub struct Announcement {
    proposal: Proposal,
    terms: Terms,
    /// Each member's three keys for the run, and its signature.
    endorsements: Vec<([u8; 96], Signature)>,
}

/// The query's id, its terms and a member's keys, one after the other.
struct Endorsed(Vec<u8>);

impl BorshSerialize for Endorsed {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        writer.write_all(&self.0)
    }
}

impl Statement for Endorsed {
    const LABEL: &'static str = "colo v1 endorsement";
}

/// An announcement whose signatures hold.
pub(crate) struct StoredRun {
    pub(crate) id: Digest,
    announcement: Announcement,
    roster: Roster,
}

pub(crate) enum StoredLegend {
    Verified(Legend<Reading>),
    Unverified(UnverifiedLegend),
}

/// For a run whose uploads nobody checked.
pub(crate) struct UnverifiedLegend {
    pub(crate) address: Address,
    run: UnverifiedRun,
    reading: Reading,
}

impl StoredRun {
    pub(crate) fn verify(announcement: &[u8], federation: &Roster) -> Result<Self, Refusal> {
        let announcement: Announcement = decode(announcement)?;
        let Announcement { proposal, terms, endorsements } = &announcement;
        let unsigned = |problem: String| Refusal::new(Reason::BadSignature, problem);
        let roster = federation.among(terms.members.as_deref()).map_err(unsigned)?;
        let (query, mut hasher) = (proposal.digest(), Hasher::new("colo v1 run"));
        hasher.bytes(query).bytes(encode(&Endorsed(terms.bytes.clone())));
        for (index, member) in roster.members().iter().enumerate() {
            let holds = |(keys, signature): &&([u8; 96], Signature)| {
                let endorsed = Endorsed([&query[..], &terms.bytes, keys].concat());
                member.identity_key.signed(&endorsed, signature)
            };
            let (keys, _) = (endorsements.get(index).filter(holds))
                .ok_or_else(|| unsigned(format!("{} did not sign this query", member.name)))?;
            hasher.bytes(member.identity_key.0).bytes(encode(keys));
        }
        Ok(Self { id: Digest(hasher.finish()), announcement, roster })
    }

    pub(crate) fn legend(&self) -> Result<StoredLegend, Refusal> {
        let Announcement { proposal, terms, .. } = &self.announcement;
        let spec: QuerySpec = serde_json::from_str(&proposal.spec).map_err(invalid)?;
        let plan = if terms.verified.is_some() { planner::verified } else { planner::unverified };
        let StoredPlan { canonical_bytes, pair_bounds, own_bounds, privacy, reading } =
            plan(&spec).map_err(invalid)?;
        if Hasher::new("colo v1 plan").bytes(canonical_bytes).finish() != terms.plan.0 {
            return Err(invalid(
                "this release plans the query differently from the one that ran it",
            ));
        }
        let address = Address {
            federation: proposal.federation,
            query: QueryId(proposal.digest()),
            nonce: Digest(proposal.nonce),
            members: self.roster.members().iter().map(|member| member.identity_key).collect(),
        };
        let Some(VerifiedTerms { shares, noise, .. }) = &terms.verified else {
            let run = UnverifiedRun {
                lane_bounds: pair_bounds,
                slots: spec.degree_bound as usize,
                privacy: match privacy {
                    Privacy::Exact => None,
                    Privacy::Noisy { epsilon, delta } => Some((epsilon, delta)),
                },
                max_malicious: self.roster.max_malicious(),
            };
            return Ok(StoredLegend::Unverified(UnverifiedLegend { address, run, reading }));
        };
        let slots = u64::from(spec.degree_bound);
        let pairs = pair_bounds.iter().map(|bound| u64::from(*bound) * slots);
        let most = pairs.chain(own_bounds.into_iter().map(u64::from)).chain([4 * slots, slots]);
        let (lanes, pair_lanes) = (LaneLegend::of_each(most.collect(), noise), pair_bounds.len());
        Ok(StoredLegend::Verified(Legend {
            address,
            shares: *shares,
            pair_lanes,
            lanes,
            routes: Vec::new(),
            reading,
        }))
    }
}

/// A verified run had no lane for cut contacts, so its answer stays over the pairs that it counted.
pub(crate) fn as_counted(legend: &Legend<Reading>, run: &Decrypted) -> Result<Estimate, Refusal> {
    let (first, sigmas) = (legend.reading.totals(), run.sigmas.as_deref());
    let Some(&[held, heard]) = run.totals.get(first..) else {
        return Err(spoiled("the reading has other lanes than the run"));
    };
    let sigma = sigmas.map_or(0.0, |sigmas| sigmas[first]);
    let coverage = Some(Coverage::of_share([held as f64, heard as f64], sigma));
    Ok(Estimate { answer: legend.reading.answer(&run.totals, sigmas), coverage })
}

impl UnverifiedLegend {
    pub(crate) fn decrypt(&self, opened: &Opened) -> Result<Answer, Refusal> {
        let answers = Vec::from_iter(opened.answers.iter().map(|answer| &answer[..]));
        let (totals, sigma) =
            unverified_totals(&self.run, &answers, opened.tally.devices).map_err(spoiled)?;
        Ok(self.reading.answer(&totals, sigma.map(|sigma| vec![sigma; totals.len()]).as_deref()))
    }
}
