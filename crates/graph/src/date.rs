//! Dates as they are written around the world.

use jiff::ToSpan;
use jiff::civil::{Date, date};

use crate::number::plain;
use crate::options::{DateOrder, SerialDates};
use crate::zone::ZonedTime;

/// Where two-digit years start unless a flag says otherwise, as in POSIX.
pub(crate) const CENTURY_START: i16 = 1969;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Words that say nothing: "the 1st of May", "2013年7月6日".
const FILLERS: [&str; 12] =
    ["the", "of", "st", "nd", "rd", "th", "年", "月", "日", "년", "월", "일"];

#[derive(Clone, Copy)]
enum DatePart {
    Digits { value: i16, length: usize },
    Month(i8),
}

/// A date's three parts, in the order written.
#[derive(Clone, Copy)]
pub(crate) struct Written([DatePart; 3]);

impl Written {
    /// Splits a date, and drops any weekday, time of day and time zone.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let text = lower(text);
        let mut rest = split_time(&text)?.0;
        let mut parts = Vec::new();
        loop {
            rest = rest.trim_start_matches([' ', '-', '/', '.', ',']);
            let Some(first) = rest.chars().next() else { break };
            let digits = first.is_ascii_digit();
            let same = |c: char| if digits { c.is_ascii_digit() } else { c.is_alphabetic() };
            let token;
            (token, rest) = rest.split_at(rest.find(|c| !same(c)).unwrap_or(rest.len()));
            let abbreviates = |name: &&str| token.len() >= 3 && name.starts_with(token);
            if digits && token.len() == 8 {
                for digits in [&token[..4], &token[4..6], &token[6..]] {
                    parts.push(DatePart::Digits {
                        value: digits.parse().ok()?,
                        length: digits.len(),
                    });
                }
            } else if digits {
                parts.push(DatePart::Digits { value: token.parse().ok()?, length: token.len() });
            } else if let Some(month) = MONTHS.iter().position(abbreviates) {
                parts.push(DatePart::Month(month as i8 + 1));
            } else if !WEEKDAYS.iter().any(abbreviates) && !FILLERS.contains(&token) {
                return None;
            }
        }
        parts.try_into().ok().map(Self)
    }

    /// The order that the spelling itself gives away, if it does.
    pub(crate) fn evident_order(self) -> Option<DateOrder> {
        match self.0 {
            [DatePart::Digits { length: 4, .. }, ..] => Some(DateOrder::Ymd),
            [DatePart::Month(_), ..] => Some(DateOrder::Mdy),
            [_, DatePart::Month(_), DatePart::Digits { length: 4, .. }] => Some(DateOrder::Dmy),
            _ => None,
        }
    }

    /// Whether it is like 06-Jul-13, which spreadsheets write with the day first.
    pub(crate) fn names_month(self) -> bool {
        matches!(self.0[1], DatePart::Month(_))
    }

    pub(crate) fn has_short_year(self) -> bool {
        !self.0.iter().any(|part| matches!(part, DatePart::Digits { length: 4, .. }))
    }

    /// The date, if there is one with its parts in this order.
    pub(crate) fn read(self, order: DateOrder, century_start: i16) -> Option<Date> {
        let [year, month, day] = match (order, self.0) {
            (DateOrder::Dmy, [day, month, year])
            | (DateOrder::Mdy, [month, day, year])
            | (DateOrder::Ymd, [year, month, day]) => [year, month, day],
        };
        let year = match year {
            DatePart::Digits { value, length: 4 } => value,
            DatePart::Digits { value, length: 2 } => {
                century_start.checked_add(value.checked_sub(century_start)?.rem_euclid(100))?
            }
            _ => return None,
        };
        let month = match month {
            DatePart::Month(month) => month,
            DatePart::Digits { value, length: 1 | 2 } => value as i8,
            DatePart::Digits { .. } => return None,
        };
        let DatePart::Digits { value: day, length: 1 | 2 } = day else { return None };
        Date::new(year, month, day as i8).ok()
    }
}

fn lower(text: &str) -> String {
    text.chars().map(plain).flat_map(char::to_lowercase).collect()
}

/// The date, and the time of day after it, which may be empty.
fn split_time(text: &str) -> Option<(&str, &str)> {
    let Some((before, after)) = text.split_once(':') else { return Some((text, "")) };
    let date = before.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_time = after.chars().all(|c| c.is_ascii_alphanumeric() || " :.,+-".contains(c));
    Some((date.strip_suffix([' ', 't']).filter(|_| is_time)?, &text[date.len()..]))
}

/// The time after a date, if it names its zone.
pub(crate) fn zoned_time(text: &str) -> Option<ZonedTime> {
    ZonedTime::parse(split_time(&lower(text))?.1)
}

/// The date of a spreadsheet's day number, whose fraction is the time of day.
pub(crate) fn from_serial(number: f64, system: SerialDates) -> Option<Date> {
    // Before day 61 the programs disagree, for Excel counts a 29 February 1900.
    let (day_zero, first) = match system {
        SerialDates::From1900 => (date(1899, 12, 30), 61.0),
        SerialDates::From1904 => (date(1904, 1, 1), 0.0),
    };
    let days = (first..3e6).contains(&number).then_some(number as i64)?;
    day_zero.checked_add(days.days()).ok()
}
