//! The analyst's two steps: proposing a query, and opening its answers.

use std::sync::Arc;
use std::time::Duration;

use colo_query::{Answer, Estimate, Headcount, QuerySpec};
use zeroize::Zeroizing;

use crate::messages::{Amendment, Proposal, SealedAnswer};
use crate::result::{Address, Decrypted, Legend, Opened, spoiled};
use crate::stored::{StoredLegend, StoredRun, as_counted};
use crate::{
    Digest, PublicKey, QueryId, QueryResult, Reason, Refusal, Roster, RunResult, SealedResult,
    SecretKey, Signed, Timestamp, Timetable, Turnout, seal,
};

/// An analyst's key, for the queries that one member coordinates.
#[derive(Clone)]
pub struct Proposer {
    key: SecretKey,
    roster: Arc<Roster>,
    coordinator: PublicKey,
}

impl Proposer {
    /// The analyst who holds `key`.
    pub fn new(key: SecretKey, roster: Arc<Roster>, coordinator: PublicKey) -> Self {
        Self { key, roster, coordinator }
    }

    /// Signs a proposal. The same arguments give the same proposal and id, so a caller that
    /// crashed can submit again without running the query twice; a new `nonce` is a new attempt.
    /// Members have the spec's `certifySeconds` from `made` to approve it.
    pub fn propose(
        &self,
        name: &str,
        spec: &QuerySpec,
        nonce: [u8; 32],
        made: Timestamp,
    ) -> Signed<Proposal> {
        self.key.sign(Proposal {
            federation: self.roster.id(),
            analyst: self.key.public(),
            coordinator: self.coordinator,
            nonce,
            name: name.into(),
            spec: serde_json::to_string(spec).expect("a spec is plain data"),
            result_key: seal::recipient(&self.result_secret(&nonce)),
            expires: made + Duration::from_secs(spec.schedule.certify_seconds.into()),
            timetable: Timetable::of(spec, made),
            occasion: None,
        })
    }

    /// Signs a change to one of its series.
    pub fn amend(&self, amendment: Amendment) -> Signed<Amendment> {
        self.key.sign(amendment)
    }

    /// Checks and combines the members' answers to the query `id`. Fails with
    /// [`Reason::ResultSpoiled`] if somebody cheated. `said` is the turnout by the coordinator's word.
    pub fn open(
        &self,
        id: QueryId,
        sealed: &SealedResult,
        said: Turnout,
    ) -> Result<RunResult, Refusal> {
        // With no word of how many answered their neighbours, any number may have.
        let mut result = self.open_signed(id, sealed, said.round2.unwrap_or(u64::MAX))?;
        // Every member has signed the numbers of uploads, so those are not taken on trust.
        let Turnout { round1, round2, last_run, .. } = said;
        for QueryResult { turnout, .. } in result.tables.values_mut() {
            *turnout = Turnout { round1, round2, last_run, ..*turnout };
        }
        Ok(result)
    }

    fn open_signed(
        &self,
        id: QueryId,
        sealed: &SealedResult,
        builders: u64,
    ) -> Result<RunResult, Refusal> {
        match sealed {
            SealedResult::Answers(sealed) => {
                let legend: Legend = serde_json::from_str(&sealed.legend)
                    .map_err(|error| spoiled(format!("its legend cannot be read: {error}")))?;
                let result =
                    self.read(id, sealed.run_id(), &legend, &sealed.answers, |run, counted| {
                        legend.estimate(run, Headcount { counted, builders })
                    })?;
                Ok(RunResult { date: legend.reading.date, series: legend.reading.series, ..result })
            }
            SealedResult::Schema5 { announcement, answers } => {
                let run = StoredRun::verify(announcement, &self.roster)?;
                let answers: Vec<_> = crate::decode(answers)?;
                match run.legend()? {
                    StoredLegend::Verified(legend) => {
                        self.read(id, run.id, &legend, &answers, |run, _| {
                            Ok(vec![(String::new(), as_counted(&legend, run)?)])
                        })
                    }
                    StoredLegend::Unverified(legend) => {
                        let opened = self.unseal(id, run.id, &legend.address, &answers)?;
                        let tables =
                            [(String::new(), self.result(&opened, legend.decrypt(&opened)?))];
                        Ok(RunResult { tables: tables.into(), ..RunResult::default() })
                    }
                }
            }
        }
    }

    /// `estimate` also gets the number of devices.
    fn read<R>(
        &self,
        id: QueryId,
        run: Digest,
        legend: &Legend<R>,
        answers: &[Signed<SealedAnswer>],
        estimate: impl FnOnce(&Decrypted, u64) -> Result<Vec<(String, Estimate)>, Refusal>,
    ) -> Result<RunResult, Refusal> {
        let opened = self.unseal(id, run, &legend.address, answers)?;
        let decrypted = legend.decrypt(&opened)?;
        let table = |(name, Estimate { answer, coverage })| {
            let mut result = QueryResult { coverage, ..self.result(&opened, answer) };
            result.turnout.uploads = Some(decrypted.counts.taken);
            result.turnout.invalid = Some(decrypted.counts.invalid);
            (name, result)
        };
        let tables = estimate(&decrypted, opened.tally.devices)?.into_iter().map(table).collect();
        Ok(RunResult { tables, ..RunResult::default() })
    }

    /// Of a quorum one member is honest, so what all of them signed for is what was run.
    fn unseal(
        &self,
        id: QueryId,
        run: Digest,
        address: &Address,
        answers: &[Signed<SealedAnswer>],
    ) -> Result<Opened<'_>, Refusal> {
        let listed = self.roster.members().iter();
        let members = Vec::from_iter(listed.filter(|m| address.members.contains(&m.identity_key)));
        if address.query != id {
            return Err(spoiled("the answers are to another query"));
        } else if address.federation != self.roster.id() {
            let detail =
                "the query was made for other members or other settings than this roster's";
            return Err(Refusal::new(Reason::RosterMismatch, detail));
        } else if members.len() != address.members.len() || members.len() < self.roster.quorum() {
            return Err(spoiled("those who answered are not a quorum of the roster"));
        }
        let coordinator = self.roster.index_of(&self.coordinator);
        let coordinator = coordinator.map(|index| self.roster.members()[index].name.as_str());
        Opened::new(run, members, answers, &self.result_secret(&address.nonce.0), coordinator)
    }

    fn result(&self, opened: &Opened, answer: Answer) -> QueryResult {
        let absent = self.roster.members().iter().filter(|member| !opened.members.contains(member));
        let devices = opened.tally.devices;
        QueryResult {
            answer,
            devices,
            turnout: Turnout { counted: devices, ..Turnout::default() },
            coverage: None,
            left_out: absent.map(|member| member.name.clone()).collect(),
        }
    }

    fn result_secret(&self, nonce: &[u8; 32]) -> Zeroizing<[u8; 32]> {
        self.key.derive("colo v1 result key", nonce)
    }
}
