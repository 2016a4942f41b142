//! Several statements in one run.

use colo_query::{Query, QuerySpec, parse_manifest};

use crate::{ATTRIBUTES, compile, manifest, spec};

const COUNT: &str = "SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf";
const BY_AGE: &str = "SELECT COUNT(*) FROM neigh(1) WHERE self.age > neighbor.age";
const PEOPLE: &str = "SELECT COUNT(*) FROM neigh(0) WHERE self.inf";

fn report_spec(statements: &[&str]) -> QuerySpec {
    let queries = ('a'..).zip(statements).map(|(name, sql)| (name.to_string(), (*sql).to_owned()));
    QuerySpec { queries: queries.collect(), ..spec("") }
}

fn report(statements: &[&str]) -> Query {
    Query::compile(&report_spec(statements)).unwrap()
}

#[test]
fn classes_add_up_and_a_statement_over_people_has_no_transfer() {
    let apart = [COUNT, BY_AGE].map(|sql| compile(sql).plan().classes());
    let transfers = report(&[COUNT, PEOPLE, BY_AGE]).plan().transfers();
    assert_eq!(Vec::from_iter(transfers.iter().map(|transfer| transfer.classes)), apart);
    for (statements, has_rounds) in [(&[PEOPLE, PEOPLE], false), (&[PEOPLE, COUNT], true)] {
        assert_eq!(report(statements).plan().has_rounds(), has_rounds);
    }
    assert!(
        !compile("SELECT COUNT(*) FROM neigh(1) WHERE self.inf & NOT self.inf").plan().has_rounds()
    );
}

#[test]
fn a_lane_that_two_statements_need_is_computed_once_and_a_near_miss_is_not() {
    let size = |statements: &[&str]| {
        let query = report(statements);
        (query.plan().tables().totals(), query.plan().transfers().len())
    };
    let mean = "SELECT SUM(edge.minutes) / COUNT(*) FROM neigh(1) WHERE neighbor.inf & self.inf";
    assert_eq!(
        [size(&[mean, COUNT]), size(&[COUNT, mean]), size(&[PEOPLE, PEOPLE])],
        [(2, 1), (2, 2), (1, 0)]
    );
    let [outgoing, incoming] = ["outgoing", "incoming"].map(|way| format!("{COUNT} & edge.{way}"));
    assert_eq!([size(&[&outgoing, &incoming]), size(&[&outgoing, &outgoing])], [(2, 2), (1, 1)]);
    // Its two counts would otherwise have the same noise, which its interval does not expect.
    let twice = "SELECT COUNT(*) + (SELECT COUNT(*) FROM neigh(0)) FROM neigh(0)";
    assert_eq!(size(&["SELECT COUNT(*) FROM neigh(0)", twice]), (2, 0));
}

#[test]
fn a_digit_matters_by_its_worth_and_a_divisor_less_than_a_column() {
    let effects = |sql: &str| compile(sql).plan().demands().remove(0).effects;
    assert_eq!(effects("SELECT SUM(edge.minutes), COUNT(*) FROM neigh(1)"), [1.0, 1.0]);
    assert_eq!(effects("SELECT SUM(edge.minutes) / COUNT(*) FROM neigh(1)"), [1.0, 0.25]);
    assert_eq!(effects("SELECT SUM(edge.minutes) / COUNT(*), COUNT(*) FROM neigh(1)"), [1.0, 1.0]);
    let digits = effects("SELECT SUM(abs(self.day - neighbor.day)) FROM neigh(1)");
    assert_eq!(
        Vec::from_iter(digits.iter().map(|effect| (effect * 31.0).round())),
        [1.0, 2.0, 4.0, 8.0, 16.0]
    );
}

#[test]
fn every_name_statement_and_share_is_under_the_digest() {
    let base = report_spec(&[COUNT, PEOPLE]);
    let bytes = |change: &dyn Fn(&mut QuerySpec)| {
        let mut spec = base.clone();
        change(&mut spec);
        Query::compile(&spec).unwrap().canonical_bytes()
    };
    let same = bytes(&|_| ());
    assert!(same == bytes(&|spec| _ = spec.shares.insert("a".into(), 1)));
    assert!(same != bytes(&|spec| _ = spec.shares.insert("a".into(), 2)));
    assert!(same != bytes(&|spec| _ = spec.queries.insert("b".into(), BY_AGE.into())));
    assert!(
        same != bytes(
            &|spec| spec.queries = [("a".into(), COUNT.into()), ("c".into(), PEOPLE.into())].into()
        )
    );
}

#[test]
fn a_bad_report_is_refused_at_its_place() {
    let wide = |table| {
        format!(
            "SELECT COUNT(*) FROM neigh(1) WHERE {table} GROUP BY floor(least(edge.minutes, 239) / 6)"
        )
    };
    for (fields, words) in [
        (
            format!("  sql: {COUNT}\n  queries: {{a: '{COUNT}'}}"),
            "(spec.sql): a report has no `sql`",
        ),
        ("  degreeBound: 10".into(), "write the query in `sql`, or several in `queries`"),
        (format!("  queries: {{'': '{COUNT}'}}"), "a query's name is one line"),
        (format!("  queries: {{rate: '{COUNT}'}}\n  shares: {{rte: 2}}"), "did you mean `rate`?"),
        (
            format!("  queries: {{a: '{COUNT}'}}\n  shares: {{a: 0}}"),
            "(spec.shares.a): must be from 1",
        ),
        (
            format!("  queries:\n    a: {COUNT}\n    b: {COUNT} & self.ag"),
            "line 7, column 70 (spec.queries.b)",
        ),
        (
            format!("  queries: {{a: '{}', b: '{}'}}", wide("self.inf"), wide("neighbor.inf")),
            "need 80 lanes of pairs",
        ),
    ] {
        let error = parse_manifest("q.yaml", &manifest(&format!("{fields}{ATTRIBUTES}")))
            .unwrap()
            .compile()
            .unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    assert!(
        Query::compile(&report_spec(&[PEOPLE; 17])).unwrap_err().message().contains("limit of 16")
    );
}
