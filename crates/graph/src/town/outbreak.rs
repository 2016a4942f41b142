//! A disease that spreads along a town's contacts.

use rand::RngExt;

use super::{Acquaintance, Town};

/// Infections are followed for this many days.
pub(super) const OUTBREAK_DAYS: usize = 30;
/// After the first two, one person in so many brings the disease from elsewhere.
const PEOPLE_PER_IMPORTED_CASE: usize = 14;
const SUPERSPREADER_SHARE: f64 = 0.15;

#[derive(Clone, Copy)]
pub(super) struct Infection {
    pub(super) day: usize,
    /// Nobody in the town, for an imported case.
    pub(super) infector: Option<usize>,
}

/// How each person has fallen ill so far, and how many more may.
struct Outbreak {
    infections: Vec<Option<Infection>>,
    room: usize,
}

impl Town {
    /// How each person falls ill, if they do. For a given share of `infected`, cases are imported one
    /// by one, each with the cluster that it starts, until there are enough.
    pub(super) fn outbreak(&mut self, infected: Option<f64>) -> Vec<Option<Infection>> {
        let people = self.ages.len();
        let room = infected.map_or(people, |share| (share * people as f64).round() as usize);
        let mut outbreak = Outbreak { infections: vec![None; people], room };
        let travellers = self.shuffled(|_| true);
        match infected {
            None => {
                let imported = people.min(2 + people / PEOPLE_PER_IMPORTED_CASE);
                self.spread(&travellers[..imported], 5, &mut outbreak)
            }
            Some(_) => {
                for traveller in travellers.chunks(1) {
                    if outbreak.room > 0 {
                        self.spread(traveller, OUTBREAK_DAYS / 2, &mut outbreak);
                    }
                }
            }
        }
        outbreak.infections
    }

    /// The `imported` fall ill within the first `days`.
    fn spread(&mut self, imported: &[usize], days: usize, outbreak: &mut Outbreak) {
        let mut falling_ill = vec![Vec::new(); OUTBREAK_DAYS];
        for &person in imported {
            falling_ill[self.rng.random_range(0..days)].push((person, None));
        }
        for day in 0..OUTBREAK_DAYS {
            for (case, infector) in std::mem::take(&mut falling_ill[day]) {
                if outbreak.infections[case].is_some() || outbreak.room == 0 {
                    continue;
                }
                outbreak.infections[case] = Some(Infection { day, infector });
                outbreak.room -= 1;
                // The first cases spread it well, so that even a hamlet has an outbreak.
                let spreads_well = day < 3 || self.rng.random_bool(SUPERSPREADER_SHARE);
                let infectiousness = if spreads_well { 2.5 } else { 0.45 };
                for &index in &self.contacts_of[case] {
                    let Acquaintance { ends: (a, b), setting, times, risk, .. } =
                        self.contacts[index];
                    let exposure = 0.5 + f64::from(times) / f64::from(setting.most_contacts);
                    let onset = day + self.rng.random_range(2..=10);
                    let risk = (risk * exposure * infectiousness).min(1.0);
                    if self.rng.random_bool(risk) && onset < OUTBREAK_DAYS {
                        falling_ill[onset].push((if a == case { b } else { a }, Some(case)));
                    }
                }
            }
        }
    }
}
