//! Bytes to text, for node files and edge files.

use std::io::Write;

use colo_graph::{Files, MAX_LINE_BYTES};
use encoding_rs::{EUC_KR, GBK, ISO_2022_JP, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
use flate2::{Compression, write::GzEncoder};

use super::*;

pub(super) fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).and_then(|()| encoder.finish()).expect("writing to memory")
}

pub(super) fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn changes_nothing<T: Into<Vec<u8>>>(change: impl Fn(&str) -> T) {
    for case in each_table(change) {
        case.is_like_clean();
    }
}

#[track_caller]
fn changes_no_manifest_either<T: Into<Vec<u8>>>(change: impl Fn(&str) -> T) {
    manifest(change(MANIFEST)).is_like_clean();
    changes_nothing(change);
}

/// The clean files, with other words for the two that have accents.
fn translated(place: &str, person: &str, encode: impl Fn(&str) -> Vec<u8>) -> Case {
    let translate = |text: &str| text.replace("café", place).replace("Zoë", person);
    let [nodes, edges] = [NODES, EDGES].map(|text| encode(&translate(text)));
    Case { manifest: translate(MANIFEST).into(), nodes, edges, flags: "" }
}

#[test]
fn a_byte_order_mark_settles_the_encoding() {
    changes_no_manifest_either(|text| format!("\u{feff}{text}"));
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let marked = |text: &str| utf16(&format!("\u{feff}{text}"), order);
        changes_no_manifest_either(marked);
        assert_eq!(nodes(marked(NODES)).outcome().warnings, [""; 0]);
    }
}

#[test]
fn utf16_without_a_mark_needs_its_name() {
    let (little, big) = (u16::to_le_bytes as fn(_) -> _, u16::to_be_bytes as fn(_) -> _);
    for (order, flags) in [(little, "--encoding utf-16le"), (big, "--encoding utf-16be")] {
        // With no byte above 127, this is also valid UTF-8.
        for (place, person) in [("café", "Zoë"), ("cafe", "Zoe")] {
            let case = translated(place, person, |text| utf16(text, order));
            case.is_refused(&["nodes.csv"]);
            case.flags(flags).is_like(&translated(place, person, |text| text.into()));
        }
    }
}

#[test]
fn utf16_cut_in_half_a_character() {
    let cut =
        |text: &str| [utf16(&format!("\u{feff}{text}"), u16::to_le_bytes), vec![b'x']].concat();
    for case in each_table(cut) {
        case.is_refused(&["line", "not valid UTF-16LE"]);
    }
}

#[test]
fn a_code_page_is_guessed_with_a_warning_or_named_without_one() {
    for (encoding, place, person, flags) in [
        (WINDOWS_1252, "café", "Françoise Müller", "--encoding latin-1"),
        (WINDOWS_1250, "čajovna", "Jiří Šťastný", "--encoding windows-1250"),
        (WINDOWS_1251, "кафе", "Наталья Иванова", "--encoding cp1251"),
        (GBK, "咖啡馆", "北京的王小明", "--encoding gbk"),
        (SHIFT_JIS, "喫茶店", "山田さくら", "--encoding cp932"),
        (ISO_2022_JP, "喫茶店", "山田さくら", "--encoding iso-2022-jp"),
        (EUC_KR, "카페", "서울의 김민준", "--encoding cp949"),
    ] {
        let unicode = translated(place, person, |text| text.into());
        let case = translated(place, person, |text| encoding.encode(text).0.into());
        let said = format!("read as {}, which is a guess", encoding.name());
        case.is_like(&unicode).warns(&["edges.csv, line", &said, "--encoding"]);
        assert_eq!(case.flags(flags).is_like(&unicode).outcome().warnings, [""; 0]);
    }
    clean().flags("--encoding klingon").is_refused(&["not a known encoding"]);
}

#[test]
fn the_flag_wins_over_a_guess_and_over_a_mark() {
    assert_eq!(clean().flags("--encoding windows-1252").outcome().graph.nodes[0].id, "ZoÃ«");
    let marked = nodes(utf16(&format!("\u{feff}{NODES}"), u16::to_le_bytes));
    marked.flags("--encoding utf-8").is_refused(&["nodes.csv, line 1", "not valid UTF-8"]);
    nodes(format!("\u{feff}{NODES}")).flags("--encoding utf-8").is_like_clean();
}

#[test]
fn a_stray_byte_in_utf8_is_pointed_out() {
    for case in each_table(|text| [b"\n# caf\xe9\n", text.as_bytes()].concat()) {
        case.warns(&["line 2", "not UTF-8"]);
        case.flags("--encoding utf-8").is_refused(&["line 2", "not valid UTF-8"]);
    }
}

#[test]
fn accents_as_separate_characters() {
    changes_nothing(|text| text.replace('é', "e\u{301}").replace('ë', "e\u{308}"));
}

#[test]
fn no_break_spaces() {
    for case in each_table(|text| text.replace(',', "\u{a0},")) {
        case.is_like_clean();
    }
}

#[test]
fn line_ends() {
    changes_no_manifest_either(|text| text.replace('\n', "\r\n"));
    changes_no_manifest_either(|text| text.replace('\n', "\r"));
    changes_no_manifest_either(|text| text.replacen('\n', "\r\n", 2));
    changes_no_manifest_either(|text| text.trim_end().to_owned());
}

#[test]
fn empty_lines_and_comments() {
    changes_no_manifest_either(|text| format!("\n\n{text}\n\n"));
    changes_no_manifest_either(|text| text.replace('\n', "\n  \n"));
    changes_no_manifest_either(|text| format!("# Exported 2020-04-01\n{text}# The end\n"));
}

#[test]
fn code_fence() {
    changes_nothing(|text| format!("```text\n{text}```\n"));
    nodes(format!("\n```csv\n{}```", NODES.replace("34", "x"))).is_refused(&["line 4"]);
}

#[test]
fn gzip_whatever_the_name() {
    changes_nothing(|text| gzip(text));
    changes_nothing(|text| gzip(utf16(&format!("\u{feff}{text}"), u16::to_le_bytes)));
    changes_nothing(|text| [gzip(&text[..10]), gzip(&text[10..])].concat());
}

#[test]
fn gzip_cut_short() {
    for case in each_table(|text| gzip(text)[..60].to_vec()) {
        case.is_refused(&["cut short"]);
    }
}

#[test]
fn line_length_limit() {
    let comment = |length| format!("\n{}\n", "#".repeat(length));
    for case in each_table(|text| format!("{text}{}", comment(MAX_LINE_BYTES))) {
        case.is_like_clean();
    }
    for case in each_table(|text| format!("{}{text}", comment(MAX_LINE_BYTES + 1))) {
        case.is_refused(&["line 2", "longer than the limit of 1 MiB"]);
    }
}

#[test]
fn other_formats_are_named() {
    for (start, advice) in [
        (&b"PK\x03\x04"[..], "workbook"),
        (b"\xd0\xcf\x11\xe0", "workbook"),
        (&gzip(b"RDX3\nX\n")[..], "R data file; in R, load() it"),
        (b"X\n\0\0\0\x03", "write.csv(readRDS"),
        (b"<stata_dta><header>", "Stata data file; in Stata, export it with: export delimited"),
        (b"\x72\x02\x01\x00", "Stata"),
        (b"$FL2@(#) IBM", "SPSS data file; in SPSS, export"),
        (b"\x28\xb5\x2f\xfd", "unpack this file first"),
        (b"\xff\xfe\0\0", "UTF-32"),
    ] {
        each_table(|_| start).iter().for_each(|case| case.is_refused(&[advice]));
    }
}

#[test]
fn empty_and_absent_files() {
    each_table(|_| "\n").iter().for_each(|case| case.is_refused(&["empty"]));
    let absent = Sources::pair("no/such.csv".as_ref(), "nor/this.csv".as_ref());
    let error = Files::read(&absent, &ReadOptions::default()).err().unwrap().to_string();
    assert!(error.starts_with("no/such.csv: cannot be read"), "{error}");
}
