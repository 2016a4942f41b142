//! Sets, own lanes and `neigh(0)`.

use colo_query::{Query, QuerySpec, Side, VerifiedPlan};

use crate::refusals::underlined;
use crate::{compile, spec};

fn verified(sql: &str) -> QuerySpec {
    QuerySpec { verified: true, ..spec(sql) }
}

/// The lanes and the bound of each set of pair lanes, and of each set of own lanes.
fn sets(sql: &str) -> [Vec<(usize, u32)>; 2] {
    let query = Query::compile(&verified(sql)).unwrap();
    let plan = VerifiedPlan::of(query.plan()).unwrap();
    [plan.pair_sets(), &plan.own_sets()]
        .map(|sets| sets.iter().map(|set| (set.lanes, set.bound)).collect())
}

#[test]
fn groups_that_the_builder_alone_decides_share_a_set() {
    let [by_place, none] =
        sets("SELECT COUNT(*), SUM(edge.minutes) FROM neigh(1) GROUP BY edge.place");
    assert_eq!((by_place, none), (vec![(3, 1), (3, 240)], vec![]));
    assert_eq!(
        sets("SELECT COUNT(*) FROM neigh(1) GROUP BY self.inf, floor(neighbor.age / 30)")[0],
        [(4, 1); 2]
    );
    assert_eq!(
        sets("SELECT COUNT(*) FROM neigh(1) GROUP BY self.inf = neighbor.inf")[0],
        [(1, 1); 2]
    );
}

#[test]
fn a_set_says_whether_an_edge_can_move_its_weights() {
    for (sql, reads_edge) in [
        ("GROUP BY self.inf", false),
        ("GROUP BY edge.place", true),
        ("GROUP BY edge.outgoing", true),
        ("WHERE edge.minutes > 5 GROUP BY self.inf", true),
    ] {
        let query =
            Query::compile(&verified(&format!("SELECT COUNT(*) FROM neigh(1) {sql}"))).unwrap();
        assert_eq!(
            VerifiedPlan::of(query.plan()).unwrap().pair_sets()[0].reads_edge,
            reads_edge,
            "{sql}"
        );
    }
}

#[test]
fn the_planner_takes_more_classes_for_less_noise() {
    let sql = "SELECT COUNT(*) FROM neigh(1) \
               WHERE (neighbor.age > self.mood * 20) <> (neighbor.day > self.mood) GROUP BY self.mood";
    assert_eq!(compile(sql).plan().chooser(), Side::This);
    assert_eq!(Query::compile(&verified(sql)).unwrap().plan().chooser(), Side::Neighbor);
}

#[test]
fn people_are_counted_in_own_lanes() {
    assert_eq!(
        sets("SELECT COUNT(*) FROM neigh(0) GROUP BY self.age"),
        [vec![(1, 0)], vec![(120, 1)]]
    );
    let per_person = "SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0) WHERE self.inf) FROM neigh(1) GROUP BY edge.place";
    assert_eq!(sets(per_person), [vec![(3, 1)], vec![(1, 1)]]);

    let query = Query::compile(&verified(per_person)).unwrap();
    assert_eq!(query.plan().lane_descriptions()[3], "COUNT(*) of devices with self.inf");
    let plan = VerifiedPlan::of(query.plan()).unwrap();
    let answer = plan.answer(&[3000, 0, 500, 1000], Some(&[40.0, 40.0, 40.0, 10.0]));
    assert_eq!(answer.rows[0][1].as_f64(), Some(3.0));
    assert!((answer.uncertainty.unwrap()[0][1].unwrap().std_dev - 0.05).abs() < 1e-9);
}

#[test]
fn the_protocol_is_under_the_digest() {
    let sql = "SELECT COUNT(*) FROM neigh(1)";
    let [first, second] = [spec(sql), verified(sql)].map(|spec| Query::compile(&spec).unwrap());
    assert_ne!(first.canonical_bytes(), second.canonical_bytes());
    assert_ne!(first.plan().canonical_bytes(), second.plan().canonical_bytes());
    assert!(VerifiedPlan::of(first.plan()).is_none());
}

#[test]
fn what_neigh_0_cannot_do_is_refused_at_its_place() {
    for (is_verified, marked, cause) in [
        (false, "SELECT COUNT(*) FROM «neigh(0)»", "set `verified: true`"),
        (
            false,
            "SELECT COUNT(*) / (SELECT COUNT(*) FROM «neigh(0)») FROM neigh(1)",
            "set `verified: true`",
        ),
        (true, "SELECT SUM(«edge.minutes») FROM neigh(0)", "only self"),
        (true, "SELECT COUNT(*) FROM neigh(0) WHERE «edge.outgoing»", "only self"),
        (
            true,
            "SELECT COUNT(*) - (SELECT SUM(«neighbor.age») FROM neigh(0)) FROM neigh(1)",
            "only self",
        ),
        (
            true,
            "SELECT COUNT(*) - (SELECT COUNT(*) FROM «neigh(1)») FROM neigh(0)",
            "a subquery reads neigh(0)",
        ),
        (true, "SELECT COUNT(*) - «(SELECT 1 FROM neigh(0))» FROM neigh(1)", "no aggregate"),
        (
            true,
            "SELECT COUNT(*) - (SELECT «self.inf» FROM neigh(0)) FROM neigh(1) GROUP BY self.inf",
            "one device's value",
        ),
        (
            true,
            "SELECT COUNT(*) - (SELECT COUNT(*) FROM neigh(0) «GROUP» BY self.inf) FROM neigh(1)",
            "no groups",
        ),
        (
            true,
            "SELECT COUNT(*) FROM neigh(1) WHERE self.age > «(SELECT AVG(self.age) FROM neigh(0))»",
            "in the SELECT list",
        ),
        (
            true,
            "SELECT SUM(«(SELECT COUNT(*) FROM neigh(0))») FROM neigh(1)",
            "outside any aggregate",
        ),
        (true, "«SELECT (SELECT COUNT(*) FROM neigh(0)) FROM neigh(1)»", "no aggregate"),
        (
            true,
            "SELECT COUNT(*) FROM neigh(0) GROUP BY «self.age, self.inf»",
            "more than 126 lanes",
        ),
        (
            true,
            "SELECT «MEDIAN(self.day)» FROM neigh(0)",
            "COUNT(*) FROM neigh(0) GROUP BY self.day",
        ),
    ] {
        let sql = marked.replace(['«', '»'], "");
        let error = Query::compile(&QuerySpec { verified: is_verified, ..spec(&sql) }).unwrap_err();
        assert!(error.message().contains(cause), "{sql}: {error}");
        assert_eq!(underlined(&error, &sql), marked.split(['«', '»']).nth(1).unwrap(), "{sql}");
    }
}
