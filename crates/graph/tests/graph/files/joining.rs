//! Ids, repeated rows and self-loops.

use colo_query::Record;

use super::*;

#[test]
fn a_pair_listed_again_with_the_same_data_is_one_edge() {
    edges(format!("{EDGES}Zoë,bo,2.50,café\nbo,cy,12,work\n"))
        .flags("--combine time_spent=first")
        .is_like_clean();
    edges(format!("{EDGES}di,Zoë,NA,work\n")).is_like_clean();
    nodes(format!("{NODES}cy,NA,true,\n")).is_like_clean();
}

#[test]
fn with_other_data_both_lines_are_named() {
    edges(format!("{EDGES}cy,bo,13,work\n")).is_refused(&["line 5", "line 3", "\"time_spent\""]);
    nodes(format!("{NODES}bo,8,false,2020-03-25\n")).is_refused(&["line 6", "line 3", "\"age\""]);
}

#[test]
fn self_loops_are_skipped() {
    let case = edges(format!("{EDGES}bo,bo,1,work\n-,-,hours,-\n"));
    case.is_like_clean().warns(&["line 5", "skipped 2 self-loops"]);
}

#[test]
fn an_id_in_the_edge_file_only_is_a_device_with_nothing_known() {
    let case = edges(format!("{EDGES}bo,ed,1,work\ned,fay,1,work\n"));
    case.warns(&["line 5", "\"ed\" is not in the node file", "2 such devices"]);
    let graph = case.outcome().graph;
    assert_eq!((graph.nodes[4].id.as_str(), &graph.nodes[4].record), ("ed", &Record::new()));
    assert_eq!((graph.nodes.len(), graph.edges[4].ends), (6, (4, 5)));
}

#[test]
fn a_missing_end_is_no_edge_and_a_node_without_an_id_is_kept() {
    let open = edges(format!("{EDGES}bo,,1,work\nNA,cy,1,work\n"));
    open.is_like_clean().warns(&["line 5", "column \"to\" is missing", "no edge (2 such rows)"]);
    edges(format!("{EDGES}bo,#REF!,1,work\n")).is_refused(&["line 5", "#REF!"]);
    nodes(format!("{NODES}NA,1,,\n")).warns(&["line 6", "column \"id\" is missing"]);
}

fn numbered(listed: &[&str], pair: &str) -> Case {
    let rows: String = listed.iter().map(|id| format!("{id},,,\n")).collect();
    Case {
        nodes: format!("id,age,masked,fell_ill\n{rows}").into(),
        ..edges(format!("from,to,time_spent,place\n{pair},1,work\n"))
    }
}

#[test]
fn ids_are_text() {
    assert_eq!(numbered(&["7", "007", "7.0"], "007,7.0").outcome().graph.edges[0].ends, (1, 2));
    numbered(&["007", "8"], "7,8").is_refused(&["\"7\" is not in it, which has \"007\""]);
    edges(EDGES.replace("di,", "DI,")).warns(&["which has \"di\""]);
}

#[test]
fn ids_that_a_program_rewrote_as_floats_still_match() {
    for pair in ["6.0,14.0", "6E+00,1.4E+01", "６,１４"] {
        numbered(&["6", "14"], pair)
            .is_like(&numbered(&["6", "14"], "6,14"))
            .warns(&["same number"]);
    }
    assert_eq!(numbered(&["6.0", "14.0"], "14,6").outcome().graph.edges[0].ends, (1, 0));
}

#[test]
fn a_query_cannot_read_ids_under_another_name() {
    let case = nodes("age,masked,fell_ill\nbo,,\n").flags("--id-column age");
    case.is_refused(&["column \"age\" holds ids"]);
}

#[test]
fn files_without_rows() {
    edges("from,to,time_spent,place\n").warns(&["lists no edges"]);
    nodes("id,age,masked,fell_ill\n").warns(&["lists no nodes"]);
}
