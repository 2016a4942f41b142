//! Numbers, dates, bools and missing values.

use colo_query::{Date, Value};

use super::*;

/// One column of these cells, in a node file and in an edge file, under a query that reads it so.
fn column(attribute: &str, cells: &[&str], flags: &'static str) -> [Case; 2] {
    let manifest = |side, scope| {
        let head = MANIFEST.split("  sql").next().unwrap_or_default();
        let sql = format!("SELECT COUNT({side}.x) FROM neigh(1)");
        format!("{head}  sql: {sql}\n  {scope}:\n    x: {attribute}\n").into_bytes()
    };
    let table = |header: &str, other_end| {
        let rows = cells.iter().enumerate().map(|(id, cell)| format!("{id};{other_end}{cell}\n"));
        (header.to_owned() + &rows.collect::<String>()).into_bytes()
    };
    let (nodes, edges) = (table("id;x\n", ""), table("from;to;x\n", "hub;"));
    let nodes = [nodes, b"hub;\n".to_vec()].concat();
    [manifest("self", "node"), manifest("edge", "edge")].map(|manifest| Case {
        manifest,
        nodes: nodes.clone(),
        edges: edges.clone(),
        flags,
    })
}

const NUMBER: &str = "{min: 0, max: 1999}";
const BOOL: &str = "{type: bool}";
const DATE: &str = "{expr: \"days_since('2020-01-01', x)\", min: 0, max: 99}";
const PRESENT: &str = "{expr: x IS NOT NULL, type: bool}";

#[track_caller]
fn reads(attribute: &str, cells: &[&str], flags: &'static str, expected: &[Value]) {
    let [nodes, edges] = column(attribute, cells, flags).map(|case| case.outcome().graph);
    let nodes = nodes.nodes.iter().map(|node| node.record.get("x").clone()).take(cells.len());
    let edges = edges.edges.iter().map(|edge| edge.record.get("x").clone());
    assert_eq!(nodes.collect::<Vec<_>>(), expected, "{cells:?}");
    assert_eq!(edges.collect::<Vec<_>>(), expected, "{cells:?}");
}

#[track_caller]
fn refuses(attribute: &str, cells: &[&str], flags: &'static str, phrases: &[&str]) {
    for case in column(attribute, cells, flags) {
        case.is_refused(phrases);
    }
}

#[track_caller]
fn warns(attribute: &str, cells: &[&str], phrases: &[&str]) {
    for case in column(attribute, cells, "") {
        case.warns(phrases);
    }
}

fn day(year: i16, month: i8, day: i8) -> Value {
    Date::constant(year, month, day).into()
}

#[test]
fn missing_values() {
    let cells = [
        "",
        " ",
        "NA",
        "N/A",
        "n/a",
        "NULL",
        "null",
        "NaN",
        "#N/A",
        "<NA>",
        "nan",
        "NaT",
        "None",
        "NA_character_",
        "\\N",
        "(null)",
        "0000-00-00",
        "0000-00-00 00:00:00",
    ];
    for attribute in [NUMBER, BOOL, DATE, PRESENT] {
        reads(attribute, &cells, "", &[const { Value::Null }; 18]);
    }
    warns(NUMBER, &cells, &["column \"x\" has no values"]);
}

#[test]
fn words_for_missing_that_would_count_as_present() {
    warns(PRESENT, &["2020-01-01", "unknown", "-"], &["line 3", "not as missing (2 such cells)"]);
    refuses(PRESENT, &["#REF!"], "", &["line 2", "spreadsheet's error"]);
}

#[test]
fn bools() {
    for (yes, no) in
        [("yes", "no"), ("TRUE", "FALSE"), ("Y", "n"), ("t", "F"), ("1", "0"), ("1.0", "0.0")]
    {
        reads(BOOL, &[yes, no], "", &[true.into(), false.into()]);
    }
    reads(NUMBER, &["Yes", "No"], "", &[true.into(), false.into()]);
    refuses(BOOL, &["yes", "maybe"], "", &["line 3", "\"maybe\"", "not true or false"]);
    refuses(BOOL, &["2"], "", &["not true or false"]);
}

#[test]
fn numbers() {
    reads(
        NUMBER,
        &["80", "80.0", "8.0E+01", "８０", " +80\0"],
        "",
        &[const { Value::Number(80.0) }; 5],
    );
    for cell in ["about 80", "inf", "#DIV/0!", "80%", "F", "1e999", "2020-01-01"] {
        refuses(NUMBER, &["1", cell], "", &["line 3", cell, "column \"x\"", "not a number"]);
    }
}

#[test]
fn a_mark_before_three_digits_is_settled_by_the_column_or_a_flag() {
    refuses(NUMBER, &["7", "1,250"], "", &["line 3", "--decimal point for 1250", "comma for 1.25"]);
    refuses(NUMBER, &["1.250"], "", &["--decimal point for 1.25,", "--decimal comma for 1250"]);
    reads(NUMBER, &["1,250"], "--decimal point", &[1250.into()]);
    reads(NUMBER, &["1,250"], "--decimal comma", &[1.25.into()]);
    reads(NUMBER, &["1,250", "0,5"], "", &[1.25.into(), 0.5.into()]);
    reads(NUMBER, &["1,250", "0.5"], "", &[1250.into(), 0.5.into()]);
    reads(NUMBER, &["1.250", "1\u{202f}000,5"], "", &[1250.into(), 1000.5.into()]);
    refuses(NUMBER, &["0.5", "0,5"], "", &["line 3", "\"0.5\" on line 2"]);
    refuses(NUMBER, &["0.5"], "--decimal comma", &["not a number with --decimal comma"]);
    nodes(NODES.replace("7.5", "7.500")).is_like_clean();
}

#[test]
fn spellings_of_dates() {
    for cell in [
        "1861-10-30",
        "1861/10/30",
        "1861.10.30",
        "18611030",
        "30/10/1861",
        "10/30/1861",
        "30.10.1861",
        "30. 10. 1861",
        "30-10-1861",
        "30 Oct 1861",
        "30-Oct-1861",
        "30OCT1861",
        "Oct. 30, 1861",
        "October 30th, 1861",
        "Wednesday, the 30th of October 1861",
        "1861-Oct-30",
        "1861年10月30日",
        "1861-10-30 00:00:00",
        "1861-10-30T23:59:59.5-08:00",
        "1861-10-30T08:00Z",
        "10/30/1861 9:05 PM",
    ] {
        reads(DATE, &[cell, "2020-1-2"], "", &[day(1861, 10, 30), day(2020, 1, 2)]);
    }
}

#[test]
fn what_is_no_date() {
    for cell in
        ["2021-02-29", "31/31/2020", "March 2020", "2020-03", "soon", "1/2/3/4", "12:30", "1/2/202"]
    {
        refuses(DATE, &["2020-01-01", cell], "", &["line 3", cell, "is not a"]);
    }
}

#[test]
fn the_order_of_day_and_month_is_settled_by_the_column_or_a_flag() {
    let choices = ["line 2", "\"1/2/20\"", "--date-order dmy for 2020-02-01", "mdy for 2020-01-02"];
    refuses(DATE, &["1/2/20"], "", &choices);
    refuses(DATE, &["01.02.2020", "2020-01-13"], "", &["--date-order"]);
    refuses(DATE, &["20/01/31"], "", &["dmy for 2031-01-20", "ymd for 2020-01-31"]);
    reads(DATE, &["1/2/20"], "--date-order dmy", &[day(2020, 2, 1)]);
    reads(DATE, &["1/2/20", "2020-03-04"], "--date-order mdy", &[day(2020, 1, 2), day(2020, 3, 4)]);
    reads(DATE, &["20/1/2"], "--date-order ymd", &[day(2020, 1, 2)]);
    reads(DATE, &["1/2/2020", "13/2/2020"], "", &[day(2020, 2, 1), day(2020, 2, 13)]);
    reads(DATE, &["1/2/2020", "2/13/2020"], "", &[day(2020, 1, 2), day(2020, 2, 13)]);
    reads(DATE, &["2/2/2020", "06-Jul-13"], "", &[day(2020, 2, 2), day(2013, 7, 6)]);
    refuses(DATE, &["13/2/2020", "2/13/2020"], "", &["line 3", "\"13/2/2020\" on line 2"]);
    refuses(DATE, &["13/2/2020"], "--date-order mdy", &["not a date in the order mdy"]);
}

#[test]
fn times_fall_on_their_day_in_the_given_zone() {
    for (cell, flags, expected) in [
        ("2020-03-16T18:30:00.000Z", "--time-zone Asia/Kolkata", 17),
        ("2020-03-16T18:29:59Z", "--time-zone asia/kolkata", 16),
        ("2020-03-16 03:59:00 UTC", "--time-zone America/New_York", 15),
        // Summer time began on the eighth.
        ("2020-03-16 04:00:00+00", "--time-zone America/New_York", 16),
        ("2020-03-06 04:00:00+00", "--time-zone America/New_York", 5),
        ("16 Mar 2020 11:05 PM -0800", "--time-zone UTC", 17),
        ("2020-03-16T12:30 am GMT+2", "--time-zone -01:00", 15),
        ("2020-03-16 23:30", "--time-zone Asia/Tokyo", 16),
    ] {
        reads(DATE, &[cell], flags, &[day(2020, 3, expected)]);
    }
    let cells = ["2020-03-01 08:00", "2020-03-16T18:30Z", "2020-03-16 18:30 IST"];
    warns(DATE, &cells, &["line 3", "time zone ignored (2 such cells)", "--time-zone"]);
    refuses(DATE, &cells, "--time-zone UTC", &["line 4", "IST"]);
    refuses(DATE, &cells, "--time-zone Mars/Olympus", &["Asia/Kolkata"]);
}

#[test]
fn two_digit_years() {
    warns(DATE, &["30/10/61"], &["read as 2061-10-30", "--century-start"]);
    reads(DATE, &["30/10/61"], "--century-start 1800", &[day(1861, 10, 30)]);
    reads(DATE, &["30/10/69", "30/10/68"], "", &[day(1969, 10, 30), day(2068, 10, 30)]);
}

#[test]
fn day_numbers_of_spreadsheets() {
    refuses(DATE, &["43831"], "", &["line 2", "--serial-dates 1900"]);
    reads(DATE, &["43831", "43831.75"], "--serial-dates 1900", &[day(2020, 1, 1), day(2020, 1, 1)]);
    reads(DATE, &["42369"], "--serial-dates 1904", &[day(2020, 1, 1)]);
    refuses(DATE, &["60"], "--serial-dates 1900", &["not a day number"]);
}

#[test]
fn columns_compared_with_each_other_are_read_as_what_they_hold() {
    let compare = |cells: &str| Case {
        manifest: MANIFEST.replace("{type: bool}", "{type: bool, expr: a < b}").into(),
        ..nodes(format!("id;age;fell_ill;a;b\nbo;;;{cells}\n"))
    };
    let a = |cells| compare(cells).outcome().graph.nodes[0].record.get("a").clone();
    assert_eq!(a("9,5;10"), 9.5.into());
    assert_eq!(a("30.1.2020;13.2.2020"), day(2020, 1, 30));
    compare("1.2.2020;13.2.2020").is_refused(&["--date-order"]);
    compare("soon;later").is_refused(&["line 2", "cannot be worked out from a = \"soon\""]);
}

#[test]
fn values_that_preprocess_changes_are_counted() {
    let cells = ["5", "2500", "-1"];
    warns(NUMBER, &cells, &["line 3", "2 values outside its range, capped", "x = \"2500\""]);
    warns("{min: 0, max: 9, outOfRange: missing}", &cells, &["2 values", "taken as missing"]);
    for cell in ["Work", "work.", "ｗｏｒｋ"] {
        warns("{values: [home, work]}", &[cell], &[cell, "the manifest has \"work\""]);
    }
    warns("{values: [home, work]}", &["home", "gym"], &["line 3", "1 value not among", "\"gym\""]);
}

#[test]
fn messages_hold_no_control_characters_or_endless_cells() {
    let cell = format!("\x1b[2J{}", "x".repeat(10_000));
    let error = nodes(NODES.replace("34", &cell)).read().err().unwrap();
    assert!(error.len() < 300 && !error.contains('\x1b'), "{error}");
}
