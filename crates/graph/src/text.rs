//! From a data file's bytes to text.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_8};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::report::{Error, Result, Warning, size};

/// The longest line of a data file, in bytes.
pub const MAX_LINE_BYTES: usize = 1 << 20;

/// By the `given` encoding, or else by the byte-order mark, or else by a guess.
pub(crate) fn decode(
    path: &Path,
    bytes: Vec<u8>,
    given: Option<&'static Encoding>,
    warnings: &mut Vec<Warning>,
) -> Result<String> {
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let encoding = given.or(marked).unwrap_or_else(|| guess(path, &bytes, warnings));
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(&bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        DecoderResult::Malformed(..) | DecoderResult::OutputFull => {
            let message = format!("not valid {}; save the file again as UTF-8", encoding.name());
            Err(Error::at(path, line_after(text.as_bytes()), message))
        }
    }
}

fn guess(path: &Path, bytes: &[u8], warnings: &mut Vec<Warning>) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Allow);
    detector.feed(bytes, true);
    let encoding = detector.guess(None, Utf8Detection::Allow);
    if encoding != UTF_8 {
        let first_fault = str::from_utf8(bytes).err().map_or(0, |error| error.valid_up_to());
        let message = format!(
            "not UTF-8, so read as {}, which is a guess; if it is wrong, pass --encoding",
            encoding.name()
        );
        warnings.push(Warning::at(path, line_after(&bytes[..first_fault]), message));
    }
    encoding
}

fn line_after(bytes: &[u8]) -> usize {
    let count = |end| bytes.iter().filter(|&&byte| byte == end).count();
    1 + count(b'\n').max(count(b'\r'))
}

/// The text with its lines where they were, ending in `\n`, with accents composed, no-break spaces
/// made plain, and without a Markdown code fence around it.
pub(crate) fn tidy(path: &Path, mut text: String) -> Result<String> {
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
    let text = without_fence(&text).unwrap_or(text);
    match text.split('\n').position(|line| line.len() > MAX_LINE_BYTES) {
        Some(index) => {
            let message = format!("the line is longer than the limit of {}", size(MAX_LINE_BYTES));
            Err(Error::at(path, index + 1, message))
        }
        None => Ok(text),
    }
}

fn without_fence(text: &str) -> Option<String> {
    let opened = text.trim_start().strip_prefix("```")?;
    let body = opened[opened.find('\n')?..].trim_end().strip_suffix("```")?;
    let blank_lines = &text[..text.len() - text.trim_start().len()];
    Some(format!("{blank_lines}{body}"))
}
