//! Bytes to text, for node files, edge files and manifests alike.

use std::io::Write;

use colo_graph::{MAX_LINE_BYTES, read_text};
use encoding_rs::{EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use flate2::{Compression, write::GzEncoder};

use crate::*;

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).and_then(|()| encoder.finish()).expect("writing to memory")
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn changes_nothing<T: Into<Vec<u8>>>(change: impl Fn(&str) -> T) {
    for case in each_file(change) {
        case.is_like_clean();
    }
}

#[test]
fn byte_order_mark() {
    changes_nothing(|text| format!("\u{feff}{text}"));
}

#[test]
fn utf16_in_either_order_with_or_without_a_mark() {
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        changes_nothing(|text| utf16(text, order));
        changes_nothing(|text| utf16(&format!("\u{feff}{text}"), order));
    }
}

#[test]
fn utf16_cut_in_half_a_character() {
    for case in each_file(|text| [utf16(text, u16::to_le_bytes), vec![b'x']].concat()) {
        case.is_refused(&["line", "not valid UTF-16LE"]);
    }
}

#[test]
fn windows_1252() {
    let encode = |text: &str| WINDOWS_1252.encode(text).0.into_owned();
    changes_nothing(encode);
    edges(encode(EDGES)).warns(&["edges.csv, line 2", "read as Windows-1252"]);
    changes_nothing(|text| encode(&format!("# “Größe” – São João, 5 €, à l’hôpital\n{text}")));
}

#[test]
fn other_code_pages_need_their_name() {
    for (encoding, word, flags) in [
        (WINDOWS_1251, "кафе", "--encoding cp1251"),
        (GBK, "咖啡馆", "--encoding gbk"),
        (SHIFT_JIS, "喫茶店", "--encoding cp932"),
        (EUC_KR, "카페", "--encoding cp949"),
    ] {
        let translate = |text: &str| text.replace("café", word).replace("Zoë", word);
        let [a, b, c] = [MANIFEST, NODES, EDGES].map(|text| translate(text).into_bytes());
        let unicode = Case { manifest: a, nodes: b, edges: c, flags: "" };
        let encode = |text| encoding.encode(&translate(text)).0.into_owned();
        for case in [
            Case { manifest: encode(MANIFEST), ..unicode.clone() },
            Case { nodes: encode(NODES), ..unicode.clone() },
            Case { edges: encode(EDGES), ..unicode.clone() },
        ] {
            case.is_refused(&["line", "--encoding"]);
            case.flags(flags).is_like(&unicode);
        }
    }
    clean().flags("--encoding klingon").is_refused(&["not a known encoding"]);
}

#[test]
fn a_stray_byte_in_utf8_does_not_garble_the_rest() {
    for case in each_file(|text| [b"\n# caf\xe9\n", text.as_bytes()].concat()) {
        case.is_refused(&["line 2", "0xE9", "not UTF-8"]);
    }
}

#[test]
fn accents_as_separate_characters() {
    changes_nothing(|text| text.replace('é', "e\u{301}").replace('ë', "e\u{308}"));
}

#[test]
fn no_break_spaces() {
    manifest(MANIFEST.replace(' ', "\u{a0}")).is_like_clean();
    for case in each_table(|text| text.replace(',', "\u{a0},")) {
        case.is_like_clean();
    }
}

#[test]
fn line_ends() {
    changes_nothing(|text| text.replace('\n', "\r\n"));
    changes_nothing(|text| text.replace('\n', "\r"));
    changes_nothing(|text| text.replacen('\n', "\r\n", 2));
    changes_nothing(|text| text.trim_end().to_owned());
}

#[test]
fn empty_lines_and_comments() {
    changes_nothing(|text| format!("\n\n{text}\n\n"));
    changes_nothing(|text| text.replace('\n', "\n  \n"));
    changes_nothing(|text| format!("# Exported 2020-04-01\n{text}# The end\n"));
}

#[test]
fn code_fence() {
    changes_nothing(|text| format!("```text\n{text}```\n"));
    nodes(format!("\n```csv\n{}```", NODES.replace("34", "x"))).is_refused(&["line 4"]);
}

#[test]
fn gzip_whatever_the_name() {
    changes_nothing(|text| gzip(text));
    changes_nothing(|text| gzip(utf16(text, u16::to_le_bytes)));
    changes_nothing(|text| [gzip(&text[..10]), gzip(&text[10..])].concat());
}

#[test]
fn gzip_cut_short() {
    for case in each_file(|text| gzip(text)[..60].to_vec()) {
        case.is_refused(&["cut short"]);
    }
}

#[test]
fn size_limit_holds_before_and_after_unpacking() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |bytes: Vec<u8>| {
        std::fs::write(file.path(), bytes).unwrap();
        read_text(file.path(), 4096).map(|text| text.len()).map_err(|error| error.to_string())
    };
    assert_eq!(read(vec![b'a'; 4096]), Ok(4096));
    assert_eq!(read(gzip([b'a'; 4096])), Ok(4096));
    assert!(read(vec![b'a'; 4097]).unwrap_err().contains("holds more than the limit of 4 KiB"));
    assert!(read(gzip([b'a'; 100_000])).unwrap_err().contains("unpacks to more than the limit"));
    manifest(gzip(vec![b'\n'; 8 << 20])).is_refused(&["unpacks to more than the limit"]);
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
        each_file(|_| start).iter().for_each(|case| case.is_refused(&[advice]));
    }
}

#[test]
fn empty_and_absent_files() {
    each_file(|_| "\n").iter().for_each(|case| case.is_refused(&["empty"]));
    let error = read_text("no/such.csv".as_ref(), 10).unwrap_err().to_string();
    assert!(error.starts_with("no/such.csv: cannot be read"), "{error}");
}
