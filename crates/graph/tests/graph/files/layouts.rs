//! Delimiters, headers, titles and quotes, for node files and edge files alike.

use super::*;

#[track_caller]
fn changes_nothing(change: impl Fn(&str) -> String) {
    for case in each_table(change) {
        case.is_like_clean();
    }
}

#[track_caller]
fn is_refused(phrases: &[&str], change: impl Fn(&str) -> String) {
    for case in each_table(change) {
        case.is_refused(phrases);
    }
}

fn each_row(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|row| change(row) + "\n").collect()
}

fn header(text: &str, change: impl Fn(&str) -> String) -> String {
    let (header, rows) = text.split_once('\n').unwrap_or_default();
    format!("{}\n{rows}", change(header))
}

#[test]
fn delimiters() {
    for delimiter in [";", "\t", "|", ", ", " ; "] {
        changes_nothing(|text| text.replace(',', delimiter));
    }
    changes_nothing(|text| format!("sep=:\n{}", text.replace(',', ":")));
    let colons = |text: &str| text.replace(',', ":").into_bytes();
    let case = Case { nodes: colons(NODES), edges: colons(EDGES), ..clean() };
    case.is_refused(&["no column \"id\"", "--delimiter"]);
    case.flags("--delimiter :").is_like_clean();
}

#[test]
fn columns_lined_up_with_spaces() {
    let fill = |text: &str| text.replace(",,", ",NA,").replace(",\n", ",NA\n");
    changes_nothing(|text| fill(text).replace(',', "  \t "));
}

#[test]
fn decimal_commas() {
    for delimiter in [";", "\t"] {
        changes_nothing(|text| text.replace(',', delimiter).replace('.', ","));
    }
    changes_nothing(|text| text.replace("7.5", "\"7,5\"").replace("2.5", "\"2,5\""));
    is_refused(&["5 cells, but line 1 has 4", "quotes"], |text| text.replace('.', ","));
}

#[test]
fn an_unquoted_comma_cannot_shift_cells_into_an_empty_last_one() {
    nodes("id,age,masked,fell_ill\nbo,7,1,\ncy,7,1,,\n").is_refused(&["line 3", "5 cells"]);
}

#[test]
fn short_rows() {
    is_refused(&["has 2 cells, but line 1 has 4"], |text| format!("{text}ed,5\n"));
}

#[test]
fn header_spellings() {
    changes_nothing(|text| header(text, str::to_uppercase));
    changes_nothing(|text| header(text, |names| names.replace(',', " , ")));
    for joint in [" ", "-", ".", ""] {
        changes_nothing(|text| header(text, |names| names.replace('_', joint)));
    }
    changes_nothing(|text| format!("# {text}"));
    edges(EDGES.replace("from,to", "Source,Target")).is_like_clean();
}

#[test]
fn columns_that_the_query_does_not_read() {
    changes_nothing(|text| each_row(text, |row| format!("#DIV/0!,{row},\"a, b\nc\"")));
    changes_nothing(|text| each_row(text, |row| format!("{row},,")));
    changes_nothing(|text| header(text, |names| format!("{names},")));
    changes_nothing(|text| each_row(text, |row| row.rsplit(',').collect::<Vec<_>>().join(",")));
}

#[test]
fn empty_rows_and_repeated_headers() {
    changes_nothing(|text| text.replace('\n', "\n,,,\n\n"));
    changes_nothing(|text| {
        let (header, (first, rest)) =
            (text.lines().next().unwrap(), text.split_once("\nbo,").unwrap());
        format!("{first}\n\u{feff}{header}\nbo,{rest}")
    });
    nodes(format!("{NODES}\u{feff}{NODES}")).is_like_clean();
}

#[test]
fn titles() {
    for title in [
        "Outbreak report\n",
        "Outbreak report,,,\n,,,\n",
        "Contacts from March to April by id\n\n",
        "Source,Field team\nID,2020-17\n\n",
        "Who,Details,,\n",
        "\"The 5\" screen\n",
    ] {
        changes_nothing(|text| format!("{title}{text}"));
        changes_nothing(|text| format!("{title}{}", text.replace(',', ";")));
    }
    nodes(format!("Report\n\n{NODES}")).warns(&["line 3", "skipped 1 line above"]);
}

#[test]
fn quotes() {
    changes_nothing(|text| each_row(text, |row| format!("\"{}\"", row.replace(',', "\", \""))));
    let graph = nodes(format!("{NODES}\"a \"\"b\"\", c\",,,\n5\" d,,,\n")).outcome().graph;
    assert_eq!([&graph.nodes[4].id, &graph.nodes[5].id], ["a \"b\", c", "5\" d"]);
}

#[test]
fn a_quote_left_open_does_not_swallow_rows() {
    edges(EDGES.replace("café", "\"café")).is_refused(&["line 2", "never closed"]);
    edges(EDGES.replace("work", "\"work")).is_refused(&["line 4", "line 3", "closing quote"]);
}

#[test]
fn lines_are_counted_through_empty_ones_and_cells_of_several() {
    let text = "id,age,masked,fell_ill,note\r\n\r\nbo,1,,,\"a\r\nb\"\r\ncy,old,,,\r\n";
    nodes(text).is_refused(&["nodes.csv, line 5", "\"old\""]);
}

#[test]
fn misspelt_columns_suggest_the_right_one() {
    nodes(NODES.replace("masked", "maksed")).is_refused(&["\"masked\"", "did you mean \"maksed\""]);
    edges(EDGES.replace("time_spent", "time_spend")).is_refused(&["did you mean \"time_spend\""]);
    manifest(MANIFEST.replace("fell_ill", "fel_ill")).is_refused(&["mean \"fell_ill\"", "onset"]);
    edges(EDGES.replace("from", "form")).is_refused(&["did you mean \"form\"", "--from-column"]);
    nodes(NODES.replace("age", "years")).is_refused(&["among \"id\", \"years\", \"masked\""]);
}

#[test]
fn flags_name_the_columns_of_ids() {
    let case = nodes(format!("Report\n{}", NODES.replacen("id", "Case ID", 1)));
    case.is_refused(&["line 2", "did you mean \"Case ID\"", "--id-column"]);
    case.flags("--id-column case_id").is_like_clean();

    let case = edges(EDGES.replace("from,to", "a,b"));
    case.is_refused(&["no column \"from\"", "--to-column"]);
    case.clone().flags("--from-column a --to-column a").is_refused(&["both ends"]);
    case.flags("--from-column a --to-column b").is_like_clean();
}

#[test]
fn two_columns_of_one_name() {
    let with = |name| header(&each_row(NODES, |row| format!("{row},1")), |h| h.replace('1', name));
    nodes(with("age")).is_refused(&["columns 2 and 5 could both be \"age\""]);
    nodes(with("Age")).is_like_clean();
}

#[test]
fn rows_of_units_and_totals() {
    nodes(header(NODES, |names| format!("{names}\n,years,,"))).is_refused(&["line 2", "units"]);
    nodes(format!("{NODES}Total,102.5,2,\n")).is_like_clean().warns(&["line 6", "totals"]);
}

#[test]
fn bare_edge_lists() {
    let manifest =
        MANIFEST.replace("SUM(edge.hours)", "COUNT(*)").replace(" GROUP BY edge.place", "");
    let manifest = manifest.split("  edge:").next().unwrap();
    let with = |text: &str| Case { manifest: manifest.into(), ..edges(text) };
    for text in [
        "Zoë bo\nbo cy\ndi Zoë\n",
        "# Links from A to B\n# FromNodeId\tToNodeId\nZoë\tbo\nbo\tcy\n# more\ndi\tZoë\n",
        "# from to\n  Zoë   bo \nbo\tcy\n\ndi Zoë",
        "Zoë,bo\nbo,cy\ndi,Zoë\n",
        "Zoë\tbo\nbo cy\ndi Zoë\n",
    ] {
        with(text).is_like(&with(EDGES));
    }
    with("Zoë bo 1\nbo cy 2\ndi Zoë 3\n").is_like(&with(EDGES)).warns(&["first two columns"]);
    with("Zoë bo\nbo cy di\n").is_refused(&["line 2", "3 cells"]);
    with("src dst\nZoë bo\n").is_refused(&["no column \"from\""]);
    edges("Zoë bo\n").is_refused(&["no header", "\"place\""]);
}
