//! Numbers as they are written around the world.

use crate::options::Decimal;

/// Reads a finite number with this decimal mark. Its digits may be grouped in threes by the other
/// mark, a space or an apostrophe.
pub(crate) fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = match decimal {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    let text: String = text.chars().map(plain).collect();
    let (sign, unsigned) = text.split_at(usize::from(text.starts_with(['+', '-'])));
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let whole = match whole.chars().find(|c| [other, ' ', '\''].contains(c)) {
        Some(separator) if exponent.is_empty() => ungroup(whole, separator)?,
        _ => whole.to_owned(),
    };
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    format!("{sign}{whole}.{fraction}{exponent}").parse().ok().filter(|n: &f64| n.is_finite())
}

fn ungroup(whole: &str, separator: char) -> Option<String> {
    let mut groups = whole.split(separator);
    let first = groups.next()?;
    let grouped = (1..=3).contains(&first.len()) && groups.all(|group| group.len() == 3);
    (grouped && !first.starts_with('0')).then(|| whole.replace(separator, ""))
}

/// The ASCII form of a full-width character or a typesetter's sign.
pub(crate) fn plain(c: char) -> char {
    match c {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        '−' => '-',
        '’' => '\'',
        '\u{2009}' => ' ',
        _ => c,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_its_value_under_each_mark() {
        for (text, point, comma) in [
            ("12", Some(12.0), Some(12.0)),
            ("+12", Some(12.0), Some(12.0)),
            ("−12", Some(-12.0), Some(-12.0)),
            ("８０", Some(80.0), Some(80.0)),
            ("1 234", Some(1234.0), Some(1234.0)),
            ("1e3", Some(1000.0), Some(1000.0)),
            ("12.5", Some(12.5), None),
            (".5", Some(0.5), None),
            ("0.125", Some(0.125), None),
            ("1.250E+01", Some(12.5), None),
            ("1,234.5", Some(1234.5), None),
            ("1'234.5", Some(1234.5), None),
            ("1,234,567", Some(1_234_567.0), None),
            ("12,5", None, Some(12.5)),
            ("1.234,5", None, Some(1234.5)),
            ("1234,567", None, Some(1234.567)),
            ("1,250", Some(1250.0), Some(1.25)),
            ("1.250", Some(1.25), Some(1250.0)),
        ] {
            let read = (parse(text, Decimal::Point), parse(text, Decimal::Comma));
            assert_eq!(read, (point, comma), "{text}");
        }
    }

    #[test]
    fn what_only_resembles_a_number_is_none() {
        for text in
            ["", "-", ".", "e5", "1e", "inf", "nan", "1e999", "1 2", "1,2,3", "10²", "5%", "--1"]
        {
            assert_eq!((parse(text, Decimal::Point), parse(text, Decimal::Comma)), (None, None));
        }
    }
}
