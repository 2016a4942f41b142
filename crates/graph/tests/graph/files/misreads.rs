//! What could be read as something else without a word.

use super::field::*;

const BOTH: &str = "--nodes @0 --edges @1";

fn attribute(expr: &str, kind: &str) -> String {
    format!("sql: SELECT SUM(self.x) FROM neigh(1), node: {{x: {{expr: \"{expr}\", {kind}}}}}")
}

#[test]
fn ids_may_start_with_a_hash() {
    let nodes = "id\n#1\n#2\nk\n";
    for edges in
        ["#1 #2\n#2 k\n", "# a \"comment\n#1\t#2\nk\t#2\n# more\n", "from,to\n#1,#2\n#2,k\n"]
    {
        ask(PAIRS, BOTH, &[nodes, edges]).gives("4").quietly();
    }
    ask(PAIRS, "--edges @0", &["#1 2\n3 #1\n"]).gives("4").quietly();
    ask(PAIRS, "--edges @0", &["1 2\n#2 3\n"]).gives("2").warns(&["line 2", "as comments"]);
    ask(PAIRS, BOTH, &["id,a,b\n#1,1,1\n#2,1\n", "#1 #2\n"]).is_refused(&["line 3", "2 cells"]);
}

#[test]
fn a_second_header_must_be_like_the_first() {
    let with = |second: &str| {
        let nodes = format!("id,onset,seen\nk,2022-05-01,\n{second}\nl,,2022-05-02\n");
        ask(ATTACK_RATE, BOTH, &[&nodes, "from,to\nk,l\n"])
    };
    with("ID,Onset,Seen").gives("0").quietly();
    for other in [
        "id,seen,onset",
        "onset,id,seen",
        "id,onset",
        "id,onset,seen,age",
        "id,began,visit",
        "case,seen,onset",
    ] {
        with(other).is_refused(&["line 3", "second header", "line 1"]);
    }
    for other in ["to,from", "source,target"] {
        ask(PAIRS, "--edges @0", &[format!("from,to\nk,l\n{other}\nk,m\n")])
            .is_refused(&["line 3"]);
    }
    // These are data.
    let nodes = "id,fever,cough\nID,no,no\nk,fever,cough\n";
    ask(PAIRS, BOTH, &[nodes, "from,to\nID,k\n"]).gives("2").quietly();
}

#[test]
fn what_the_manifest_looks_for_is_a_value_though_it_can_mean_missing() {
    let files = ["id,signs\nk,None\nl,Cough\n", "from,to\nk,l\n"];
    ask(&attribute("signs = 'None'", "type: bool"), BOTH, &files).gives("1").quietly();
    ask(&attribute("signs IS NULL", "type: bool"), BOTH, &files).gives("1").quietly();
    let listed =
        "sql: SELECT COUNT(self.signs) FROM neigh(1), node: {signs: {values: [None, Cough]}}";
    ask(listed, BOTH, &files).gives("2").quietly();
    ask(listed, &format!("{BOTH} --missing none"), &files).gives("1");
    ask(PAIRS, BOTH, &["id\nnan\nk\n", "from,to\nk,nan\n"])
        .gives("2")
        .warns(&["\"nan\" for a name"]);
}

#[test]
fn text_that_matches_but_for_case_is_pointed_out() {
    let files = ["id,fate\nk,Dead\nl,DEAD\nm,dead\n", "from,to\nk,l\nl,m\n"];
    for expr in [
        "fate = 'Dead'",
        "fate IN ('Dead', 'Lost')",
        "CASE coalesce(fate, '') WHEN 'Dead' THEN 1 ELSE 0 END",
    ] {
        let asked = ask(&attribute(expr, "type: bool"), BOTH, &files);
        asked.gives("1").warns(&["line 3", "\"DEAD\"", "manifest's \"Dead\"", "2 such cells"]);
    }
    ask(&attribute("fate IN ('Dead', 'DEAD', 'dead')", "type: bool"), BOTH, &files)
        .gives("4")
        .quietly();
}

#[test]
fn fractions_that_are_rounded_down_are_counted_unless_the_manifest_asks_for_it() {
    let (files, range) = (["id,hours\nk,1.5\nl,0.25\nm,2\n", "from,to\nk,l\n"], "min: 0, max: 200");
    ask(&attribute("hours", range), BOTH, &files).gives("1").warns(&[
        "line 2",
        "2 values",
        "rounded down",
    ]);
    for (expr, sum) in [("floor(hours)", "1"), ("ROUND(hours)", "2"), ("hours * 60", "105")] {
        ask(&attribute(expr, range), BOTH, &files).gives(sum).quietly();
    }
}
