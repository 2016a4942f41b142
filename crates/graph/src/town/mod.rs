//! A made-up town with an outbreak.

mod outbreak;

use std::collections::HashSet;
use std::path::Path;

use colo_query::Direction;
use jiff::ToSpan;
use jiff::civil::{Date, date};
use rand::distr::weighted::WeightedIndex;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use self::outbreak::{Infection, OUTBREAK_DAYS};
use crate::files::{Files, Listing};
use crate::options::ReadOptions;
use crate::table::Table;

const FIRST_DAY: Date = date(2013, 6, 24);
/// Contacts are logged for this many days.
const CONTACT_DAYS: usize = 12;
/// The deviation of the logarithm of how sociable people are. One in a hundred then has about five
/// times the mean number of casual contacts.
const SOCIABILITY_SPREAD: f64 = 0.8;
/// However many casual contacts people have on average, those pass on as much disease as this many friends.
const RISKY_CASUAL_CONTACTS: f64 = 2.0;

/// A kind of place where people meet.
struct Venue {
    name: &'static str,
    most_contacts: u32,
    most_minutes_per_contact: u32,
    /// The chance that an ordinary case infects a contact of average length.
    risk: f64,
}

const HOUSEHOLD: Venue =
    Venue { name: "household", most_contacts: 60, most_minutes_per_contact: 4, risk: 0.30 };
const WORK: Venue =
    Venue { name: "work", most_contacts: 40, most_minutes_per_contact: 3, risk: 0.10 };
const SUBWAY: Venue =
    Venue { name: "subway", most_contacts: 4, most_minutes_per_contact: 15, risk: 0.06 };
const SOCIAL: Venue =
    Venue { name: "social", most_contacts: 6, most_minutes_per_contact: 40, risk: 0.12 };

/// What shapes a made-up town. The same plan gives the same town.
#[derive(Clone, Copy, Debug)]
pub struct TownPlan {
    /// How many live in it.
    pub people: usize,
    /// The most contacts that one of them has.
    pub max_degree: usize,
    /// How many they have on average, with a long tail. Without it they have about six.
    pub mean_contacts: Option<f64>,
    /// The share of them that falls ill. Without it about a third do.
    pub infected: Option<f64>,
    /// Of every random choice.
    pub seed: u64,
}

/// The town of a plan that says no more than this.
pub fn generate(people: usize, max_degree: usize, seed: u64) -> Files {
    TownPlan { people, max_degree, mean_contacts: None, infected: None, seed }.generate()
}

impl TownPlan {
    /// Makes up the town, and lets a disease spread through it from 24 June to 23 July 2013.
    ///
    /// Nodes have the columns `id`, `age`, `infected_on` and `infector`. Edges have `from`, `to`, `contacts`,
    /// `minutes`, `last_contact` and `location`: `household`, `work` (or school), `subway` or `social`.
    pub fn generate(self) -> Files {
        let Self { people, max_degree, mean_contacts, infected, seed } = self;
        let mut town = Town {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            max_degree,
            ages: Vec::with_capacity(people),
            contacts: Vec::new(),
            contacts_of: vec![Vec::new(); people],
            pairs: HashSet::new(),
        };
        let mut meetings = town.households(people);
        meetings.extend(town.workplaces());
        meetings.extend(town.subway());
        meetings.extend(town.friendships());
        // Mixed first, so that a low maximum degree thins every setting alike.
        meetings.shuffle(&mut town.rng);
        let wanted = mean_contacts.map(|mean| (mean * people as f64 / 2.0).round() as usize);
        for meeting in meetings {
            if wanted.is_none_or(|wanted| town.contacts.len() < wanted) {
                town.meet(meeting, 1.0);
            }
        }
        wanted.into_iter().for_each(|wanted| town.casual_contacts(wanted));
        let infections = town.outbreak(infected);
        town.files(&infections)
    }
}

type Encounter = (usize, usize, &'static Venue);

struct Acquaintance {
    ends: (usize, usize),
    setting: &'static Venue,
    times: u32,
    minutes: u32,
    last_day: usize,
    risk: f64,
}

struct Town {
    rng: Xoshiro256PlusPlus,
    max_degree: usize,
    ages: Vec<u32>,
    contacts: Vec<Acquaintance>,
    /// Each person's places in `contacts`.
    contacts_of: Vec<Vec<usize>>,
    pairs: HashSet<(usize, usize)>,
}

impl Town {
    /// Peoples the town: one or two adults to a home, and children with the younger ones.
    fn households(&mut self, people: usize) -> Vec<Encounter> {
        let mut meetings = Vec::new();
        while self.ages.len() < people {
            let first = self.ages.len();
            let head = self.rng.random_range(21..=88);
            self.ages.push(head);
            if self.rng.random_bool(0.75) {
                self.ages.push(head - 3 + self.rng.random_range(0..=6));
            }
            if (25..=55).contains(&head) {
                for _ in 0..self.rng.random_range(0..=3) {
                    self.ages.push(self.rng.random_range(0..=(head - 22).min(19)));
                }
            }
            self.ages.truncate(people);
            for b in first..self.ages.len() {
                meetings.extend((first..b).map(|a| (a, b, &HOUSEHOLD)));
            }
        }
        meetings
    }

    /// Children meet in classes, and adults in teams.
    fn workplaces(&mut self) -> Vec<Encounter> {
        let mut meetings = Vec::new();
        for ages in [5..=18, 19..=66] {
            let mut members = self.shuffled(|age| ages.contains(&age));
            while !members.is_empty() {
                let size = self.rng.random_range(3..=10);
                let team = members.split_off(members.len().saturating_sub(size));
                for (index, &b) in team.iter().enumerate() {
                    let met = team[..index].iter().filter(|_| self.rng.random_bool(0.55));
                    meetings.extend(met.map(|&a| (a, b, &WORK)));
                }
            }
        }
        meetings
    }

    /// Riders sit beside strangers.
    fn subway(&mut self) -> Vec<Encounter> {
        let mut riders = self.shuffled(|age| age >= 12);
        riders.truncate(riders.len() * 2 / 3);
        let mut meetings = Vec::new();
        for _trip in 0..3 {
            riders.shuffle(&mut self.rng);
            meetings.extend(riders.chunks_exact(2).map(|seat| (seat[0], seat[1], &SUBWAY)));
        }
        meetings
    }

    /// Friends are of about the same age, and a few people have very many.
    fn friendships(&mut self) -> Vec<Encounter> {
        let mut meetings = Vec::new();
        for generation in 0..5 {
            let peers = self.shuffled(|age| age / 20 == generation);
            for &person in &peers {
                let friends =
                    if self.rng.random_bool(0.04) { 12 } else { self.rng.random_range(0..=2) };
                for _ in 0..friends {
                    meetings.push((person, peers[self.rng.random_range(0..peers.len())], &SOCIAL));
                }
            }
        }
        meetings
    }

    /// Adds meetings in passing until there are `wanted` contacts, or hardly anybody has room for more.
    fn casual_contacts(&mut self, wanted: usize) {
        let people = self.ages.len();
        let mut sociability = |_| {
            let normal: f64 = (0..12).map(|_| self.rng.random::<f64>() - 0.5).sum();
            // In whole numbers, as `exp` differs in its last digits between machines.
            (1000.0 * (SOCIABILITY_SPREAD * normal).exp()) as u64 + 1
        };
        let Ok(anybody) = WeightedIndex::new((0..people).map(&mut sociability)) else { return };
        let more = wanted.saturating_sub(self.contacts.len());
        let closeness = (RISKY_CASUAL_CONTACTS * people as f64 / (2 * more) as f64).min(1.0);
        for _try in 0..20 * more {
            if self.contacts.len() >= wanted {
                break;
            }
            let [a, b] = [(); 2].map(|()| self.rng.sample(&anybody));
            let setting = [&WORK, &SUBWAY, &SOCIAL, &SOCIAL][self.rng.random_range(0..4)];
            self.meet((a, b, setting), closeness);
        }
    }

    fn shuffled(&mut self, is_of_age: impl Fn(u32) -> bool) -> Vec<usize> {
        let mut people: Vec<_> =
            (0..self.ages.len()).filter(|&p| is_of_age(self.ages[p])).collect();
        people.shuffle(&mut self.rng);
        people
    }

    /// `closeness` multiplies the setting's risk.
    fn meet(&mut self, (a, b, setting): Encounter, closeness: f64) {
        let ends = (a.min(b), a.max(b));
        let has_room = |person: usize| self.contacts_of[person].len() < self.max_degree;
        if a == b || !has_room(a) || !has_room(b) || !self.pairs.insert(ends) {
            return;
        }
        let times = self.rng.random_range(1..=setting.most_contacts);
        let minutes = self.rng.random_range(times..=times * setting.most_minutes_per_contact);
        let last_day = self.rng.random_range(0..CONTACT_DAYS);
        self.contacts_of[a].push(self.contacts.len());
        self.contacts_of[b].push(self.contacts.len());
        let risk = setting.risk * closeness;
        self.contacts.push(Acquaintance { ends, setting, times, minutes, last_day, risk });
    }

    fn files(&self, infections: &[Option<Infection>]) -> Files {
        let days = FIRST_DAY.series(1.day()).take(OUTBREAK_DAYS);
        let days: Vec<_> = days.map(|day| day.to_string()).collect();
        let ids: Vec<_> = (1..=self.ages.len()).map(|id| id.to_string()).collect();

        let mut node_table =
            Table::new(Path::new("nodes.csv"), ["id", "age", "infected_on", "infector"]);
        for (person, id) in ids.iter().enumerate() {
            let infected_on = infections[person].map_or("", |case| &days[case.day]);
            let infector =
                infections[person].and_then(|case| case.infector).map_or("", |by| &ids[by]);
            node_table
                .push(person + 2, &[id, &self.ages[person].to_string(), infected_on, infector]);
        }

        let names = ["from", "to", "contacts", "minutes", "last_contact", "location"];
        let mut edge_table = Table::new(Path::new("edges.csv"), names);
        let mut ends = Vec::with_capacity(self.contacts.len());
        for (person, contacts) in self.contacts_of.iter().enumerate() {
            let contacts = contacts.iter().map(|&index| &self.contacts[index]);
            for contact in contacts.filter(|contact| contact.ends.0 == person) {
                let cells = [
                    &ids[person],
                    &ids[contact.ends.1],
                    &contact.times.to_string(),
                    &contact.minutes.to_string(),
                    &days[contact.last_day],
                    contact.setting.name,
                ];
                edge_table.push(ends.len() + 2, &cells);
                ends.push(contact.ends);
            }
        }
        let listing = |table: Table, id_columns| {
            vec![Listing {
                subjects: (0..table.rows()).collect(),
                table,
                id_columns,
                repeats_are_events: false,
            }]
        };
        Files {
            options: ReadOptions::default(),
            nodes: listing(node_table, vec![0]),
            edges: listing(edge_table, vec![0, 1]),
            end_data: Vec::new(),
            first_unlisted: None,
            directions: vec![Direction::Outgoing; ends.len()],
            ids,
            ends,
        }
    }
}
