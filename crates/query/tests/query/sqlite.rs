//! Random queries on random graphs: the plan, the direct evaluator and SQLite all agree.

use std::collections::BTreeSet;

use colo_query::{Answer, Cell, Direction, Query, QuerySpec, Record, Sums, Value};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use sqlx::{AssertSqlSafe, Connection, Row, SqliteConnection};

use crate::{
    generate::{ATTRIBUTES, FLOOR, Generator, Select},
    spec_with, through_lanes, through_plan, through_run,
};

const NODES: usize = 12;

struct Graph {
    nodes: Vec<Record>,
    edges: Vec<(usize, usize, Record, Direction)>,
}

/// Raw records, with cells that are missing, out of range or outside their enum.
fn graph(seed: u64) -> Graph {
    let rng = &mut StdRng::seed_from_u64(seed);
    let number = |rng: &mut StdRng, low: i32, high: i32| {
        Value::from(rng.random_bool(0.88).then(|| rng.random_range(low..=high)))
    };
    let text = |rng: &mut StdRng, choices: &[&str]| {
        Value::from(choices.get(rng.random_range(0..=choices.len())).copied())
    };
    let node = |rng: &mut StdRng| {
        let scale = [5, 1000, 300_000][rng.random_range(0..3)];
        Record::new()
            .with("sick_on", text(rng, &["2020-03-01", "2020-04-01"]))
            .with("masked", number(rng, 0, 1))
            .with("age", number(rng, -5, 99))
            .with("mood", number(rng, -4, 5))
            .with("job", text(rng, &["nurse", "clerk", "cook", "nurse", "clerk", "cook", "pilot"]))
            .with("savings", number(rng, -scale, scale))
    };
    let nodes = (0..NODES).map(|_| node(rng)).collect();
    let mut edges = Vec::new();
    for (a, b) in (0..NODES).flat_map(|a| (0..a).map(move |b| (a, b))) {
        if rng.random_bool(0.4) {
            let record = Record::new()
                .with("minutes", number(rng, -1, 11))
                .with("shift", number(rng, -2, 2))
                .with("place", text(rng, &["work", "home", "cook", "work", "home", "nurse"]));
            use Direction::*;
            let directions = [Outgoing, Outgoing, Incoming, Incoming, Both, Neither, Unknown];
            edges.push((a, b, record, directions[rng.random_range(0..directions.len())]));
        }
    }
    Graph { nodes, edges }
}

/// Loads the raw records, and does PreProcess in SQL.
async fn load(graph: &Graph) -> SqliteConnection {
    let cells = |record: &Record| {
        let cell = |(_, value): (_, &Value)| match value {
            Value::Number(number) => number.to_string(),
            Value::Text(text) => format!("'{text}'"),
            _ => "NULL".to_owned(),
        };
        record.iter().map(cell).collect::<Vec<_>>().join(", ")
    };
    let mut script = "CREATE TABLE node (id, sick_on, masked, age, mood, job, savings);
        CREATE TABLE edge (a, b, minutes, shift, place, a_to_b, b_to_a);"
        .to_owned();
    for (id, record) in graph.nodes.iter().enumerate() {
        script += &format!("INSERT INTO node VALUES ({id}, {});", cells(record));
    }
    for (a, b, record, direction) in &graph.edges {
        let [there, back] = match direction {
            Direction::Outgoing => ["1", "0"],
            Direction::Incoming => ["0", "1"],
            Direction::Both => ["1", "1"],
            Direction::Neither => ["0", "0"],
            _ => ["NULL", "NULL"],
        };
        script += &format!(
            "INSERT INTO edge VALUES ({a}, {b}, {0}, {there}, {back}), ({b}, {a}, {0}, {back}, {there});",
            cells(record)
        );
    }
    let [this, neighbor] = ["self", "neighbor"].map(|side| {
        let band = FLOOR.replace("$0", &format!("({side}.age / 20.0)"));
        format!(
            r#"{side}.sick_on IS NOT NULL AS "{side}.inf", {side}.masked AS "{side}.masked",
            min(3, max(0, {band})) AS "{side}.band",
            CASE WHEN {side}.mood BETWEEN -3 AND 4 THEN {side}.mood END AS "{side}.mood",
            nullif({side}.job, 'pilot') AS "{side}.job",
            min(200000, max(-20000, {side}.savings)) AS "{side}.savings""#
        )
    });
    script += &format!(
        r#"CREATE TABLE pairs AS SELECT {this}, {neighbor}, min(9, max(0, minutes)) AS "edge.minutes",
        shift AS "edge.shift.hours", nullif(place, 'nurse') AS "edge.place",
        a_to_b AS "edge.outgoing", b_to_a AS "edge.incoming"
        FROM edge JOIN node self ON self.id = a JOIN node neighbor ON neighbor.id = b;
        CREATE TABLE people AS SELECT {this} FROM node self;
        CREATE TABLE persons AS SELECT "self.inf" AS inf, "self.masked" AS masked, "self.band" AS band,
        "self.mood" AS mood, "self.job" AS job FROM people"#
    );
    let mut database = SqliteConnection::connect("sqlite::memory:").await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(script)).execute(&mut database).await.unwrap();
    database
}

async fn fetch(database: &mut SqliteConnection, sql: String) -> Vec<Vec<Cell>> {
    let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(database).await.unwrap();
    let cell = |row: &sqlx::sqlite::SqliteRow, index| {
        let number = row.try_get::<Option<i64>, _>(index).map(|n| n.map(|n| n as f64));
        match number.or_else(|_| row.try_get(index)) {
            Ok(number) => number.map_or(Cell::Null, Cell::Number),
            Err(_) => match row.get::<&str, _>(index).strip_prefix('√') {
                Some(square) if square.starts_with('-') && square != "-0.0" => Cell::Null,
                Some(square) => Cell::Number(square.parse::<f64>().unwrap().sqrt()),
                None => quantile_or_text(row.get(index)),
            },
        }
    };
    rows.iter().map(|row| (0..row.len()).map(|index| cell(row, index)).collect()).collect()
}

/// `§c0.5 1 2 3` stands for the median of those, and `§d` for a quantile that does not interpolate.
fn quantile_or_text(text: &str) -> Cell {
    let Some((kind, numbers)) = text.strip_prefix('§').map(|rest| rest.split_at(1)) else {
        return Cell::Text(text.into());
    };
    let mut values =
        Vec::from_iter(numbers.split_whitespace().map(|number| number.parse::<f64>().unwrap()));
    let (share, count) = (values.remove(0), values.len() as f64);
    values.sort_by(f64::total_cmp);
    let place =
        if kind == "c" { share * (count - 1.0) } else { (share * count).ceil().max(1.0) - 1.0 };
    let ends = values.get(place as usize).zip(values.get(place.ceil() as usize));
    ends.map_or(Cell::Null, |(low, high)| Cell::Number(low + (high - low) * place.fract()))
}

fn agree(ours: &[Cell], theirs: &[Cell]) -> bool {
    ours.iter().zip(theirs).all(|cells| match cells {
        (Cell::Number(a), Cell::Number(b)) => (a - b).abs() <= 1e-9 * b.abs().max(1.0),
        (Cell::Bool(a), Cell::Number(b)) => f64::from(*a) == *b,
        (a, b) => a == b,
    })
}

async fn check(
    database: &mut SqliteConnection,
    (select, table): (&Select, &str),
    answer: &Answer,
    context: &str,
) {
    let keys: Vec<_> = select.keys.iter().map(|key| key.sqlite.as_str()).collect();
    let columns: Vec<_> = select.columns.iter().map(|column| column.sqlite.as_str()).collect();
    let mut sql = format!(
        "SELECT {} FROM {table} WHERE {}",
        [&keys[..], &columns].concat().join(", "),
        select.filter.sqlite
    );
    if !keys.is_empty() {
        let positions: Vec<_> = (1..=keys.len()).map(|position| position.to_string()).collect();
        sql += &format!(
            " AND {} IS NOT NULL GROUP BY {}",
            keys.join(" IS NOT NULL AND "),
            positions.join(", ")
        );
    }
    let mut expected = fetch(database, sql).await;
    let empty =
        fetch(database, format!("SELECT {} FROM {table} WHERE 0", columns.join(", "))).await;
    assert_eq!(
        (answer.keys, answer.columns.len()),
        (keys.len(), keys.len() + columns.len()),
        "{context}"
    );
    for row in &answer.rows {
        let (group, values) = row.split_at(keys.len());
        let theirs = match expected.iter().position(|theirs| agree(group, theirs)) {
            Some(found) => expected.swap_remove(found).split_off(keys.len()),
            None => empty[0].clone(),
        };
        assert!(agree(values, &theirs), "{context}\nours {row:?}\nSQLite's {theirs:?}");
    }
    assert!(expected.is_empty(), "{context}\nmissing groups {expected:?}");
}

/// `COLO_QUERY_CASES` asks for a longer run.
#[tokio::test]
async fn random_queries_agree_with_sqlite() {
    let cases: u64 = std::env::var("COLO_QUERY_CASES").map_or(300, |cases| cases.parse().unwrap());
    let mut spec = spec_with(ATTRIBUTES, "");
    spec.degree_bound = NODES as u32;
    let (mut compared, mut not_empty, mut routed, mut choosers) = (0, 0, [0; 2], BTreeSet::new());
    for seed in 0..cases {
        let select =
            if seed % 4 == 0 { Generator::correlated(seed) } else { Generator::select(seed) };
        spec.sql = select.colo();
        let context = format!("seed {seed}: {}", spec.sql);
        let query = match Query::compile(&spec) {
            Ok(query) => query,
            Err(error) => {
                let fair =
                    ["lanes", "classes", "weight", "decode", "groups", "too much work", "quantile"];
                assert!(
                    fair.iter().any(|limit| error.message().contains(limit)),
                    "{context}\n{error}"
                );
                continue;
            }
        };
        let graph = graph(seed);
        let nodes: Vec<_> =
            graph.nodes.iter().map(|record| query.node_attributes(record)).collect();
        let edges: Vec<_> = graph
            .edges
            .iter()
            .map(|(a, b, record, direction)| (*a, *b, query.edge_attributes(record), *direction))
            .collect();
        let pairs: Vec<_> = edges
            .iter()
            .flat_map(|(a, b, edge, direction)| {
                [
                    (&nodes[*a], &nodes[*b], edge, *direction),
                    (&nodes[*b], &nodes[*a], edge, direction.reversed()),
                ]
            })
            .collect();

        let directed: Vec<_> =
            pairs.iter().map(|(.., edge, way)| (*edge).clone().directed(*way)).collect();
        let rows = pairs.iter().zip(&directed).map(|((a, b, ..), edge)| (*a, *b, edge));
        let sums = Sums::over(&query.statements()[0], rows, &nodes);
        let direct = sums.exact();
        assert_eq!(query.statements()[0].answer(sums.totals(), None), direct, "{context}");
        check(&mut load(&graph).await, (&select, "pairs"), &direct, &context).await;
        assert_eq!(through_lanes(&query, &pairs, &nodes), direct, "{context}");
        let pair_lanes =
            query.plan().transfers().iter().flat_map(|it| &it.sets).map(|set| set.lanes).sum();
        query
            .plan()
            .routes()
            .iter()
            .for_each(|route| routed[usize::from(route.lanes.start >= pair_lanes)] += 1);
        compared += 1;
        not_empty += u64::from(direct != query.statements()[0].evaluate([]));
        choosers.insert((query.statements()[0].chooser().to_string(), query.reads_direction()));
    }
    println!(
        "{compared} of {cases} queries compared, {not_empty} with rows that count, routes of pairs and of people: {routed:?}"
    );
    assert!(routed.iter().all(|routes| *routes > cases / 10));
    assert!(compared > cases * 8 / 10 && not_empty > cases * 6 / 10 && choosers.len() == 4);
}

/// The generator's queries that read no edge, with each neighbor made self. Each runs over
/// `neigh(0)`, and has the first column of the one before as a subquery.
#[tokio::test]
async fn random_queries_over_people_agree_with_sqlite() {
    let cases: u64 = std::env::var("COLO_QUERY_CASES").map_or(300, |cases| cases.parse().unwrap());
    let mut spec = spec_with(ATTRIBUTES, "");
    let of_people = (0..).map(Generator::select).filter(|select| !select.colo().contains("edge."));
    let mut of_people = of_people.map(over_self);
    let mut compared = 0;
    for seed in 0..cases / 2 {
        let mut select = of_people.next().unwrap();
        // A subquery takes no quantile.
        let mut inner = of_people.find(|inner| !inner.columns[0].sqlite.contains('§')).unwrap();
        let mut column = inner.columns.remove(0);
        column.colo = format!("(SELECT {} FROM neigh(0) WHERE {})", column.colo, inner.filter.colo);
        column.sqlite =
            format!("(SELECT {} FROM people WHERE {})", column.sqlite, inner.filter.sqlite);
        select.columns.push(column);
        spec.sql = select.colo().replace("neigh(1)", "neigh(0)");
        let query = match Query::compile(&spec) {
            Ok(query) => query,
            Err(error) => {
                let fair = [
                    "lanes",
                    "weight",
                    "groups",
                    "too much work",
                    "always missing",
                    "quantile",
                    "with itself",
                ];
                assert!(
                    fair.iter().any(|limit| error.message().contains(limit)),
                    "{}\n{error}",
                    spec.sql
                );
                continue;
            }
        };
        let graph = graph(seed);
        let nodes: Vec<_> =
            graph.nodes.iter().map(|record| query.node_attributes(record)).collect();
        let direct = Sums::over(&query.statements()[0], [], &nodes).exact();
        check(&mut load(&graph).await, (&select, "people"), &direct, &spec.sql).await;
        assert_eq!(through_lanes(&query, &[], &nodes), direct, "{}", spec.sql);
        compared += 1;
    }
    assert!(compared > cases * 4 / 10, "{compared}");
}

/// Three of the generator's queries, of which the last is over people if it can be, and a fourth that
/// repeats a column of the first.
#[tokio::test]
async fn random_reports_agree_with_sqlite() {
    let cases: u64 = std::env::var("COLO_QUERY_CASES").map_or(300, |cases| cases.parse().unwrap());
    let mut spec = QuerySpec { degree_bound: NODES as u32, ..spec_with(ATTRIBUTES, "") };
    let (mut compared, mut shared, mut of_people) = (0, 0, 0);
    for seed in 0..cases / 3 {
        let mut selects = [0, 1, 2, 0].map(|step| (Generator::select(3 * seed + step), "pairs"));
        selects[3].0.columns.truncate(1);
        if !selects[2].0.colo().contains("edge.") {
            selects[2] = (over_self(Generator::select(3 * seed + 2)), "people");
        }
        let sql = |(select, table): &(Select, &str)| {
            select
                .colo()
                .replace("neigh(1)", if *table == "pairs" { "neigh(1)" } else { "neigh(0)" })
        };
        spec.queries = ["a", "b", "c", "d"]
            .map(String::from)
            .into_iter()
            .zip(selects.iter().map(sql))
            .collect();
        let Ok(query) = Query::compile(&spec) else { continue };
        let graph = graph(seed);
        let nodes = Vec::from_iter(graph.nodes.iter().map(|record| query.node_attributes(record)));
        let edges =
            Vec::from_iter(graph.edges.iter().map(|(.., record, _)| query.edge_attributes(record)));
        let pairs = graph.edges.iter().zip(&edges).flat_map(|((a, b, _, way), edge)| {
            [(&nodes[*a], &nodes[*b], edge, *way), (&nodes[*b], &nodes[*a], edge, way.reversed())]
        });
        let (answers, mut database) =
            (through_run(&query, &Vec::from_iter(pairs), &nodes), load(&graph).await);
        for ((select, table), answer) in selects.iter().zip(&answers) {
            check(&mut database, (select, table), answer, &format!("seed {seed}: {}", spec.text()))
                .await;
        }
        compared += 1;
        shared +=
            u64::from(query.plan().lane_descriptions().iter().any(|uses| uses.contains("; d: ")));
        of_people += u64::from(selects[2].1 == "people");
    }
    println!(
        "{compared} reports compared, {shared} with shared lanes, {of_people} with a query over people"
    );
    assert!(compared > cases / 9 && shared > compared / 4 && of_people > 0);
}

fn over_self(mut select: Select) -> Select {
    for sql in select.keys.iter_mut().chain(&mut select.columns).chain([&mut select.filter]) {
        [sql.colo, sql.sqlite] =
            [&sql.colo, &sql.sqlite].map(|text| text.replace("neighbor.", "self."));
    }
    select
}

/// With no rule for values outside their range, which SQLite has no way to say. The plan still agrees
/// with the evaluator. Where every value is in range, so does the answer with that under `clamp`.
#[test]
fn random_queries_over_values_beyond_their_range_agree_with_their_plans() {
    let cases: u64 = std::env::var("COLO_QUERY_CASES").map_or(150, |cases| cases.parse().unwrap());
    let open = ATTRIBUTES.replace(", outOfRange: clamp", "");
    let mut compared = 0;
    for seed in 0..cases {
        let (sql, graph) = (Generator::select(seed).colo(), graph(seed));
        let compile = |attributes| {
            Query::compile(&QuerySpec { degree_bound: 12, ..spec_with(attributes, &sql) })
        };
        let (Ok(query), Ok(clamping)) = (compile(&open), compile(ATTRIBUTES)) else { continue };
        // The attributes that `maker` derives are in range if it clamps.
        let answer = |query: &Query, maker: &Query| {
            let nodes =
                Vec::from_iter(graph.nodes.iter().map(|record| maker.node_attributes(record)));
            let edges = Vec::from_iter(
                graph
                    .edges
                    .iter()
                    .map(|(.., record, way)| maker.edge_attributes(record).directed(*way)),
            );
            let pairs = graph
                .edges
                .iter()
                .zip(&edges)
                .map(|((a, b, _, way), edge)| (&nodes[*a], &nodes[*b], edge, *way));
            let direct =
                query.statements()[0].evaluate(pairs.clone().map(|(a, b, edge, _)| (a, b, edge)));
            assert_eq!(
                through_plan(query, &Vec::from_iter(pairs.clone())),
                direct,
                "seed {seed}: {sql}"
            );
            let sums =
                Sums::over(&query.statements()[0], pairs.map(|(a, b, edge, _)| (a, b, edge)), []);
            assert_eq!(
                query.statements()[0].answer(sums.totals(), None),
                direct,
                "seed {seed}: {sql}"
            );
            let empty = query.statements()[0].evaluate([]).rows;
            Vec::from_iter(direct.rows.into_iter().filter(|row| !empty.contains(row)))
        };
        answer(&query, &query);
        assert_eq!(answer(&query, &clamping), answer(&clamping, &clamping), "seed {seed}: {sql}");
        compared += 1;
    }
    assert!(compared > cases * 3 / 4, "{compared}");
}
