//! A manifest is taken as it is written, or refused.

use colo_query::limits::MAX_MANIFEST_BYTES;
use colo_query::parse_manifest;
use encoding_rs::WINDOWS_1250;

use super::encodings::{gzip, utf16};
use super::*;

const NOT_UNICODE: &str = "is not Unicode text; save the file as UTF-8";

#[test]
fn a_code_page_is_refused_whatever_the_flags() {
    let case = manifest(WINDOWS_1250.encode(&MANIFEST.replace("café", "čajovna")).0);
    for case in [case.clone(), case.flags("--encoding windows-1250")] {
        case.is_refused(&["query.yaml: line 12", NOT_UNICODE]);
        assert!(case.read().is_err_and(|error| !error.contains("--encoding")));
    }
}

#[test]
fn so_is_all_else_that_is_not_unicode_text() {
    let ascii = MANIFEST.replace('é', "e");
    for bytes in [
        utf16(&ascii, u16::to_le_bytes),
        utf16(&ascii, u16::to_be_bytes),
        [utf16(&format!("\u{feff}{ascii}"), u16::to_le_bytes), vec![b'x']].concat(),
        [b"# caf\xe9\n", MANIFEST.as_bytes()].concat(),
        gzip(MANIFEST),
        b"PK\x03\x04\x14\0".into(),
    ] {
        manifest(bytes).is_refused(&[NOT_UNICODE]);
    }
}

#[test]
fn values_are_not_tidied() {
    for value in ["cafe\u{301}", "at\u{a0}home", "at\u{202f}home", "caf\u{fffd}"] {
        let text = MANIFEST.replace("café", value);
        let as_written = parse_manifest("query.yaml", &text).unwrap().spec;
        assert_eq!(*manifest(text).outcome().query.spec(), as_written, "{value:?}");
    }
}

#[test]
fn a_no_break_space_is_named_if_the_yaml_fails() {
    manifest(MANIFEST.replace("kind: ", "kind:\u{a0}")).is_refused(&["line 2: ", "no-break space"]);
}

#[test]
fn a_value_that_tidied_cells_cannot_match_is_pointed_out() {
    for value in ["cafe\u{301}", "at\u{a0}home"] {
        let compared = format!("{{expr: \"place = '{value}'\", type: bool}}");
        for (text, warning) in [
            (MANIFEST.replace("café", value), "not among its listed values"),
            (MANIFEST.replace("{values: [café, work]}", &compared), "does not match the manifest"),
        ] {
            let case = Case { edges: EDGES.replace("café", value).into(), ..manifest(text) };
            case.warns(&["edges.csv, line 2", warning]);
        }
    }
}

#[test]
fn empty_oversized_and_absent_files() {
    manifest("\n").is_refused(&["query.yaml", "empty"]);
    let padded = |size: usize| format!("{MANIFEST}{}", "#".repeat(size - MANIFEST.len()));
    manifest(padded(MAX_MANIFEST_BYTES)).is_like_clean();
    manifest(padded(MAX_MANIFEST_BYTES + 1)).is_refused(&["larger than 1 MiB"]);
    let error = colo_files::read_text("no/such.yaml".as_ref()).unwrap_err();
    assert!(error.to_string().starts_with("no/such.yaml: No such file"), "{error}");
}
