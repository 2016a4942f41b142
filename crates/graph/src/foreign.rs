//! Formats that are not read, and how to get a CSV file out of each.

use std::path::Path;

/// What a file is and what to do with it, unless it may be text or a workbook. gzip is off already.
pub(crate) fn advice(path: &Path, bytes: &[u8]) -> Option<&'static str> {
    const R_DATA: &str = "this is an R data file; in R, load() it, and export its data frame with \
                          write.csv(NAME, \"data.csv\", row.names = FALSE)";
    const R_OBJECT: &str = "this is an R data file (RDS); in R, export it with \
                            write.csv(readRDS(FILE), \"data.csv\", row.names = FALSE)";
    const SPSS: &str = "this is an SPSS data file; in SPSS, export it with File > Export > CSV Data, \
                        or in R with write.csv(haven::read_spss(FILE), \"data.csv\")";
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let starts = |marks: &[&[u8]]| marks.iter().any(|mark| bytes.starts_with(mark));
    let is_packed = starts(&[b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"\x1f\x8b"])
        || matches!(bytes, [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..]);
    Some(match bytes {
        [b'R', b'D', b'X' | b'A' | b'B', b'2' | b'3', b'\n', ..] => R_DATA,
        [b'X', b'\n', 0, 0, 0, 2 | 3, ..] => R_OBJECT,
        // R packs with bzip2 and xz too.
        _ if is_packed && (ending == "rda" || ending == "rdata") => R_DATA,
        _ if is_packed && ending == "rds" => R_OBJECT,
        _ if is_packed => "only one layer of gzip is unpacked; unpack this file first",
        _ if starts(&[b"<stata_dta>"]) || matches!(bytes, [104..=115, 1 | 2, 1, 0, ..]) => {
            "this is a Stata data file; in Stata, export it with: export delimited using data.csv"
        }
        _ if starts(&[b"$FL2", b"$FL3"]) || ending == "por" => SPSS,
        _ if starts(&[b"HEADER RECORD*******LIB"])
            || bytes.get(12..16) == Some(b"\xc2\xea\x81\x60") =>
        {
            "this is a SAS data file; in SAS, export it with PROC EXPORT and DBMS=CSV"
        }
        _ if starts(&[b"PAR1\x15", b"ARROW1\0"]) => {
            "this is a Parquet or Arrow file; export it as CSV, as with pandas' to_csv()"
        }
        _ if starts(&[b"SQLite format 3\0"]) => {
            "this is a SQLite database; export a table with sqlite3 -csv -header"
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "this is UTF-32; save it as UTF-8",
        _ if bytes.get(257..263) == Some(b"ustar\0")
            || bytes.get(257..265) == Some(b"ustar  \0") =>
        {
            "this is a tar archive; unpack it first"
        }
        _ => return None,
    })
}
