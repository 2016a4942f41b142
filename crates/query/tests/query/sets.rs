//! Sets, own lanes and `neigh(0)`.

use colo_query::{Query, Side};

use crate::refusals::underlined;
use crate::{compile, spec};

/// The lanes and the bound of each set of pair lanes, and of each set of own lanes.
fn sets(sql: &str) -> [Vec<(usize, u32)>; 2] {
    let query = compile(sql);
    let pairs = query.plan().transfers().into_iter().flat_map(|transfer| transfer.sets).collect();
    [pairs, query.plan().own_sets()]
        .map(|sets| sets.iter().map(|set| (set.lanes, set.bound)).collect())
}

#[test]
fn groups_that_the_builder_alone_decides_share_a_set() {
    let [by_place, none] =
        sets("SELECT COUNT(*), SUM(edge.minutes) FROM neigh(1) GROUP BY edge.place");
    assert_eq!((by_place, none), (vec![(3, 1), (3, 240)], vec![]));
    assert_eq!(
        sets("SELECT COUNT(*) FROM neigh(1) GROUP BY self.inf, floor(neighbor.age / 30)")[0],
        [(2, 1)]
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
        let query = compile(&format!("SELECT COUNT(*) FROM neigh(1) {sql}"));
        assert_eq!(query.plan().transfers()[0].sets[0].reads_edge, reads_edge, "{sql}");
    }
}

#[test]
fn the_planner_takes_more_classes_for_less_noise() {
    let sql = "SELECT COUNT(*) FROM neigh(1) \
               WHERE (neighbor.age > self.mood * 20) <> (neighbor.day > self.mood) GROUP BY self.mood";
    // The other side would need fewer.
    assert_eq!(
        Query::compile_unrouted(&spec(sql)).unwrap().statements()[0].chooser(),
        Side::Neighbor
    );
}

#[test]
fn people_are_counted_in_own_lanes() {
    assert_eq!(sets("SELECT COUNT(*) FROM neigh(0) GROUP BY self.age"), [vec![], vec![(1, 1)]]);
    let per_person = "SELECT COUNT(*) / (SELECT COUNT(*) FROM neigh(0) WHERE self.inf) FROM neigh(1) GROUP BY edge.place";
    assert_eq!(sets(per_person), [vec![(3, 1)], vec![(1, 1)]]);

    let query = compile(per_person);
    assert_eq!(query.plan().lane_descriptions()[3], "COUNT(*) of devices with self.inf");
    let plan = &query.statements()[0];
    let answer = plan.answer(&[3000, 0, 500, 1000], Some(&[40.0, 40.0, 40.0, 10.0]));
    assert_eq!(answer.rows[0][1].as_f64(), Some(3.0));
    assert!((answer.uncertainty.unwrap()[0][1].unwrap().std_dev - 0.05).abs() < 1e-9);
}

#[test]
fn what_neigh_0_cannot_do_is_refused_at_its_place() {
    for (marked, cause) in [
        ("SELECT SUM(«edge.minutes») FROM neigh(0)", "only self"),
        ("SELECT COUNT(*) FROM neigh(0) WHERE «edge.outgoing»", "only self"),
        ("SELECT COUNT(*) - (SELECT SUM(«neighbor.age») FROM neigh(0)) FROM neigh(1)", "only self"),
        (
            "SELECT COUNT(*) - (SELECT COUNT(*) FROM «neigh(1)») FROM neigh(0)",
            "a subquery reads neigh(0)",
        ),
        ("SELECT COUNT(*) - «(SELECT 1 FROM neigh(0))» FROM neigh(1)", "no aggregate"),
        (
            "SELECT COUNT(*) - (SELECT «self.inf» FROM neigh(0)) FROM neigh(1) GROUP BY self.inf",
            "one device's value",
        ),
        (
            "SELECT COUNT(*) - (SELECT COUNT(*) FROM neigh(0) «GROUP» BY self.inf) FROM neigh(1)",
            "no groups",
        ),
        (
            "SELECT COUNT(*) FROM neigh(1) WHERE self.age > «(SELECT AVG(self.age) FROM neigh(0))»",
            "in the SELECT list",
        ),
        ("SELECT SUM(«(SELECT COUNT(*) FROM neigh(0))») FROM neigh(1)", "outside any aggregate"),
        ("«SELECT (SELECT COUNT(*) FROM neigh(0)) FROM neigh(1)»", "no aggregate"),
        (
            "SELECT AVG(self.mood) FROM neigh(0) GROUP BY «self.age, self.day»",
            "more than 4096 totals",
        ),
    ] {
        let sql = marked.replace(['«', '»'], "");
        let error = Query::compile(&spec(&sql)).unwrap_err();
        assert!(error.message().contains(cause), "{sql}: {error}");
        assert_eq!(underlined(&error, &sql), marked.split(['«', '»']).nth(1).unwrap(), "{sql}");
    }
}
