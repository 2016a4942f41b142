//! Checking every member's report, and adding them up.

use colo_edge::{Context, Sums};
use colo_primitives::Hasher;
use colo_protocol::messages::{Report, Summary, Tally, UploadCounts};
use colo_protocol::{Digest, Reason, Refusal, Run, encode};
use rayon::prelude::*;

use crate::membership::Membership;

/// All that a run's answer is made from.
pub(crate) struct Total {
    pub(crate) tally: Tally,
    pub(crate) sums: Sums,
    pub(crate) counts: UploadCounts,
}

/// `reports` has each member's.
pub(crate) fn add_up(
    me: &Membership,
    run: &Run,
    context: &Context,
    reports: &[Report],
) -> Result<Total, Refusal> {
    let misbehaved = |member, detail: &str| me.blame(member, Reason::MemberMisbehaved, detail);
    let check = |(member, Report { summaries, noise, .. }): (usize, &Report)| {
        let identity = &me.roster.members()[member].identity_key;
        let shards = summaries.iter().map(|signed| signed.statement.shard as usize);
        if !shards.eq(run.shards.reviewed_by(member))
            || summaries
                .iter()
                .any(|signed| signed.statement.run != run.id || !signed.is_by(identity))
        {
            return Err(misbehaved(member, "did not sign a summary for each of its shards"));
        } else if noise.statement.run != run.id || !noise.is_by(identity) {
            return Err(misbehaved(member, "did not sign its noise"));
        }
        let sums = run.noise.check(context, member, &noise.statement.capsules);
        sums.map_err(|error| misbehaved(member, &format!("signed bad noise: {error}")))
    };
    let noises: Vec<_> = reports.par_iter().enumerate().map(check).collect();

    let mut hasher = Hasher::new("colo v2 tally");
    hasher.bytes(run.id.0);
    let (mut sums, mut counts, mut devices) =
        (Sums::new(run.shape()), UploadCounts::default(), 0u64);
    for (report, noise) in reports.iter().zip(noises) {
        sums += &noise?;
        counts.taken = counts.taken.saturating_add(report.counts.taken);
        counts.invalid = counts.invalid.saturating_add(report.counts.invalid);
        hasher.bytes(encode(&(&report.noise.statement, report.counts)));
    }
    for shard in 0..reports.len() {
        let summary = agreed_summary(me, run, shard, reports)?;
        let more = Sums::from_bytes(run.shape(), &summary.sums);
        sums +=
            &more.map_err(|error| misbehaved(shard, &format!("signed a bad summary: {error}")))?;
        devices = devices.saturating_add(summary.length);
        hasher.bytes(encode(summary));
    }
    Ok(Total { tally: Tally { digest: Digest(hasher.finish()), devices }, sums, counts })
}

/// What all the reviewers of a shard say. One of them is honest.
fn agreed_summary<'a>(
    me: &Membership,
    run: &Run,
    shard: usize,
    reports: &'a [Report],
) -> Result<&'a Summary, Refusal> {
    let of = |reviewer: usize| {
        let mut summaries = reports[reviewer].summaries.iter().map(|signed| &signed.statement);
        summaries.find(|summary| summary.shard as usize == shard).expect("its shards were checked")
    };
    let reviewers = || run.shards.reviewers(shard);
    let trusted = reviewers().find(|reviewer| *reviewer == me.index).unwrap_or(shard);
    let Some(other) = reviewers().find(|reviewer| of(*reviewer) != of(trusted)) else {
        return Ok(of(trusted));
    };
    let [first, second, leader] = [trusted, other, shard].map(|member| me.name_of(member));
    let detail = format!(
        "finds that {first} and {second} signed different summaries of the shard that {leader} leads"
    );
    // Other sums of the same list are a lie. Another list may be the leader's doing.
    let is_lie = trusted == me.index
        && (of(other).list == of(trusted).list || [trusted, other].contains(&shard));
    Err(me.notice(Reason::MemberMisbehaved, detail, &Vec::from_iter(is_lie.then_some(other))))
}
