//! Reads a column's cells as what the query takes them for.
//!
//! One convention must hold for a whole column. A cell that fits only one settles it for the rest.

use std::collections::BTreeMap;

use colo_query::{Date, Usage, Value};

use crate::date::{CENTURY_START, Written, from_serial, zoned_time};
use crate::missing::Missing;
use crate::names::fold;
use crate::number;
use crate::options::{DateOrder, Decimal, ReadOptions};
use crate::report::{Error, Occurrences, Result, Warning, count, quote};
use crate::table::Table;

const LEAVE_EMPTY: &str = "if it stands for unknown, pass it to --missing";

/// One column of a table.
#[derive(Clone, Copy)]
pub(crate) struct Cells<'a> {
    pub(crate) table: &'a Table,
    pub(crate) column: usize,
    pub(crate) missing: &'a Missing<'a>,
}

impl<'a> Cells<'a> {
    /// A value for each row of the table.
    pub(crate) fn read(
        self,
        usage: Usage,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Value>> {
        if self.present().next().is_none() && self.table.rows() > 0 {
            let message = format!("column {} has no values", self.name());
            warnings.push(Warning::in_file(&self.table.path, message));
        }
        warnings.extend(self.near_misses());
        match usage {
            Usage::Number => self.numbers(options.decimal),
            Usage::Date => self.dates(options, warnings),
            Usage::Bool => self.bools(),
            Usage::Text => self.texts(),
            Usage::Any => {
                warnings.extend(self.placeholders());
                self.texts()
            }
        }
    }

    /// Numbers or dates, if all the cells look like them and the query could not read them as text.
    pub(crate) fn apparent_usage(self) -> Usage {
        let all = |is: fn(&str) -> bool| self.present().all(|(_, text)| is(text));
        if all(|text| text.bytes().all(|byte| byte.is_ascii_digit())) {
            Usage::Any
        } else if all(|text| any_number(text).is_some()) {
            Usage::Number
        } else if all(|text| iso_date(text).is_some() || Written::parse(text).is_some()) {
            Usage::Date
        } else {
            Usage::Any
        }
    }

    /// Numbers, bools or dates, if all the cells look like them.
    pub(crate) fn ordered_usage(self) -> Option<Usage> {
        let all = |is: fn(&str) -> bool| self.present().all(|(_, text)| is(text));
        match self.apparent_usage() {
            Usage::Any
                if all(|text| any_number(text).or(parse_bool(text).map(f64::from)).is_some()) =>
            {
                Some(Usage::Number)
            }
            Usage::Any => None,
            usage => Some(usage),
        }
    }

    /// `status = 'Confirmed'` is false of CONFIRMED.
    fn near_misses(self) -> Vec<Warning> {
        let meant = &self.missing.meant;
        let mut tallies: BTreeMap<_, _> = meant
            .compared
            .iter()
            .map(|text| (fold(text), (*text, Occurrences::default())))
            .collect();
        for (row, text) in self.present().filter(|_| !meant.compared.is_empty()) {
            if !meant.contains(text)
                && let Some((_, tally)) = tallies.get_mut(&fold(text))
            {
                tally.add(row);
            }
        }
        let warning = |(wanted, tally): (&str, Occurrences)| {
            let (wanted, cells) = (quote(wanted), count(tally.count, "such cell"));
            let problem = format!(
                "does not match the manifest's {wanted}, as case, spacing and the form of accents \
                 matter ({cells}); list both spellings with IN"
            );
            Some(self.warning(tally.first_row?, &problem))
        };
        tallies.into_values().filter_map(warning).collect()
    }

    fn texts(self) -> Result<Vec<Value>> {
        self.convert(|row, text| {
            if self.table.is_spreadsheet_error(text) {
                return Err(self.error(row, &format!("is a spreadsheet's error; {LEAVE_EMPTY}")));
            }
            Ok(text.into())
        })
    }

    /// A query that asks only whether a cell is missing would take "unknown" for a value.
    fn placeholders(self) -> Option<Warning> {
        const WORDS: [&str; 17] = [
            "-",
            "--",
            "–",
            "—",
            ".",
            "?",
            "n/a",
            "nil",
            "not known",
            "na",
            "n.a.",
            "nan",
            "nat",
            "null",
            "none",
            "unknown",
            "missing",
        ];
        let mut tally = Occurrences::default();
        self.present()
            .filter(|(_, text)| !self.missing.meant.contains(text))
            .filter(|(_, text)| WORDS.iter().any(|word| word.eq_ignore_ascii_case(text)))
            .for_each(|(row, _)| tally.add(row));
        let (row, cells) = (tally.first_row?, count(tally.count, "such cell"));
        Some(
            self.warning(
                row,
                &format!("counts as a value, not as missing ({cells}); {LEAVE_EMPTY}"),
            ),
        )
    }

    fn bools(self) -> Result<Vec<Value>> {
        self.convert(|row, text| {
            let value = parse_bool(text).or_else(|| match number::parse(text, Decimal::Point) {
                Some(0.0) => Some(false),
                Some(1.0) => Some(true),
                _ => None,
            });
            let problem = "is not true or false; write true/false, yes/no, y/n, t/f or 1/0";
            value.map(Value::Bool).ok_or_else(|| self.error(row, problem))
        })
    }

    fn numbers(self, given: Option<Decimal>) -> Result<Vec<Value>> {
        // A bool counts as 0 or 1, but a lone "F" among numbers is a mistake.
        if self.present().all(|(_, text)| parse_bool(text).is_some()) {
            return self.bools();
        }
        let decimal = match given {
            Some(decimal) => decimal,
            None => self.decimal_mark()?,
        };
        self.convert(|row, text| {
            let number = whole(text).or_else(|| number::parse(text, decimal));
            number.map(Value::Number).ok_or_else(|| {
                let problem = match any_number(text) {
                    None => format!("is not a number; {LEAVE_EMPTY}"),
                    Some(_) => format!("is not a number with --decimal {}", flag(decimal)),
                };
                self.error(row, &problem)
            })
        })
    }

    fn decimal_mark(self) -> Result<Decimal> {
        let mut settled: Option<(Decimal, usize)> = None;
        let mut doubt = None;
        for (row, text) in self.present().filter(|(_, text)| whole(text).is_none()) {
            let only = match [Decimal::Point, Decimal::Comma].map(|d| number::parse(text, d)) {
                [Some(_), None] => Decimal::Point,
                [None, Some(_)] => Decimal::Comma,
                // 1.250 in a file separated by commas is plain CSV.
                [Some(point), Some(comma)]
                    if point != comma && (self.table.delimiter != b',' || text.contains(',')) =>
                {
                    doubt.get_or_insert((row, point, comma));
                    continue;
                }
                _ => continue,
            };
            let (first, first_row) = *settled.get_or_insert((only, row));
            if first != only {
                let (this, that, other) = (flag(only), flag(first), self.cite(first_row));
                let problem = format!(
                    "needs a decimal {this}, but {other} a decimal {that}; write them alike"
                );
                return Err(self.error(row, &problem));
            }
        }
        match (settled, doubt) {
            (Some((decimal, _)), _) => Ok(decimal),
            (None, None) => Ok(Decimal::Point),
            (None, Some((row, point, comma))) => Err(self.error(
                row,
                &format!(
                    "is ambiguous: pass --decimal point for {point}, or --decimal comma for {comma}"
                ),
            )),
        }
    }

    fn dates(self, options: &ReadOptions, warnings: &mut Vec<Warning>) -> Result<Vec<Value>> {
        let century = options.century_start.unwrap_or(CENTURY_START);
        let order = match options.date_order {
            Some(order) => order,
            None => self.date_order(century)?,
        };
        let (mut short_year, mut zoned) = (None, Occurrences::default());
        let dates = self.convert(|row, text| {
            if let Some(date) = iso_date(text) {
                return Ok(date.into());
            }
            let Some(written) = Written::parse(text) else {
                return self.serial_date(row, text, options).map(Value::Date);
            };
            let order = written.evident_order().unwrap_or(match order {
                DateOrder::Ymd if options.date_order.is_some() => DateOrder::Ymd,
                _ if written.names_month() => DateOrder::Dmy,
                order => order,
            });
            let date = written.read(order, century).ok_or_else(|| {
                self.error(row, &format!("is not a date in the order {}", flag(order)))
            })?;
            if written.has_short_year() {
                short_year.get_or_insert((row, date));
            }
            let Some(time) = zoned_time(text) else { return Ok(date.into()) };
            let Some(zone) = &options.time_zone else {
                zoned.add(row);
                return Ok(date.into());
            };
            time.day_in(zone, date).map(Value::Date).ok_or_else(|| {
                self.error(
                    row,
                    "has no time and offset that --time-zone can use, as 18:30+05:30 has",
                )
            })
        })?;
        if let Some(row) = zoned.first_row {
            let problem = format!(
                "was taken for the day that it shows, and its time zone ignored ({}); for the day \
                 at the place of the outbreak, pass --time-zone",
                count(zoned.count, "such cell")
            );
            warnings.push(self.warning(row, &problem));
        }
        if let (Some((row, date)), None) = (short_year, options.century_start) {
            let problem = format!(
                "was read as {date}, with two-digit years from {century} to {}; to change that, \
                 pass --century-start",
                century + 99
            );
            warnings.push(self.warning(row, &problem));
        }
        Ok(dates)
    }

    fn serial_date(self, row: usize, text: &str, options: &ReadOptions) -> Result<Date> {
        let problem = match (any_number(text), options.serial_dates) {
            (Some(number), Some(system)) => match from_serial(number, system) {
                Some(date) => return Ok(date),
                None => "is not a day number that spreadsheets agree on".to_owned(),
            },
            (Some(_), None) => {
                "is a number, not a date; if it is a spreadsheet's day number, pass \
                                --serial-dates 1900"
                    .to_owned()
            }
            (None, _) => format!("is not a date such as 2020-01-31; {LEAVE_EMPTY}"),
        };
        Err(self.error(row, &problem))
    }

    /// The order in which all the dates that leave theirs open can be read.
    fn date_order(self, century: i16) -> Result<DateOrder> {
        const ALL: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];
        let open: Vec<_> = self
            .present()
            .filter(|(_, text)| iso_date(text).is_none())
            .filter_map(|(row, text)| Some((row, Written::parse(text)?)))
            .filter(|(_, written)| written.evident_order().is_none() && !written.names_month())
            .collect();

        let mut orders = ALL.to_vec();
        let mut narrowed_by = 0;
        for &(row, written) in &open {
            let fits = |order: &DateOrder| written.read(*order, century).is_some();
            let before = orders.len();
            orders.retain(fits);
            if orders.is_empty() && !ALL.iter().any(fits) {
                return Err(self.error(row, "is not a day of the calendar"));
            } else if orders.is_empty() {
                let other = self.cite(narrowed_by);
                let problem = format!("has day and month in another order than {other}");
                return Err(self.error(row, &format!("{problem}; write them alike")));
            } else if orders.len() < before {
                narrowed_by = row;
            }
        }
        for &(row, written) in &open {
            let readings = orders.iter().filter_map(|&o| Some((o, written.read(o, century)?)));
            let readings: Vec<_> = readings.collect();
            if readings.iter().any(|(_, date)| *date != readings[0].1) {
                let choice = |&(order, date)| format!("--date-order {} for {date}", flag(order));
                let choices: Vec<_> = readings.iter().map(choice).collect();
                return Err(
                    self.error(row, &format!("is ambiguous: pass {}", choices.join(", or ")))
                );
            }
        }
        Ok(orders[0])
    }

    fn present(self) -> impl Iterator<Item = (usize, &'a str)> {
        (0..self.table.rows()).filter_map(move |row| Some((row, self.cell(row)?)))
    }

    fn cell(self, row: usize) -> Option<&'a str> {
        Some(self.table.text(row, self.column)).filter(|text| !self.missing.covers(text))
    }

    fn convert(self, mut read: impl FnMut(usize, &str) -> Result<Value>) -> Result<Vec<Value>> {
        let cell = |row| self.cell(row).map_or(Ok(Value::Null), |c| read(row, c));
        (0..self.table.rows()).map(cell).collect()
    }

    pub(crate) fn name(self) -> String {
        quote(&self.table.names[self.column])
    }

    fn cite(self, row: usize) -> String {
        format!("{} on line {}", quote(self.table.text(row, self.column)), self.table.line(row))
    }

    /// `problem` continues a sentence that starts with the cell's value.
    fn sentence(self, row: usize, problem: &str) -> String {
        format!("{} in column {} {problem}", quote(self.table.text(row, self.column)), self.name())
    }

    fn error(self, row: usize, problem: &str) -> Error {
        Error::at(&self.table.path, self.table.line(row), self.sentence(row, problem))
    }

    fn warning(self, row: usize, problem: &str) -> Warning {
        Warning::at(&self.table.path, self.table.line(row), self.sentence(row, problem))
    }
}

fn parse_bool(text: &str) -> Option<bool> {
    let among = |words: [&str; 4]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let (yes, no) = (among(["true", "yes", "t", "y"]), among(["false", "no", "f", "n"]));
    (yes || no).then_some(yes)
}

fn any_number(text: &str) -> Option<f64> {
    number::parse(text, Decimal::Point).or_else(|| number::parse(text, Decimal::Comma))
}

/// Most numbers are plain digits, and need none of the slower search.
fn whole(text: &str) -> Option<f64> {
    text.parse::<i32>().ok().map(f64::from)
}

/// Likewise most dates.
fn iso_date(text: &str) -> Option<Date> {
    matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _]).then(|| text.parse().ok())?
}

/// A choice as the command line spells it.
fn flag(choice: impl clap::ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
