//! A denominator for each group.

use colo_query::{Query, Record, Sums};

use crate::refusals::underlined;
use crate::{compile, spec};

#[test]
fn a_key_can_be_named_as_in_group_by_or_by_its_column() {
    for (key, named) in [
        ("floor(self.age / 60)", "floor(self.age / 60)"),
        ("band", "band"),
        ("1", "FLOOR(self.age/60)"),
    ] {
        let query = compile(&format!(
            "SELECT floor(self.age / 60) AS band, COUNT(*), (SELECT COUNT(*) FROM neigh(0) Person \
             WHERE floor(person.age / 60) <= {named}) FROM neigh(0) GROUP BY {key}"
        ));
        let people =
            [5, 59, 60, 200].map(|age| query.node_attributes(&Record::new().with("age", age)));
        let rows = Sums::over(&query.statements()[0], [], &people).exact().rows;
        assert_eq!(Vec::from_iter(rows.iter().map(|row| row[2].as_f64().unwrap())), [2.0, 3.0]);
        assert_eq!(query.plan().tables().totals(), 4);
    }
}

#[test]
fn a_subquery_that_cannot_mean_what_it_says_is_refused_at_its_place() {
    for (subquery, cause) in [
        ("COUNT(*) FROM neigh(0) WHERE «self.day = self.day»", "AS p"),
        (
            "COUNT(*) FROM neigh(0) WHERE self.inf AND «self.day BETWEEN self.day - 7 AND 29»",
            "AS p",
        ),
        ("COUNT(*) FROM neigh(0) WHERE «self.age = self.age»", "AS p"),
        ("COUNT(*) FROM neigh(0) WHERE abs(«self.day - self.day») <= 1", "AS p"),
        ("COUNT(*) FROM neigh(0) WHERE «CASE self.day WHEN self.day THEN true END»", "AS p"),
        ("COUNT(*) FROM neigh(0) AS p WHERE p.age = «self.age»", "as in GROUP BY"),
        ("SUM(«self.day») FROM neigh(0) AS p", "as in GROUP BY"),
        ("COUNT(*) FROM neigh(0) AS «self»", "a name of their own"),
        ("«median(p.age)» FROM neigh(0) AS p", "cannot be in a subquery"),
    ] {
        let marked =
            format!("SELECT COUNT(*) / (SELECT {subquery}) FROM neigh(1) GROUP BY self.day");
        let sql = marked.replace(['«', '»'], "");
        let error = Query::compile(&spec(&sql)).unwrap_err();
        assert!(error.message().contains(cause), "{sql}: {error}");
        assert_eq!(underlined(&error, &sql), marked.split(['«', '»']).nth(1).unwrap(), "{sql}");
    }
}

#[test]
fn running_sums_over_a_year_are_planned_until_they_are_too_many() {
    let running = |ways: &[&str], max| {
        let sums = ways
            .iter()
            .map(|way| format!("(SELECT COUNT(*) FROM neigh(0) AS p WHERE p.day {way} self.day)"));
        let mut spec = spec(&format!(
            "SELECT COUNT(*), {} FROM neigh(0) GROUP BY self.day",
            Vec::from_iter(sums).join(", ")
        ));
        spec.node.get_mut("day").unwrap().max = Some(max);
        Query::compile(&spec).map(drop).map_err(|error| error.message().to_owned())
    };
    assert_eq!(running(&["<="], 365), Ok(()));
    assert!(running(&["<=", "<", ">=", ">"], 365).unwrap_err().contains("totals between them"));
    assert_eq!(running(&["<=", "<", ">=", ">"], 9), Ok(()));
    assert!(running(&["<=", "<", ">=", ">", "="], 9).unwrap_err().contains("more than 4 ways"));
}
