//! What plans cost, and the bytes that must never change.

use colo_query::{Cell, Direction, Privacy, PrivacySpec, Query, Record, Side, parse_manifest};

use crate::{compile, spec, spec_with, through_plan};

fn shape(query: &Query) -> (usize, Vec<u32>) {
    (query.statements()[0].classes(), query.statements()[0].lane_bounds().to_vec())
}

#[test]
fn the_papers_queries_run_as_printed() {
    for (file, classes, bounds) in [
        ("q1-superspreaders", 2, vec![1]),
        ("q2-exposure-time", 2, vec![240]),
        ("q3-contact-frequency", 28, vec![80, 1]),
        ("q4-subway-attack-rate", 2, vec![1, 1]),
        ("q5-infections-by-age", 28, vec![1]),
        ("q6-infections-by-setting", 28, vec![1; 4]),
        ("q7-household-attack-rate", 2, vec![1; 4]),
        ("q8-same-age-attack-rate", 112, vec![1, 1]),
    ] {
        let path = format!("{}/../../examples/{file}.yaml", env!("CARGO_MANIFEST_DIR"));
        let manifest = parse_manifest(&path, &std::fs::read_to_string(&path).unwrap()).unwrap();
        assert_eq!(manifest.name, file);
        assert_eq!(shape(&manifest.compile().unwrap()), (classes, bounds), "{file}");
    }
}

#[test]
fn plans_are_as_small_as_the_query_allows() {
    for (columns, rest, classes, bounds) in [
        // Equal lanes are shared, and lanes that are always zero are dropped.
        ("COUNT(*), AVG(edge.minutes)", "WHERE edge.minutes < 60", 1, vec![1, 59]),
        ("COUNT(*)", "WHERE self.age < 3 GROUP BY self.age", 2, vec![1]),
        ("COUNT(*)", "WHERE edge.minutes < 3 GROUP BY edge.minutes", 1, vec![1; 3]),
        ("SUM(edge.minutes)", "WHERE self.age > 200", 1, vec![1]),
        // A common factor leaves the weight.
        ("SUM(60 * edge.minutes)", "", 1, vec![240]),
        ("SUM(edge.minutes / 60)", "", 1, vec![240]),
        // What the builder knows stays out of the binary digits.
        ("SUM(edge.minutes * neighbor.inf)", "WHERE self.inf", 2, vec![240]),
        ("SUM(CASE WHEN self.day > neighbor.day THEN edge.minutes ELSE 0 END)", "", 30, vec![240]),
        ("SUM(self.age + neighbor.inf)", "", 3, vec![119, 1]),
        ("AVG(self.mood)", "", 1, vec![5, 5, 1]),
        ("AVG(neighbor.day - self.day)", "WHERE neighbor.day > self.day", 30, vec![1; 6]),
        // A billion values are two classes if the query only compares them with one.
        ("COUNT(*)", "WHERE self.income > 50000 AND neighbor.income > 50000", 2, vec![1]),
        ("COUNT(*)", "WHERE floor(self.age / 40) = floor(neighbor.age / 40)", 4, vec![1]),
    ] {
        let sql = format!("SELECT {columns} FROM neigh(1) {rest}");
        assert_eq!(shape(&compile(&sql)), (classes, bounds), "{sql}");
    }
}

#[test]
fn the_cheaper_side_chooses() {
    for (summed, tested, chooser) in
        [("self", "neighbor", Side::Neighbor), ("neighbor", "self", Side::This)]
    {
        let query = compile(&format!("SELECT SUM({summed}.age) FROM neigh(1) WHERE {tested}.inf"));
        assert_eq!((query.statements()[0].chooser(), shape(&query)), (chooser, (2, vec![119])));
    }
}

#[test]
fn the_most_classes_allowed_can_run() {
    let sql = "SELECT COUNT(*) FROM neigh(1) WHERE self.x > neighbor.x";
    let query = Query::compile(&spec_with("\n  node: {x: {min: 0, max: 65535}}", sql)).unwrap();
    assert_eq!(shape(&query), (65_536, vec![1]));
    let [low, high] = [65_534, 65_535].map(|x| query.node_attributes(&Record::new().with("x", x)));
    let edge = query.edge_attributes(&Record::new());
    let pairs = [(&high, &low), (&low, &high), (&high, &high)]
        .map(|(a, b)| (a, b, &edge, Direction::Unknown));
    assert_eq!(through_plan(&query, &pairs).rows, [[Cell::Number(1.0)]]);

    let error = Query::compile(&spec_with("\n  node: {x: {min: 0, max: 65536}}", sql)).unwrap_err();
    assert!(error.message().contains("65536 classes"), "{error}");
}

#[test]
fn an_answer_lists_every_group_keys_first() {
    let query = compile(
        "SELECT COUNT(*) AS n, AVG(edge.minutes), self.inf AS ill FROM neigh(1) GROUP BY edge.place, ill",
    );
    let ill = query.node_attributes(&Record::new().with("inf", true));
    let at_work = query.edge_attributes(&Record::new().with("place", "work").with("minutes", 5));
    let nowhere = query.edge_attributes(&Record::new().with("minutes", 7));
    let answer = through_plan(
        &query,
        &[&at_work, &nowhere].map(|edge| (&ill, &ill, edge, Direction::Unknown)),
    );
    let json = serde_json::to_string(&answer).unwrap();
    assert_eq!(
        json,
        r#"{"columns":["edge.place","ill","n","AVG(edge.minutes)"],"keys":2,"rows":[["home",false,0,null],["home",true,0,null],["work",false,0,null],["work",true,1,5],["subway",false,0,null],["subway",true,0,null]]}"#
    );
    assert_eq!(serde_json::from_str::<colo_query::Answer>(&json).unwrap(), answer);
    assert_eq!(
        query.plan().lane_descriptions()[3],
        "SUM(edge.minutes) for edge.place = home, ill = false, in the first of 2 rows"
    );
}

#[test]
fn totals_are_checked_against_the_number_of_devices() {
    let query = compile("SELECT SUM(edge.minutes) FROM neigh(1)");
    let most = (1 << 44) / (240 * 50);
    assert!(query.plan().check_total_range(most).is_ok());
    assert!(query.plan().check_total_range(most + 1).is_err());
    assert!(query.plan().check_total_range(u64::MAX).is_err());
}

/// Written out from the format, not from what the code returns.
#[test]
fn certified_bytes_are_frozen() {
    let sql = "SELECT COUNT(*) FROM neigh(1)";
    let attributes = "
  node: {n: {min: -1, max: 7, outOfRange: clamp}, b: {expr: x > 1, type: bool}}
  edge: {e: {values: [z, y]}}
  predicates: {p: [y]}";
    let n = |number: u64| number.to_le_bytes().to_vec();
    let t = |text: &str| [n(text.len() as u64), text.as_bytes().to_vec()].concat();
    let expected = [
        vec![t("colo query v1"), t(sql)],
        vec![n(2), t("b"), n(1), t("x > 1"), n(0), t("n"), n(0), n(1), n(u64::MAX), n(7), n(1)],
        vec![n(1), t("e"), n(0), n(2), n(2), t("z"), t("y")],
        vec![n(1), t("p"), n(1), t("y")],
        vec![n(50), n(1), n(0x3ff0_0000_0000_0000), n(0x3e11_2e0b_e826_d695), t("verified")],
    ];
    let query = Query::compile(&spec_with(attributes, sql)).unwrap();
    assert_eq!(query.privacy(), Privacy::Noisy { epsilon: 1.0, delta: 1e-9 });
    assert_eq!(query.canonical_bytes(), expected.concat().concat());
}

#[test]
fn certified_bytes_ignore_where_and_when() {
    let original = spec("SELECT COUNT(*) FROM neigh(1)");
    let bytes = |spec| Query::compile(spec).unwrap().canonical_bytes();
    let mut moved = original.clone();
    (moved.cluster, moved.retries, moved.min_devices) = ("other".to_owned(), 5, Some(9));
    moved.schedule.start_at = Some("2027-03-01T02:00:00+01:00".to_owned());
    moved.privacy = PrivacySpec::noisy(1.0, 1e-9);
    assert_eq!(bytes(&moved), bytes(&original));
    let mut exact = original.clone();
    exact.privacy = PrivacySpec::exact();
    assert_ne!(bytes(&exact), bytes(&original));
}

#[test]
fn a_spec_can_say_that_uploads_are_checked_and_cannot_say_otherwise() {
    let compile = |line: &str| {
        let text = crate::manifest(&format!("  sql: SELECT COUNT(*) FROM neigh(1)\n{line}"));
        colo_query::parse_manifest("q.yaml", &text).unwrap().compile()
    };
    let [silent, stated] = ["", "  verified: true"].map(|line| compile(line).unwrap());
    assert_eq!(
        (silent.spec(), silent.canonical_bytes()),
        (stated.spec(), stated.canonical_bytes())
    );
    assert!(compile("  verified: false").unwrap_err().message().contains("add any number"));
}

#[test]
fn plan_bytes_tell_plans_apart() {
    let sql = "SELECT AVG(neighbor.mood - self.mood) FROM neigh(1) WHERE self.inf GROUP BY indoors(edge.place)";
    let bytes = |sql: &str| compile(sql).plan().canonical_bytes();
    assert_ne!(bytes(&sql.replace(" - ", " + ")), bytes(sql));
}
