//! Excel and OpenDocument files, written out here in the least XML that each format needs.

use std::io::{Cursor, Write};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::field::*;

/// Days 44,682 and 44,686 are the first and the fifth of May 2022.
const CASES: &str = "id,by,onset\n1,,d44682\n2,1,d44686.75";
const LINKED: &str = "--nodes @0 --link-column by";

fn zipped(parts: &[(String, String)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        zip.start_file(name.as_str(), stored).expect("a new part");
        zip.write_all(text.as_bytes()).expect("writing to memory");
    }
    zip.finish().expect("writing to memory").into_inner()
}

/// Each sheet is a name and rows like CSV's. A cell is a number, `d` and a day number, `=` and a
/// formula, an error or text. A last line may be XML for after the rows.
fn xlsx_parts(sheets: &[(&str, &str)]) -> Vec<(String, String)> {
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut parts, mut list, mut links) = (Vec::new(), String::new(), String::new());
    for (number, (name, text)) in (1..).zip(sheets) {
        let (rows, after) = text.split_at(text.find('<').unwrap_or(text.len()));
        let row = |(row, line): (usize, &str)| {
            let cell = |(column, cell): (char, &str)| {
                let (kind, content) = match (cell.get(..1), cell.get(1..).unwrap_or_default()) {
                    (None, _) => return String::new(),
                    _ if cell.parse::<f64>().is_ok() => ("", format!("<v>{cell}</v>")),
                    (Some("d"), day) => ("s=\"1\"", format!("<v>{day}</v>")),
                    (Some("="), formula) => ("", format!("<f>{formula}</f>")),
                    (Some("#"), _) => ("t=\"e\"", format!("<v>{cell}</v>")),
                    _ => {
                        ("t=\"inlineStr\"", format!("<is><t>{}</t></is>", cell.replace('¶', "\n")))
                    }
                };
                format!("<c r=\"{column}{row}\" {kind}>{content}</c>")
            };
            format!(
                "<row r=\"{row}\">{}</row>",
                ('A'..).zip(line.split(',')).map(cell).collect::<String>()
            )
        };
        let rows: String = (1..).zip(rows.lines()).map(row).collect();
        let sheet = format!("<worksheet><sheetData>{rows}</sheetData>{after}</worksheet>");
        parts.push((format!("xl/worksheets/sheet{number}.xml"), sheet));
        list += &format!("<sheet name=\"{name}\" sheetId=\"{number}\" r:id=\"s{number}\"/>");
        links += &format!(
            "<Relationship Id=\"s{number}\" Type=\"{RELATIONS}/worksheet\" Target=\"worksheets/sheet{number}.xml\"/>"
        );
    }
    let root = format!(
        "<Relationship Id=\"w\" Type=\"{RELATIONS}/officeDocument\" Target=\"xl/workbook.xml\"/>"
    );
    parts.extend([
        ("_rels/.rels", format!("<Relationships>{root}</Relationships>")),
        ("xl/workbook.xml", format!("<workbook xmlns:r=\"{RELATIONS}\"><sheets>{list}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/styles.xml", "<styleSheet><cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"14\"/></cellXfs></styleSheet>".into()),
    ].map(|(name, text)| (name.to_owned(), text)));
    parts
}

fn xlsx(sheets: &[(&str, &str)]) -> Vec<u8> {
    zipped(&xlsx_parts(sheets))
}

/// A workbook with these rows, in XML.
fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        "<office:document-content><office:body><office:spreadsheet><table:table table:name=\"cases\">\
         {rows}</table:table></office:spreadsheet></office:body></office:document-content>"
    );
    let parts = [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>"),
        ("content.xml", &content),
    ];
    zipped(&parts.map(|(name, text)| (name.into(), text.into())))
}

#[test]
fn cells_keep_their_types_and_rows_their_numbers() {
    ask(SERIAL_INTERVAL, LINKED, &[xlsx(&[("cases", CASES)])]).gives("4");
    let with = |rows: &str| {
        ask(SERIAL_INTERVAL, LINKED, &[xlsx(&[("cases", &format!("\nMay¶2022\n{CASES}\n{rows}"))])])
    };
    with("3,2,#N/A\n4,2,7 May 2022").gives("3");
    with("3,2,#REF!").is_refused(&["file0, sheet cases, line 6", "#REF!"]);
    with("3,2,=C5+1").gives("4").warns(&["line 6", "1 formula with no saved value"]);
    with("3,,d44688\n<mergeCells><mergeCell ref=\"B5:B6\"/></mergeCells>").gives("5");

    let hours =
        "sql: SELECT SUM(self.x) FROM neigh(1), node: {x: {expr: x * 1000, min: 0, max: 9999}}";
    for flags in [LINKED, &format!("{LINKED} --decimal comma --delimiter ;")] {
        ask(hours, flags, &[xlsx(&[("cases", "id,by,x\n1,,1.125\n2,1,0")])]).gives("1125");
    }
}

#[test]
fn a_sheet_is_chosen_by_its_header_or_by_the_flag() {
    let links = "id,from,to\n70,1,2";
    let book = [xlsx(&[("notes", "About"), ("links", links), ("cases", CASES), ("spare", "")])];
    let both = |flags| ask(SERIAL_INTERVAL, &format!("--nodes @0 --edges @0{flags}"), &book);
    both("").gives("4").warns(&["read the sheet \"cases\"", "--sheet"]);
    both(" --sheet Links --sheet 3").gives("4").quietly();
    both(" --sheet cases --sheet links --sheet case5")
        .is_refused(&["--sheet \"case5\" is not among \"notes\""]);

    let book = [xlsx(&[("may", CASES), ("june", "id,by,onset\n3,,d44713\n4,3,d44715")])];
    ask(SERIAL_INTERVAL, LINKED, &book).is_refused(&["\"may\", \"june\" with --sheet"]);
    ask(SERIAL_INTERVAL, &format!("{LINKED} --sheet june"), &book).gives("2");
    ask(SERIAL_INTERVAL, &format!("{LINKED} --sheet june --sheet may"), &book).gives("3");
    ask(PAIRS, "--edges @0 --sheet may", &["1 2\n"])
        .is_refused(&["none of the files is a workbook"]);
}

#[test]
fn opendocument() {
    let cell = |kind: &str, attribute: &str, value: &str| {
        format!(
            "<table:table-cell office:value-type=\"{kind}\" office:{attribute}=\"{value}\"></table:table-cell>"
        )
    };
    let (number, date) =
        (|value| cell("float", "value", value), |value| cell("date", "date-value", value));
    let rows = [
        ["id", "by", "onset"].map(|name| cell("string", "string-value", name)),
        [number("1"), "<table:table-cell/>".into(), date("2022-05-01")],
        [number("2"), number("1"), date("2022-05-05T18:00:00")],
    ];
    let rows =
        rows.map(|row| format!("<table:table-row>{}</table:table-row>", row.concat())).concat();
    ask(SERIAL_INTERVAL, LINKED, &[ods(&rows)]).gives("4");
}

#[test]
fn an_error_cell_is_neither_a_value_nor_an_id() {
    for error in ["#DIV/0!", "#BLOCKED!", "#UNKNOWN!", "#FIELD!", "#CONNECT!", "#BUSY!", "#PYTHON!"]
    {
        for row in [format!("3,2,{error}"), format!("3,{error},"), format!("{error},2,")] {
            let text = format!("id,by,onset\n1,,\n2,1,\n{row}");
            for file in [xlsx(&[("cases", &text)]), text.into()] {
                ask(ATTACK_RATE, LINKED, &[file]).is_refused(&["line 4", error]);
            }
        }
    }
}

#[test]
fn an_error_of_any_spelling_is_known_by_its_type() {
    let book = |kind: &str| {
        let cell = |text: &&str| {
            let kind = if *text == "Err:502" { kind } else { "string" };
            format!(
                "<table:table-cell office:value-type=\"string\" calcext:value-type=\"{kind}\">\
                 <text:p>{text}</text:p></table:table-cell>"
            )
        };
        let rows = [
            ["id", "from", "to", "onset"],
            ["1", "1", "2", "May"],
            ["2", "2", "Err:502", "Err:502"],
        ];
        let row = |row: [&str; 4]| {
            format!(
                "<table:table-row>{}</table:table-row>",
                String::from_iter(row.iter().map(cell))
            )
        };
        [ods(&rows.map(row).concat())]
    };
    for (spec, flags) in [(ATTACK_RATE, "--nodes @0 --link-column from"), (PAIRS, "--edges @0")] {
        assert!(ask(spec, flags, &book("string")).is_answered());
        ask(spec, flags, &book("error")).is_refused(&["line 3", "Err:502"]);
    }
}

#[test]
fn a_damaged_workbook_is_read_or_refused() {
    let (mut rng, mut answered) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
    for _ in 0..400 {
        let mut parts = xlsx_parts(&[("cases", CASES)]);
        let text = &mut parts[if rng.random() { 0 } else { rng.random_range(0..5) }].1;
        let start = rng.random_range(0..text.len());
        let splinter =
            ["", "9", "-", "\"", "<", "99999999999", "e308", "XFD"][rng.random_range(0..8)];
        text.replace_range(start..text.len().min(start + rng.random_range(0..3)), splinter);
        answered += u32::from(ask(SERIAL_INTERVAL, LINKED, &[zipped(&parts)]).is_answered());
    }
    assert!((20..380).contains(&answered), "{answered}");
    let far = xlsx_parts(&[("cases", CASES)])
        .into_iter()
        .map(|(name, text)| (name, text.replace("C3", "XFD1048576")));
    ask(PAIRS, LINKED, &[zipped(&far.collect::<Vec<_>>())])
        .is_refused(&["sheet cases", "cannot be read"]);
}
