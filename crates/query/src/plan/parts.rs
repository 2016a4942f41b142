//! A statement's sums, sorted by the rows that they are over. Each part gets lanes of its own.

use super::{route::Routed, search::Obstacle, tabulator::Tabulator};
use crate::{
    limits::{MAX_EXTRA_PARTS, MAX_TOTALS},
    space::Space,
    statement::{BoundSelect, Histogram, Over},
};

pub(super) struct Part {
    /// With the keys and the filter that the part's sums are under.
    pub(super) statement: BoundSelect,
    /// Their numbers.
    pub(super) sums: Vec<usize>,
    /// A route that it cannot do without.
    pub(super) route: Option<Routed>,
    /// Of a histogram, whose value is the last key.
    bins: Option<usize>,
}

impl Part {
    /// The statement's own sums come first.
    pub(super) fn all(statement: &BoundSelect, space: &Space) -> Result<Vec<Self>, Obstacle> {
        let part = |over: &Over, under: BoundSelect, route| {
            let sums = (0..statement.sums.len())
                .filter(|sum| statement.sums[*sum].over == *over)
                .collect();
            Self { statement: under, sums, route, bins: None }
        };
        let mut parts = vec![part(&Over::Group, statement.clone(), None)];
        for histogram in &statement.histograms {
            parts.push(Self::of_histogram(statement, histogram)?);
        }
        let mut seen = Vec::new();
        for over in statement.sums.iter().map(|sum| &sum.over).filter(|over| over.is_subquery()) {
            if seen.contains(&over) {
                continue;
            }
            seen.push(over);
            if seen.iter().filter(|over| matches!(over, Over::Matching(_))).count()
                > MAX_EXTRA_PARTS
            {
                return Err(Obstacle::Matchings);
            }
            let route = match over {
                Over::Matching(condition) => {
                    Some(Routed::by_matching(statement, condition, space)?)
                }
                _ => None,
            };
            parts.push(part(over, statement.ungrouped(), route));
        }
        Ok(parts)
    }

    fn of_histogram(
        statement: &BoundSelect,
        Histogram { key, bins, first_sum }: &Histogram,
    ) -> Result<Self, Obstacle> {
        if statement.groups.len() * bins.len() > MAX_TOTALS {
            return Err(Obstacle::Totals);
        }
        let groups = statement
            .groups
            .iter()
            .flat_map(|group| bins.iter().map(|bin| [&group[..], &[*bin]].concat()));
        let keys = statement.keys.iter().chain([key]).cloned().collect();
        let statement = BoundSelect { keys, groups: groups.collect(), ..statement.clone() };
        Ok(Self { statement, sums: vec![*first_sum], route: None, bins: Some(bins.len()) })
    }

    /// From the groups and sums of the part to those of the whole statement.
    pub(super) fn renumber(&self, mut lanes: Tabulator) -> Tabulator {
        if let Some(bins) = self.bins {
            for used in &mut lanes.uses {
                (used.group, used.sum) = (used.group / bins, used.sum + used.group % bins);
            }
        }
        lanes
    }
}
