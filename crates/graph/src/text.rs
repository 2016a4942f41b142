//! The one place where a file's bytes become text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use colo_query::limits::MAX_MANIFEST_BYTES;
use colo_query::{QueryManifest, parse_manifest};
use encoding_rs::{DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::foreign;
use crate::options::ReadOptions;
use crate::report::{Error, Result, Warning, size};
use crate::workbook::is_workbook;

/// The longest line of any file, in bytes.
pub const MAX_LINE_BYTES: usize = 1 << 20;

/// Reads a text file of at most `limit` bytes, however it was saved.
///
/// It may be packed with gzip, and in UTF-8, UTF-16 or Windows-1252. The text comes back with its
/// lines where they were, ending in `\n`, with accents composed, no-break spaces made plain, and
/// without a Markdown code fence around it.
pub fn read_text(path: &Path, limit: usize) -> Result<String> {
    read_encoded(path, limit, None)
}

/// Reads a manifest, decoded as by [`read_text`]. Of the `options`, only the encoding matters.
pub fn read_manifest(path: &Path, options: &ReadOptions) -> Result<QueryManifest> {
    let text = read_encoded(path, MAX_MANIFEST_BYTES, options.encoding)?;
    if text.trim().is_empty() {
        return Err(Error::in_file(path, "the file is empty"));
    }
    Ok(parse_manifest(&path.display().to_string(), &text)?)
}

/// As [`read_text`], with the encoding to use if the file is not Unicode.
fn read_encoded(path: &Path, limit: usize, encoding: Option<&'static Encoding>) -> Result<String> {
    let bytes = read_bytes(path, limit)?;
    if is_workbook(&bytes) {
        return Err(Error::in_file(path, "this is a workbook or a zip archive, and not text"));
    }
    as_text(path, bytes, encoding, &mut Vec::new())
}

/// What [`read_text`] does once it has the bytes.
pub(crate) fn as_text(
    path: &Path,
    bytes: Vec<u8>,
    encoding: Option<&'static Encoding>,
    warnings: &mut Vec<Warning>,
) -> Result<String> {
    let text = tidy(decode(path, bytes, encoding, warnings)?);
    match text.split('\n').position(|line| line.len() > MAX_LINE_BYTES) {
        Some(index) => {
            let message = format!("the line is longer than the limit of {}", size(MAX_LINE_BYTES));
            Err(Error::at(path, index + 1, message))
        }
        None => Ok(text),
    }
}

/// Unpacked from gzip.
pub(crate) fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let unreadable = |error| Error::in_file(path, format!("cannot be read: {error}"));
    let too_large =
        |how| Error::in_file(path, format!("{how} more than the limit of {}", size(limit)));
    let one_more = (limit as u64).saturating_add(1);

    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() >= one_more {
        return Err(too_large("holds"));
    }
    // A pipe has no length to ask for.
    let mut bytes = Vec::new();
    file.take(one_more).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > limit {
        return Err(too_large("holds"));
    }

    if bytes.starts_with(b"\x1f\x8b") {
        let packed = std::mem::take(&mut bytes);
        MultiGzDecoder::new(packed.as_slice()).take(one_more).read_to_end(&mut bytes).map_err(
            |error| Error::in_file(path, format!("the gzip file is damaged or cut short: {error}")),
        )?;
        if bytes.len() > limit {
            return Err(too_large("unpacks to"));
        }
    }
    foreign::advice(path, &bytes).map_or(Ok(bytes), |advice| Err(Error::in_file(path, advice)))
}

fn decode(
    path: &Path,
    bytes: Vec<u8>,
    given: Option<&'static Encoding>,
    warnings: &mut Vec<Warning>,
) -> Result<String> {
    let unmarked_utf16 = match bytes.as_slice() {
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => Some((UTF_16BE, 0)),
        _ => None,
    };
    if let Some((encoding, mark)) = Encoding::for_bom(&bytes).or(unmarked_utf16) {
        return decode_strictly(path, &bytes[mark..], encoding);
    }
    let bytes = match String::from_utf8(bytes) {
        Ok(text) => return Ok(text),
        Err(error) => error.into_bytes(),
    };
    if let Some(encoding) = given {
        return decode_strictly(path, &bytes, encoding);
    }

    let text = WINDOWS_1252.decode_without_bom_handling(&bytes).0.into_owned();
    let first_fault = std::str::from_utf8(&bytes).err().map_or(0, |error| error.valid_up_to());
    let line = line_after(&bytes[..first_fault]);
    let (utf8_runs, other_runs) = bytes.utf8_chunks().fold((0, 0), |(utf8, other), chunk| {
        (utf8 + usize::from(!chunk.valid().is_ascii()), other + chunk.invalid().len())
    });
    // Other encodings form a UTF-8 character now and then by chance, but not most of the time.
    if utf8_runs >= other_runs || !looks_western(&text) {
        let message = format!(
            "the byte {:#04X} is not UTF-8, and the text does not look like Windows-1252; save the \
             file as UTF-8, or name its encoding with --encoding",
            bytes[first_fault],
        );
        return Err(Error::at(path, line, message));
    }
    let message = "not UTF-8, so read as Windows-1252; if that is wrong, pass --encoding";
    warnings.push(Warning::at(path, line, message));
    Ok(text)
}

fn decode_strictly(path: &Path, bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        DecoderResult::Malformed(..) | DecoderResult::OutputFull => {
            let message = format!("not valid {}; save the file again as UTF-8", encoding.name());
            Err(Error::at(path, line_after(text.as_bytes()), message))
        }
    }
}

/// Western text has an accented letter here and there. Other scripts, taken for Windows-1252, come
/// out as whole words of them, or as heaps of symbols.
fn looks_western(text: &str) -> bool {
    let plausible = |word: &str| {
        let foreign = word.chars().filter(|c| !c.is_ascii());
        let letters = foreign.clone().filter(|c| c.is_alphabetic()).count();
        let has_ascii_letter = word.chars().any(|c| c.is_ascii_alphabetic());
        let short_runs = word.split(|c: char| c.is_ascii()).all(|run| match run.chars().count() {
            0 | 1 => true,
            length => length <= 3 && run.chars().all(|c| matches!(c, 'À'..='ÿ' | 'œ')),
        });
        // These are rare in Western text, and are the bytes that start most Japanese characters.
        let is_rare = |c: char| c.is_control() || "‚ƒˆ‰‹˜›".contains(c);
        !foreign.clone().any(is_rare) && short_runs && (letters < 2 || has_ascii_letter)
    };
    let between_words = |c: char| c.is_whitespace() || ",;\"‘’“”„«»–—…".contains(c);
    text.lines().filter(|line| !line.is_ascii()).flat_map(|l| l.split(between_words)).all(plausible)
}

fn line_after(bytes: &[u8]) -> usize {
    let count = |end| bytes.iter().filter(|&&byte| byte == end).count();
    1 + count(b'\n').max(count(b'\r'))
}

fn tidy(mut text: String) -> String {
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    if !text.is_ascii() {
        // Files joined with `cat` have byte-order marks in the middle.
        text = text.replace(['\u{a0}', '\u{202f}'], " ").replace('\u{feff}', "");
        if !is_nfc(&text) {
            text = text.nfc().collect();
        }
    }
    without_fence(&text).unwrap_or(text)
}

fn without_fence(text: &str) -> Option<String> {
    let opened = text.trim_start().strip_prefix("```")?;
    let body = opened[opened.find('\n')?..].trim_end().strip_suffix("```")?;
    let blank_lines = &text[..text.len() - text.trim_start().len()];
    Some(format!("{blank_lines}{body}"))
}
