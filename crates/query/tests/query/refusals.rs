//! What cannot run is refused with its cause and its place.

use colo_query::{AttributeSpec, Query, QueryError, limits};
use miette::Diagnostic;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{
    generate::{self, Generator},
    spec, spec_with,
};

fn refusal(sql: &str) -> QueryError {
    Query::compile(&spec(sql)).err().unwrap_or_else(|| panic!("accepted: {sql}"))
}

pub(crate) fn underlined<'a>(error: &QueryError, text: &'a str) -> &'a str {
    let label = error.labels().unwrap_or_else(|| panic!("no place: {error}")).next().unwrap();
    &text[label.offset()..label.offset() + label.len()]
}

#[test]
fn errors_point_at_their_cause() {
    // The place to be underlined is between « and ».
    for (marked, cause) in [
        ("# WHERE self.age ∈ [1, 2] & «neighbor.ifn»", "did you mean `neighbor.inf`?"),
        ("# WHERE «neighbour.inf»", "did you mean `neighbor.inf`?"),
        ("# WHERE «age» > 1", "did you mean `self.age`?"),
        ("# WHERE «self.minutes» > 1", "did you mean `edge.minutes`?"),
        ("# WHERE «self.height» > 1", "declare it under `node`"),
        ("# WHERE «self.id» = 7", "device's id"),
        ("# WHERE edge.place = «'wrok'»", "did you mean `work`?"),
        ("# WHERE «indors(edge.place)»", "did you mean `indoors`?"),
        ("# WHERE indoors(«self.age»)", "where text is needed"),
        ("# WHERE «edge.place» + 1", "this is text"),
        ("# WHERE «edge.place < 'work'»", "text has no order"),
        ("# WHERE 1 < self.age «<» 5", "do not chain"),
        ("# WHERE «COUNT(*)» > 1", "belongs in the SELECT list"),
        ("# WHERE self.inf «AND»", "expected a value, found the end"),
        ("# WHERE edge.place = «'work»", "unterminated"),
        ("# WHERE self.age IN («SELECT» 1)", "cannot hold another"),
        ("# «JOIN» neigh(1)", "a join cannot run"),
        ("# GROUP BY self.inf «HAVING» 1", "every group"),
        ("#; «DROP» TABLE x", "the end of the query"),
        ("# GROUP BY «edge.minutes»", "more than 64 lanes"),
        ("# GROUP BY «self.income»", "more than 4096 groups"),
        ("«# WHERE self.income > neighbor.income»", "65536 classes"),
        ("SELECT COUNT(*) FROM neigh(«2»)", "write neigh(1)"),
        ("SELECT «*» FROM neigh(1)", "only totals"),
        ("SELECT «self.age» FROM neigh(1)", "one device's value"),
        ("SELECT «MAX(self.age)» FROM neigh(1)", "servers can only add"),
        ("SELECT COUNT(«DISTINCT» self.age) FROM neigh(1)", "DISTINCT cannot run"),
        ("SELECT «SUM(self.age / self.day)» FROM neigh(1)", "only whole numbers"),
        ("SELECT COUNT(*), «SUM(self.income)» FROM neigh(1)", "largest weight"),
        ("SELECT «SUM(least(self.income, 400000))» FROM neigh(1)", "too large to decode"),
    ] {
        let marked = marked.replace('#', "SELECT COUNT(*) FROM neigh(1)");
        let sql = marked.replace(['«', '»'], "");
        let error = refusal(&sql);
        assert!(error.message().contains(cause), "{sql}: {error}");
        let parts: Vec<_> = marked.split(['«', '»']).collect();
        assert_eq!(underlined(&error, &sql), parts[1], "{sql}");
        let place = format!("spec.sql, line 1, column {}: ", parts[0].chars().count() + 1);
        assert!(error.to_string().starts_with(&place), "{sql}: {error}");
    }
}

#[test]
fn a_message_is_one_short_line() {
    let name = format!("a\nb\u{1b}[2J{}", "x".repeat(5000));
    let shown = refusal(&format!("SELECT SUM(self.\"{name}\") FROM neigh(1)")).to_string();
    assert!(shown.len() < 300 && !shown.contains(char::is_control), "{shown}");
}

#[test]
fn nesting_is_limited_before_the_stack_is() {
    let run = || {
        for (before, after) in [
            ("(", ")"),
            ("NOT ", ""),
            ("- ", ""),
            ("abs(", ")"),
            ("", "+self.mood"),
            ("CASE WHEN self.inf THEN ", " END"),
            ("coalesce(neighbor.inf,", ")"),
        ] {
            let nested = |depth: usize| {
                format!(
                    "SELECT SUM({}self.inf{}) FROM neigh(1)",
                    before.repeat(depth),
                    after.repeat(depth)
                )
            };
            let deepest = Query::compile(&spec(&nested(limits::MAX_NESTING - 2))).unwrap();
            assert!(!deepest.plan().canonical_bytes().is_empty());
            let error = refusal(&nested(16_000 / (before.len() + after.len())));
            assert!(error.message().contains("more than 64 levels"), "{before}: {error}");
        }
    };
    // A quarter of what Rust gives a thread.
    std::thread::Builder::new().stack_size(512 << 10).spawn(run).unwrap().join().unwrap();
}

#[test]
fn sizes_and_work_are_limited() {
    let filtered = |filter: &str| format!("SELECT COUNT(*) FROM neigh(1) WHERE {filter}");
    let doubling = format!("{}self.age{}", "(".repeat(30), " BETWEEN 0 AND 1)".repeat(30));
    let many: Vec<_> = (0..500).map(|n| format!("WHEN self.age={n} THEN {n}")).collect();
    let wide = "floor(self.income / 20000) - floor(neighbor.income / 20000)";
    for (sql, cause) in [
        (filtered(&"self.inf AND ".repeat(100_000)), "over the limit of 16384"),
        (filtered(&doubling), "more than 8192 operations"),
        (filtered(&format!("{wide} IN ({})", ["edge.minutes"; 400].join(","))), "too much work"),
        (format!("SELECT {} FROM neigh(1)", ["COUNT(*)"; 65].join(",")), "at most 64"),
    ] {
        let error = refusal(&sql);
        assert!(error.message().contains(cause), "{cause}: {error}");
    }
    // Long is not deep.
    crate::compile(&filtered(&["self.inf"; 1000].join(" AND ")));
    crate::compile(&format!("SELECT SUM(CASE {} END) FROM neigh(1)", many.join(" ")));

    let mut spec = spec(&filtered("TRUE"));
    let integer = AttributeSpec { min: Some(0), max: Some(1), ..Default::default() };
    spec.edge.extend((0..65).map(|n| (format!("a{n}"), integer.clone())));
    assert!(Query::compile(&spec).unwrap_err().to_string().starts_with("spec.edge: 67 attributes"));
    spec.predicates.insert("p".to_owned(), vec![String::new(); 100_000]);
    assert!(Query::compile(&spec).unwrap_err().message().contains("over the limit of 65536"));
}

#[test]
fn damaged_sql_never_panics() {
    let pieces = [
        "(", ")", "[", "]", ",", ".", "'", "\"", "`", "*", "/", "-", "∈", "é", "\n", "\r", "\0",
        "/*", "--", "$$", "1e999", "1e308", "0x1", ".5", " NULL ", " NOT ", " CASE ", " END ",
        " IN ", "SUM(", "abs()", " 'a' ", "x'",
    ];
    let mut spec = spec_with(&generate::ATTRIBUTES.replace("200000", "2000000000"), "");
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..3000 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut text: Vec<_> = Generator::select(seed).colo().chars().collect();
        for _ in 0..rng.random_range(1..4) {
            let start = rng.random_range(0..=text.len());
            let end = text.len().min(start + rng.random_range(0..6));
            text.splice(start..end, pieces[rng.random_range(0..pieces.len())].chars());
        }
        spec.sql = text.into_iter().collect();
        match Query::compile(&spec) {
            Ok(query) => {
                query.statements()[0].answer(&[i64::MAX, i64::MIN], Some(&[1e300; 2]));
                accepted += 1;
            }
            Err(error) => {
                underlined(&error, &spec.sql);
                refused += 1;
            }
        }
    }
    assert!(accepted > 10 && refused > 1000, "{accepted} accepted, {refused} refused");
}
