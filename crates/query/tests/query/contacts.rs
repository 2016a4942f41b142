//! Attributes that count or add up a device's contacts.

use colo_query::{Columns, Direction, Query, Record, Sums};

use crate::spec_with;

fn compile(expr: &str, sql: &str) -> Result<Query, String> {
    let attributes =
        format!("\n  node: {{k: {{expr: \"{expr}\", min: -1, max: 99}}, inf: {{type: bool}}}}");
    Query::compile(&spec_with(&attributes, sql)).map_err(|error| error.message().into())
}

#[test]
fn they_run_over_every_contact_and_pass_over_missing_values() {
    let records =
        [Record::new().with("minutes", 10), Record::new().with("minutes", "20"), Record::new()];
    let ways = [Direction::Outgoing, Direction::Incoming, Direction::Both];
    let contacts = Vec::from_iter(records.iter().zip(ways));
    for (expr, of_three, of_none) in [
        ("count_contacts(*)", 3, 0),
        ("count_contacts(outgoing)", 2, 0),
        ("count_contacts(minutes > 15 OR NOT edge.incoming)", 2, 0),
        ("sum_contacts(minutes)", 30, 0),
        ("coalesce(sum_contacts(minutes * incoming) / count_contacts(minutes > 0), -1)", 10, -1),
    ] {
        let query = compile(expr, "SELECT SUM(self.k) FROM neigh(0)").unwrap();
        let sum = |contacts| {
            let person = query.node_attributes_among(&Record::new().with("minutes", 5), contacts);
            Sums::over(&query.statements()[0], [], [&person]).exact().rows[0][0].as_f64().unwrap()
                as i32
        };
        assert_eq!((sum(&contacts), sum(&[])), (of_three, of_none), "{expr}");
    }
}

#[test]
fn an_app_must_record_what_they_read_of_contacts() {
    let query =
        compile("count_contacts(outgoing AND minutes > 5)", "SELECT SUM(self.k) FROM neigh(0)")
            .unwrap();
    let enough = Columns::new(&["inf"], &["minutes"]);
    assert!(enough.check(&query).is_err() && enough.with_direction().check(&query).is_ok());
    assert!(Columns::new(&["inf", "minutes"], &[]).with_direction().check(&query).is_err());
}

#[test]
fn a_lane_whose_value_condition_or_route_reads_one_says_so() {
    for (sql, reads_edge) in [
        ("SUM(self.k > 1) FROM neigh(0)", true),
        ("COUNT(*) FROM neigh(0) WHERE self.k > 1", true),
        ("COUNT(*) FROM neigh(0) GROUP BY self.k", true),
        ("COUNT(*) FROM neigh(0) GROUP BY self.k > 1", true),
        ("median(self.k) FROM neigh(0)", true),
        (
            "COUNT(*) / (SELECT COUNT(*) FROM neigh(0) AS p WHERE (p.k > 1) = self.inf) FROM neigh(1) GROUP BY self.inf",
            true,
        ),
        ("COUNT(*) FROM neigh(0) GROUP BY self.inf", false),
    ] {
        let sets =
            compile("count_contacts(*)", &format!("SELECT {sql}")).unwrap().plan().own_sets();
        assert_eq!(Vec::from_iter(sets.iter().map(|set| set.reads_edge)), [reads_edge], "{sql}");
    }
}

#[test]
fn only_people_read_them_and_only_a_node_attribute_holds_them() {
    for (expr, sql, cause) in [
        ("count_contacts(*)", "SELECT SUM(neighbor.k) FROM neigh(1)", "only neigh(0)"),
        (
            "count_contacts(*)",
            "SELECT COUNT(*) FROM neigh(1) WHERE self.k IS NULL",
            "only neigh(0)",
        ),
        ("1", "SELECT SUM(count_contacts(*)) FROM neigh(0)", "in a node attribute"),
        ("sum_contacts(count_contacts(*))", "SELECT COUNT(*) FROM neigh(0)", "in a node attribute"),
        ("count_contacts(to = 'x')", "SELECT COUNT(*) FROM neigh(0)", "a device's id"),
    ] {
        assert!(compile(expr, sql).unwrap_err().contains(cause), "{expr}, {sql}");
    }
}
