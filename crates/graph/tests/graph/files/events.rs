//! Files with a row for each meeting, and files without a header.

use super::field::*;

const MINUTES: &str =
    "sql: SELECT SUM(edge.minutes) / 2 FROM neigh(1), edge: {minutes: {min: 0, max: 99}}";
const EVENTS: &str = "at,from,to,minutes\n1,k,l,\n2,l,k,7\n3,k,l,30\n4,k,l,2\n5,k,l,11\n6,k,l,NA\n";

#[test]
fn rows_that_differ_only_where_the_query_does_not_look_are_one() {
    ask(PAIRS, "--edges @0", &[EVENTS]).gives("2").quietly();
    let nodes = "id,onset,ward\nk,2022-05-01,3\nl,,3\nk,2022-05-01,4\n";
    ask(ATTACK_RATE, "--nodes @0 --edges @1", &[nodes, EVENTS]).gives("0").quietly();
    ask(MINUTES, "--edges @0", &[EVENTS]).is_refused(&[
        "line 3",
        "line 2",
        "--combine minutes=sum",
    ]);
}

#[test]
fn equal_rows_may_be_so_many_meetings_unless_one_mirrors_the_other() {
    for rows in [
        "1,k,l,5\n2,k,l,5\n",
        "1,k,l,5\n1,k,l,5\n",
        "1,k,l,5\n2,l,k,5\n",
        "1,k,l,5\n1,l,k,5\n1,l,k,5\n",
    ] {
        let file = [format!("at,from,to,minutes\n{rows}")];
        ask(MINUTES, "--edges @0", &file).is_refused(&["met twice", "--combine minutes=sum"]);
        ask(MINUTES, "--edges @0 --combine minutes=first", &file).gives("5");
    }
    ask(MINUTES, "--edges @0", &["id,at,from,to,minutes\n1,9,k,l,5\n2,9,l,k,5\n"])
        .gives("5")
        .quietly();
}

#[test]
fn each_rule_passes_over_missing_values() {
    for (rule, minutes) in
        [("sum", "50"), ("min", "2"), ("max", "30"), ("first", "7"), ("last", "11")]
    {
        ask(MINUTES, &format!("--edges @0 --combine minutes={rule}"), &[EVENTS])
            .gives(minutes)
            .quietly();
    }
    let tenths = format!("from,to,minutes\n{}", "k,l,0.1\n".repeat(10));
    ask(MINUTES, "--edges @0 --combine minutes=sum", &[tenths]).gives("1").quietly();
    let long =
        ask(MINUTES, "--edges @0 --combine Minutes=SUM", &["from,to,minutes\nk,l,60\nk,l,60\n"]);
    long.gives("99").warns(&["capped", "minutes = \"120\""]);
}

#[test]
fn dates_are_ranked_as_dates_and_text_not_at_all() {
    let files = ["id,onset\nk,13/5/2022\nk,2/5/2022\nl,20/5/2022\n", "from,to\nk,l\n"];
    let with =
        |spec, rule| ask(spec, &format!("--nodes @0 --edges @1 --combine onset={rule}"), &files);
    with(SERIAL_INTERVAL, "min").gives("18");
    with(SERIAL_INTERVAL, "max").gives("7");
    with(ATTACK_RATE, "min").gives("1");
    with(SERIAL_INTERVAL, "sum").is_refused(&["dates, which have no sum"]);
    with(SERIAL_INTERVAL, "mean").is_refused(&["COLUMN=sum"]);
    let places = "sql: SELECT COUNT(edge.place) FROM neigh(1), edge: {place: {values: [bar, bus]}}";
    ask(places, "--edges @0 --combine place=max", &["from,to,place\nk,l,bar\n"])
        .is_refused(&["first or last"]);
    ask(MINUTES, "--edges @0 --combine minuets=sum", &[EVENTS])
        .is_refused(&["did you mean \"minutes\""]);
}

#[test]
fn rows_can_be_counted() {
    ask(MINUTES, "--edges @0 --count-rows minutes", &["from,to\nk,l\nl,k\nk,l\nk,m\n"])
        .gives("4")
        .quietly();
    ask(MINUTES, "--edges @0 --count-rows minutes", &["from,to\nk,l\nl,k\nk,m\nm,k\n"])
        .warns(&["twice"]);
    ask(MINUTES, "--edges @0 --count-rows minutes", &[EVENTS]).is_refused(&["another name"]);
    ask(PAIRS, "--edges @0 --count-rows n", &[EVENTS]).warns(&["no attribute reads \"n\""]);
}

#[test]
fn flags_name_the_columns_of_a_file_without_a_header() {
    let flags = "--nodes @0 --edges @1 --node-columns id,onset --edge-columns at,from,to";
    let nodes = "7;2022-05-01\n8;2022-05-03\n9;2022-05-07\n";
    for edges in ["100 7 8\n120 7 8\n140 8 9\n", "# t i j\n100\t7 8\n120\t7 8\n140\t8 9\n"] {
        ask(SERIAL_INTERVAL, flags, &[nodes, edges]).gives("3").quietly();
    }
    ask(SERIAL_INTERVAL, flags, &[nodes, "1,7,8,A,B\n"])
        .gives("2")
        .warns(&["the rest are not read"]);
    ask(SERIAL_INTERVAL, flags, &[nodes, "from,to\n7,8\n"]).gives("2").warns(&["has this header"]);
    ask(PAIRS, flags, &[nodes, "7 8\n"])
        .is_refused(&["--edge-columns names 3 columns, and the row has 2"]);
    ask(PAIRS, flags, &[nodes, "t i j\n1 7 8\n2 8 9\n"])
        .is_refused(&["line 1", "looks like a header"]);
    ask(PAIRS, "--nodes @0 --edges @1", &[nodes, "7 8\n"]).is_refused(&["--node-columns"]);
}

#[test]
fn a_column_of_something_else_is_not_taken_for_an_end() {
    let (flags, nodes) = ("--nodes @0 --edges @1", "id\n20\n21\n22\n");
    for times in [[1, 2, 3], [20, 40, 60]] {
        let edges = format!("{} 20 21\n{} 21 22\n{} 22 21\n", times[0], times[1], times[2]);
        ask(PAIRS, flags, &[nodes, &edges]).is_refused(&["column 1", "--edge-columns"]);
        ask(PAIRS, "--edges @0", &[&edges]).is_refused(&["column 1", "--edge-columns"]);
    }
    // Time steps that are all ids too, with or without a node file.
    let steps = "20 20 21 7\n20 21 22 9\n21 20 22 7\n";
    ask(PAIRS, flags, &[nodes, steps]).is_refused(&["column 3", "--edge-columns"]);
    ask(PAIRS, "--edges @0", &[steps]).is_refused(&["column 3", "--edge-columns"]);
    ask(PAIRS, flags, &[nodes, "20 21 7\n21 22 9\n"]).gives("4").warns(&["--edge-columns"]);
    ask(PAIRS, "--edges @0", &["20 21 0.5\n21 22 0.25\n"]).gives("4").warns(&["--edge-columns"]);
    let edges = "source,target,index\nmarket,21,20\nbus,22,20\n";
    ask(PAIRS, flags, &[nodes, edges]).is_refused(&[
        "\"source\"",
        "\"index\" has some",
        "--from-column",
    ]);
    ask(PAIRS, flags, &[nodes, "from,to\n20,x\n"]).is_refused(&["--to-column", "--nodes"]);
}
