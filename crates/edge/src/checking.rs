//! Checking uploads. Whatever can be is checked for many together, and for each only if that fails.

use std::sync::Mutex;

use colo_snark::groth16::RangeClaim;

use crate::capsule::{Checking, Labelled};
use crate::context::PreparedRun;
use crate::routing::Routing;
use crate::selection::{self, Selection, SelectionClaim};
use crate::sums::Sources;
use crate::tag::Uploader;
use crate::upload::Upload;
use crate::{Context, ProofError, Sums};

/// Uploads whose range proofs are checked together. More would save little, and one cheat has the pairings of all done again.
const RANGES_AT_ONCE: usize = 8;

/// A device's id and its upload.
type Handed<'a> = (&'a [u8; 32], &'a [u8]);

/// What is left to show of an upload whose proofs of knowledge hold.
struct Claims<'a> {
    upload: &'a Upload,
    selection: SelectionClaim<'a>,
    ranges: Vec<RangeClaim<'a>>,
}

impl Context {
    /// Checks every tag and every proof in each device's upload, and gives what it adds to the
    /// run. The caller checks signatures first, and counts each device once.
    pub fn check_uploads(&self, handed: &[(&[u8; 32], &[u8])]) -> Vec<Result<Sums, ProofError>> {
        let (prepared, uploads) = (&*self.0, self.0.read_all(handed));
        let claims = handed.iter().zip(&uploads).map(|(handed, upload)| {
            prepared.claims(*handed, upload.as_ref().map_err(Clone::clone)?)
        });
        let claims: Vec<_> = claims.collect();
        let open = Vec::from_iter(claims.iter().flatten());
        let selections = each_holds(&open, handed.len().max(1), |some| {
            selection::all_hold(
                prepared.generators(),
                &prepared.offers,
                some.iter().map(|claims| &claims.selection),
            )
        });
        let ranges = each_holds(&open, RANGES_AT_ONCE, |some| {
            prepared
                .all_in_range(&Vec::from_iter(some.iter().flat_map(|claims| claims.ranges.clone())))
        });
        let mut outcomes = selections.into_iter().zip(ranges);
        let verdict = |(handed, claims): (&Handed<'_>, Result<Claims<'_>, _>)| {
            let upload = claims?.upload;
            match outcomes.next() {
                Some((true, true)) => prepared.sums(*handed, upload),
                Some((true, false)) => Err(ProofError::Fails("a capsule's range")),
                _ => Err(ProofError::Fails("the selection")),
            }
        };
        handed.iter().zip(claims).map(verdict).collect()
    }

    #[cfg(test)]
    pub(crate) fn check_upload(&self, device: &[u8; 32], bytes: &[u8]) -> Result<Sums, ProofError> {
        self.check_uploads(&[(device, bytes)]).remove(0)
    }
}

/// Whether each item passes `all_hold`, which is asked of so many `at_once`.
fn each_holds<T>(items: &[T], at_once: usize, all_hold: impl Fn(&[T]) -> bool) -> Vec<bool> {
    let of_some = |some: &[T]| match all_hold(some) {
        false if some.len() > 1 => some.chunks(1).map(&all_hold).collect(),
        verdict => vec![verdict; some.len()],
    };
    items.chunks(at_once).flat_map(of_some).collect()
}

impl PreparedRun {
    fn read_all(&self, handed: &[Handed<'_>]) -> Vec<Result<Upload, ProofError>> {
        let unchecked = Mutex::default();
        let read =
            |(_, bytes): &Handed<'_>| Upload::read(&self.shape, bytes, Some(&unchecked)).ok();
        let read: Vec<_> = handed.iter().map(read).collect();
        let are_in_groups = unchecked.into_inner().is_ok_and(|points| points.are_in_groups());
        let strictly = |((_, bytes), read): (&Handed<'_>, Option<Upload>)| match read {
            Some(upload) if are_in_groups => Ok(upload),
            _ => Ok(Upload::read(&self.shape, bytes, None)?),
        };
        handed.iter().zip(read).map(strictly).collect()
    }

    fn claims<'a>(
        &self,
        (device, bytes): Handed<'_>,
        upload: &'a Upload,
    ) -> Result<Claims<'a>, ProofError> {
        let (Upload { seed, offers, own, selection, .. }, slots) = (upload, self.shape.slots());
        let uploader = Uploader { device: *device, seed: *seed };
        let tags: Vec<_> = (0..=slots).map(|slot| uploader.tag(&self.run, slot)).collect();
        let capsules = tags.iter().zip(offers.iter().chain([own]));
        let labelled: Vec<_> =
            capsules.map(|(label, capsule)| Labelled { label, capsule }).collect();
        let mut ranges = self.offers.check(&labelled[..slots], Checking::Thousands);
        ranges.extend(self.own.check(&labelled[slots..], Checking::Thousands));
        let ranges = ranges.into_iter().collect::<Option<_>>();
        let rest = &bytes
            [..self.shape.unrouted_upload_len() - Selection::len(slots, self.shape.pair_lanes())];
        Ok(Claims {
            upload,
            ranges: ranges.ok_or(ProofError::Fails("knowledge of a capsule"))?,
            selection: selection.claim(&self.selector(device), rest, offers),
        })
    }

    /// Checks the routings, which is all that is left.
    fn sums(&self, (device, bytes): Handed<'_>, upload: &Upload) -> Result<Sums, ProofError> {
        let Upload { offers, own, selection, routings, .. } = upload;
        let own =
            Vec::from_iter([own.ephemeral()].into_iter().chain(own.ciphertexts()).map(Into::into));
        let sources = Sources::new(&Vec::from_iter(offers), &selection.selected(), &own);
        let mut end = self.shape.unrouted_upload_len();
        for (router, routing) in self.routers(device).zip(routings) {
            end += Routing::len(self.shape.layout(), router.route());
            if !routing.verify(&router, &bytes[..end], &sources.of(router.route())) {
                return Err(ProofError::Fails("a routing"));
            }
        }
        let rows = routings.iter().flat_map(|routing| &routing.rows).map(Into::into);
        Ok(Sums::of_upload(&self.shape, &sources, rows))
    }
}
