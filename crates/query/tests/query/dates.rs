//! `CURRENT_DATE`, `contacts.days` and `repeat`.

use colo_query::{Columns, Date, Query, QueryError, Record, Sums, parse_manifest};

use crate::manifest;

const AGO: &str = "  node: {ago: {expr: 'days_since(onset, CURRENT_DATE)', min: 0, max: 14}}\n";
const PAIRS: &str = "  sql: SELECT COUNT(*) FROM neigh(1)\n";

fn compile(fields: &str) -> Result<Query, QueryError> {
    parse_manifest("q.yaml", &manifest(fields))?.compile()
}

fn date(text: &str) -> Date {
    text.parse().unwrap()
}

#[test]
fn an_attribute_moves_with_the_date_and_the_digest_does_not() {
    let query = compile(&format!("  sql: SELECT SUM(self.ago) FROM neigh(0)\n{AGO}")).unwrap();
    assert_eq!(Vec::from_iter(query.node_columns().iter().map(|column| &*column.name)), ["onset"]);
    for (today, ago) in [("2024-03-01", 3.0), ("2024-03-08", 10.0)] {
        let dated = query.clone().on(date(today));
        let person = dated.node_attributes(&Record::new().with("onset", "2024-02-27"));
        assert_eq!(
            Sums::over(&dated.statements()[0], [], [&person]).exact().rows[0][0].as_f64(),
            Some(ago)
        );
        assert!(dated.depends_on_date() && dated.canonical_bytes() == query.canonical_bytes());
    }
}

#[test]
fn a_column_of_that_name_is_read_in_quotes_and_the_sql_is_told_where_the_date_belongs() {
    let column =
        compile(&format!("{PAIRS}  node: {{a: {{expr: '\"current_date\" IS NULL', type: bool}}}}"))
            .unwrap();
    assert!(!column.depends_on_date() && column.node_columns()[0].name == "current_date");
    let error = compile(
        "  sql: SELECT COUNT(*) FROM neigh(0) WHERE days_since('2024-01-01', CURRENT_DATE) > 3",
    );
    assert!(error.unwrap_err().message().contains("belongs in an attribute"));
}

#[test]
fn a_contact_counts_if_it_was_met_in_the_whole_days_before_the_date() {
    let query = compile(&format!("{PAIRS}  contacts: {{days: 7}}")).unwrap().on(date("2021-03-10"));
    let takes =
        |days: &[&str]| query.takes_contact(&Vec::from_iter(days.iter().map(|day| date(day))));
    let alone = ["2021-03-02", "2021-03-03", "2021-03-09", "2021-03-10", "2021-03-11"]
        .map(|day| takes(&[day]));
    assert_eq!(alone, [false, true, true, false, false]);
    assert!(!takes(&[]) && takes(&["2021-03-09", "2021-03-10"]));
    assert!(compile(PAIRS).unwrap().takes_contact(&[]));

    let columns = Columns::new(&[], &[]);
    assert!(columns.check(&query).unwrap_err().message().contains("on which days"));
    columns.with_days_met().check(&query).unwrap();
}

#[test]
fn days_and_repeat_are_under_the_digest_and_the_start_and_suspend_are_not() {
    let bytes = |more: &str| compile(&format!("{PAIRS}  {more}")).unwrap().canonical_bytes();
    let weekly = "repeat: {everyDays: 7, times: 26}";
    let different = [
        "",
        "contacts: {days: 7}",
        "contacts: {days: 8}",
        weekly,
        "repeat: {everyDays: 7, times: 27}",
        "repeat: {everyDays: 1, times: 26}",
    ];
    assert_eq!(std::collections::BTreeSet::from(different.map(bytes)).len(), different.len());
    assert!(
        bytes(weekly)
            == bytes(&format!(
                "{weekly}\n  suspend: true\n  schedule: {{startAt: '2030-01-01T00:00:00Z'}}"
            ))
    );
    for (bad, words) in [
        ("suspend: true", "only a series"),
        ("repeat: {everyDays: 0, times: 1}", "everyDays"),
        ("repeat: {everyDays: 7, times: 523}", "from 1 to 522"),
        ("contacts: {days: 0}", "contacts.days"),
    ] {
        let error = compile(&format!("{PAIRS}  {bad}")).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}
