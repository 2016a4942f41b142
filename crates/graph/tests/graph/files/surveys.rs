//! Ids that are missing, several in a cell, made of two columns, or apart from the participants'.

use super::field::*;

const LINKED: &str = "--nodes @0 --link-column by";
const LINKS: &str = "sql: SELECT COUNT(*) FROM neigh(1) WHERE edge.outgoing";
const PEOPLE: &str = "sql: SELECT COUNT(*) FROM neigh(0)";
const AGE_GAP: &str = "sql: 'SELECT COUNT(*), SUM(neighbor.age - self.age) FROM neigh(1) WHERE edge.outgoing', \
    node: {age: {min: 0, max: 99}}";

#[test]
fn a_cell_may_name_several_people() {
    for cell in [
        "2,3",
        "2, 3",
        "2;3",
        "2/3",
        "2|3",
        "2 + 3",
        "2 & 3",
        "2 3",
        "2 and 3",
        "2 OR 3",
        "[2, 3]",
        "['2', '3']",
        "c(2, 3)",
        "2.0, 3,",
        "2, NA, 3",
    ] {
        let list = format!("id,by\n2,\n3,\n4,\"{cell}\"\n");
        ask(LINKS, LINKED, &[list]).gives("2").warns(&["line 4", "several people"]);
    }
    ask(LINKS, LINKED, &["id,by\nCase 1,\nCase 2,\nCase 3,Case 1; Case 2\n"]).gives("2");
    ask(LINKS, LINKED, &["id,by\n2,\n4,2/77\n"])
        .gives("2")
        .warns(&["\"77\" is not in the node file"]);
    ask(LINKS, "--edges @0", &["from,to\nk,l\nm,k\nn,k; l\n"]).gives("4");
}

#[test]
fn a_mark_that_ids_have_does_not_part_them() {
    ask(LINKS, LINKED, &["id,by\n21/1,\n21/2,21/1\n21/3,21/9\n21/4,21/1;21/2\n"]).gives("4");
    ask(LINKS, LINKED, &["id,by\nAnn Lee,\nBo,Ann Lee\nCy,Ann Wu\n"]).gives("2");
    ask(LINKS, "--edges @0", &["from,to\n\"Lee, Ann\",\"Wu, Bo\"\n"]).gives("1").quietly();
}

#[test]
fn a_case_without_an_id_counts_and_a_row_of_notes_does_not() {
    let list = "id,age,by\nk,30,\n,41,k\nNA,52,k\n";
    ask(PEOPLE, LINKED, &[list]).gives("3").warns(&["line 3", "nobody names", "2 such rows"]);
    ask(AGE_GAP, LINKED, &[list]).gives("2 33");
    for notes in [",years,\nk,30,\nl,41,k\n", "k,30,\nl,41,k\n,71,\n", "k,30,\nl,41,k\n,,Total\n"] {
        ask(PEOPLE, LINKED, &[format!("id,age,by\n{notes}")])
            .is_refused(&["units, notes or totals"]);
    }
}

#[test]
fn people_need_no_contacts_and_then_no_ids() {
    ask(PEOPLE, "--nodes @0", &["id,age\nk,3\nl,4\nk,3\n"]).gives("2").quietly();
    ask(PEOPLE, "--nodes @0", &["sex,age\nF,3\nF,3\nM,9\n"]).gives("3").warns(&["--id-column"]);
    ask(PEOPLE, "--nodes @0", &["F,3\nF,3\nM,9\n"]).is_refused(&["--node-columns"]);
    ask(PEOPLE, LINKED, &["by,age\n,3\n"]).is_refused(&["--id-column"]);
}

#[test]
fn an_id_may_be_two_columns() {
    let list =
        "home,person,by,age\n1,1,,40\n1,2,1.0,9\n2,1,,70\n2,2,1,30\n2,3,1/2,5\n11,1,,1\n1,11,,2\n";
    let flags = "--nodes @0 --id-column home+person";
    ask(PEOPLE, flags, &[list]).gives("7").quietly();
    ask(AGE_GAP, &format!("{flags} --link-column home+by"), &[list]).gives("4 -161");
    let ends = format!("{flags} --edges @1 --from-column h+p --to-column h+q");
    ask(AGE_GAP, &ends, &[list, "h,p,q\n1,1,2\n2,1,2\n"]).gives("2 -71").quietly();
    ask(PEOPLE, "--nodes @0 --id-column home+persn", &[list]).is_refused(&["--id-column"]);
}

#[test]
fn the_contacts_of_a_survey_are_other_people_than_its_participants() {
    let (flags, participants) =
        ("--nodes @0 --edges @1 --id-column part --from-column part", "part,age\n1,30\n2,50\n");
    let (survey, diary) = (format!("{flags} --survey"), "part,number,age\n1,1,31\n1,2,5\n2,1,55\n");
    ask(AGE_GAP, &survey, &[participants, diary]).gives("3 -19").quietly();
    ask(AGE_GAP, &format!("{survey} --to-column part+number"), &[participants, diary])
        .gives("3 -19")
        .quietly();
    ask(LINKS, &format!("{survey} --to-column number"), &[participants, diary])
        .gives("3")
        .warns(&["line 4", "part+number"]);
    ask(LINKS, &survey, &[participants, &format!("{diary}Total,,91\n")])
        .gives("3")
        .warns(&["line 5"]);
    ask(LINKS, flags, &[participants, diary]).is_refused(&["--survey"]);
}

#[test]
fn an_edge_file_may_describe_its_ends() {
    for (header, flags) in [
        ("from,to,from_age,to_age", ""),
        ("source,target,Age.source,Age.target", ""),
        ("id1,id2,age1,age2", " --from-column id1 --to-column id2"),
        (
            "case_id,contact_id,case_age,contact_age",
            " --from-column case_id --to-column contact_id",
        ),
    ] {
        let edges = format!("{header}\nk,l,30,41\nl,m,41,5\n");
        ask(AGE_GAP, &format!("--edges @0{flags}"), &[edges]).gives("2 -25").quietly();
    }
    let edges = "from,to,from_age,to_age\nk,l,30,41\nl,m,42,5\n";
    ask(AGE_GAP, "--edges @0", &[edges]).is_refused(&["the id \"l\"", "--combine age="]);
    ask(AGE_GAP, "--nodes @1 --edges @0", &[edges, "id,age\nk,1\nl,2\nm,4\n"]).gives("2 3");
}

#[test]
fn an_else_that_takes_missing_values_is_pointed_out() {
    let by_attribute = "sql: SELECT SUM(self.old) FROM neigh(0), node: {old: {expr: CASE WHEN age < 50 THEN false ELSE true END, type: bool}}";
    let by_key = "sql: SELECT COUNT(*) FROM neigh(0) GROUP BY CASE WHEN self.age < 50 THEN 1 ELSE 2 END, node: {age: {min: 0, max: 99}}";
    for spec in [by_attribute, by_key] {
        ask(spec, "--nodes @0", &["id,age\nk,3\nl,\nm,\n"])
            .warns(&["line 3", "2 values", "ELSE", "age"]);
        ask(spec, "--nodes @0", &["id,age\nk,3\nl,70\n"]).quietly();
    }
}
