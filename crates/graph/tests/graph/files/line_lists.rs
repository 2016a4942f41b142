//! Direction, links, and any number of node files.

use super::field::*;

const BOTH: &str = "--nodes @0 --edges @1";
const LINKED: &str = "--nodes @0 --link-column by";
const CASES: &str = "id,onset\nk,2022-05-10\nl,2022-05-18\nm,2022-05-08\n";

#[test]
fn an_edge_goes_from_its_from_to_its_to() {
    ask(SERIAL_INTERVAL, BOTH, &[CASES, "from,to\nk,l\nk,m\n"]).gives("3").quietly();
    ask(SERIAL_INTERVAL, BOTH, &[CASES, "to,from\nk,l\nk,m\n"]).gives("-3");
    let ways = "sql: 'SELECT SUM(edge.outgoing), SUM(edge.outgoing & edge.incoming), COUNT(*) FROM neigh(1)'";
    ask(ways, "--edges @0", &["from,to\nk,l\nk,m\nk,m\nl,k\nk,l\n"]).gives("3 2 4").quietly();
}

#[test]
fn a_link_goes_from_the_named_node_to_the_rows_own() {
    let list = "id,by,onset,place\n1,,2022-05-02,\n2,1.0,2022-05-05,home\n3,nan,2022-05-09,ward\n4,2.0,2022-05-12,ward\n";
    ask(SERIAL_INTERVAL, LINKED, &[list]).gives("5").warns(&[
        "line 2",
        "\"by\" is missing",
        "2 such rows",
    ]);
    let by_place = "sql: SELECT SUM(edge.outgoing) FROM neigh(1) GROUP BY edge.place, edge: {place: {values: [home, ward]}}";
    ask(by_place, LINKED, &[list]).gives("home 1 ward 1");
    ask(PAIRS, "--nodes @0 --link-column bi", &[list])
        .is_refused(&["did you mean \"by\"", "--link-column"]);
    ask(PAIRS, "--nodes @0 --link-column place", &[list])
        .is_refused(&["no id of the node file", "--link-column"]);
}

#[test]
fn a_case_with_two_infectors_may_have_two_rows_or_two_columns() {
    ask(PAIRS, LINKED, &["id,by\nk,\nl,k\nm,k\nm,l\n"]).gives("6");
    ask(PAIRS, &format!("{LINKED} --link-column or"), &["id,by,or\nk,,\nl,k,\nm,k,l\n"]).gives("6");
}

#[test]
fn a_code_for_unknown_is_pointed_out_and_can_be_named_for_one_column() {
    let (list, ages) = (
        "id,by,age\n1,0,0\n2,1,30\n3,0,5\n",
        "sql: 'SELECT COUNT(*), COUNT(self.age) FROM neigh(1)', node: {age: {min: 0, max: 99}}",
    );
    ask(ages, LINKED, &[list]).warns(&["\"0\" is not in the node file", "--missing"]);
    ask(ages, &format!("{LINKED} --missing by=0"), &[list]).gives("2 2");
    ask(ages, &format!("{LINKED} --missing 0"), &[list]).gives("2 1");
    ask(ages, &format!("{LINKED} --missing bi=0"), &[list])
        .warns(&["--missing", "names no column"]);
    ask(ages, &format!("{LINKED} --missing 0,-9"), &[list]).warns(&["--missing", "once for each"]);
}

#[test]
fn several_node_files_are_one_list_of_people() {
    let (flags, edges) = ("--nodes @0 --nodes @1 --edges @2", "from,to\nk,l\nk,n\nk,o\n");
    let asked = ask(ATTACK_RATE, flags, &[CASES, "id,age\nn,4\no,5\nl,6\n", edges]);
    asked.gives("0.5").warns(&["file1", "no column \"onset\"", "2 rows", "\"ill\" is false"]);
    let again = "id,onset\nn,\no,\nl,2022-05-19\n";
    ask(ATTACK_RATE, flags, &[CASES, again, edges]).is_refused(&[
        "file1, line 4",
        "line 3 of",
        "file0",
    ]);
    ask(ATTACK_RATE, flags, &["id\nk\n", "id\nl\n", edges]).is_refused(&["no column \"onset\""]);
}

#[test]
fn edges_alone_serve_a_query_that_reads_no_node() {
    ask(PAIRS, "--edges @0", &["from,to\n1.0,2\n2.0,3\n2.0,1\n,4\n"]).gives("4");
    ask(ATTACK_RATE, "--edges @0", &["from,to\nk,l\n"]).is_refused(&["\"onset\"", "--nodes"]);
    ask(PAIRS, "--nodes @0", &[CASES]).is_refused(&["--edges", "--link-column"]);
}

#[test]
fn the_warning_about_a_stranger_says_what_its_attributes_are() {
    let files = [CASES, "from,to\nk,l\nk,x\n"];
    ask(ATTACK_RATE, BOTH, &files)
        .warns(&["\"x\" is not in the node file", "\"ill\" is false, and not missing"]);
    ask(SERIAL_INTERVAL, BOTH, &files).warns(&["every column missing. If"]);
}
