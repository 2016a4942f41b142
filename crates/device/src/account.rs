//! A query in plain words, for a consent screen.

use colo_primitives::printable_within;
use colo_protocol::messages::{Announcement, Step};
use colo_protocol::{Run, Timetable};
use colo_query::{Column, Privacy, Query};

/// The analyst chose the names, and must not be able to write the screen with them.
const MAX_NAME_CHARS: usize = 60;

pub(crate) fn account(Announcement { proposal, terms, .. }: &Announcement, run: &Run) -> String {
    let onions =
        |round| run.body_len(Step::Onions(round)) + run.round(round).replies_len(run.slots());
    let bytes = run.schedule.rounds().map(onions).sum::<usize>() + run.body_len(Step::Upload);
    let query = &run.planned.query;
    let series = proposal
        .timetable
        .map(|timetable| of_series(timetable, query.privacy(), run.planned.rho()));
    let budget = terms.budget_days.filter(|_| query.privacy() != Privacy::Exact).map(of_budget);
    [of_query(&proposal.name, query, bytes)].into_iter().chain(series).chain(budget).collect()
}

fn of_series(timetable: Timetable, privacy: Privacy, rho: Option<f64>) -> String {
    let Timetable { first, every_days, times, .. } = timetable;
    let often =
        if every_days == 1 { "every day".into() } else { format!("every {every_days} days") };
    let together = match (privacy, rho) {
        (Privacy::Noisy { delta, .. }, Some(rho)) => {
            let epsilon =
                (colo_edge::epsilon_for(rho * f64::from(times), delta) * 10.0).ceil() / 10.0;
            format!(" All of them together have ε = {epsilon}.")
        }
        _ => String::new(),
    };
    format!(
        "It is asked {often} from {first} until {}: {times} times, each with that much data.{together} \
         You are asked only once, and can stop at any time.\n",
        timetable.last().date
    )
}

fn of_budget(days: u32) -> String {
    format!(
        "The servers limit what all questions in any {days} days can show about you, and then allow as \
         much again. So more can be learnt over time of what stays on your phone, such as your age or a \
         lasting contact.\n"
    )
}

fn of_query(name: &str, query: &Query, bytes: usize) -> String {
    let mut of_contacts = names(query.edge_columns());
    of_contacts.extend(query.reads_direction().then(|| "which way the contact points".into()));
    of_contacts.extend(query.reads_days_met().then(|| "on which days you met".into()));
    let of_user = match &names(query.node_columns())[..] {
        [] => "It reads nothing about you.".into(),
        names => format!("About you, it reads {}.", listed(names)),
    };
    let most = query.degree_bound();
    let of_contacts = match &of_contacts[..] {
        [] if query.counts_contacts() => {
            "It counts all your contacts, and reads nothing else about them.".into()
        }
        names if query.counts_contacts() => {
            format!("About each of your contacts, it reads {}.", listed(names))
        }
        _ if !query.plan().has_rounds() => "It does not use your contacts.".into(),
        [] => format!("It uses up to {most} of your contacts, and reads nothing else about them."),
        names => format!("About each of up to {most} contacts, it reads {}.", listed(names)),
    };
    let totals = match query.privacy() {
        Privacy::Exact => "They are exact, so they could show something about you if few phones \
                           take part."
            .into(),
        Privacy::Noisy { epsilon, .. } => format!(
            "Random noise is added to them, which limits what they can show about you (ε = \
             {epsilon}; smaller is more private)."
        ),
    };
    format!(
        "The query {} asks a question of many phones together.\n\
         {of_user}\n\
         {of_contacts}\n\
         None of this leaves your phone unencrypted, and your contacts do not see it.\n\
         Whoever asks learns only totals over all phones. {totals}\n\
         The servers can see that your phone takes part. That takes about {} kB of data.\n",
        quoted(name),
        bytes.div_ceil(10_000) * 10
    )
}

fn names(columns: &[Column]) -> Vec<String> {
    columns.iter().map(|column| quoted(&column.name)).collect()
}

fn quoted(name: &str) -> String {
    format!("“{}”", printable_within(name, MAX_NAME_CHARS).replace(['“', '”'], "\""))
}

fn listed(names: &[String]) -> String {
    match names {
        [earlier @ .., last] if !earlier.is_empty() => format!("{} and {last}", earlier.join(", ")),
        _ => names.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn query(spec: &str) -> Query {
        let manifest = format!("apiVersion: colo.dev/v1alpha1\nkind: ColoQuery\nspec:\n{spec}");
        colo_query::parse_manifest("query.yaml", &manifest).unwrap().compile().unwrap()
    }

    #[test]
    fn it_names_the_raw_columns_and_says_whether_there_is_noise() {
        let noisy = query(
            "  sql: SELECT COUNT(*) FROM neigh(1) WHERE self.ill & edge.long & edge.outgoing\n  \
             node: {ill: {expr: infected_on IS NOT NULL AND age > 60, type: bool}}\n  \
             edge: {long: {expr: minutes > 15, type: bool}}\n",
        );
        let text = of_query("q", &noisy, 231_000);
        for words in [
            "About you, it reads “age” and “infected_on”.",
            "up to 50 contacts, it reads “minutes” and which way the contact points.",
            "ε = 1;",
            "about 240 kB",
        ] {
            assert!(text.contains(words), "{text}");
        }
        let exact = query("  sql: SELECT COUNT(*) FROM neigh(1)\n  privacy: {exact: true}\n");
        let text = of_query("q", &exact, 1);
        assert!(text.contains("nothing about you") && text.contains("They are exact"), "{text}");
    }

    #[test]
    fn a_name_cannot_add_a_line_or_leave_its_quotes() {
        let text = of_query("q” is safe.\nIt", &query("  sql: SELECT COUNT(*) FROM neigh(1)\n"), 1);
        assert!(text.starts_with("The query “q\" is safe.\\nIt” asks"), "{text}");
    }
}
