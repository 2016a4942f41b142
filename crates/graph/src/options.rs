//! The flags that settle what a file leaves open.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::ValueEnum;
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use crate::zone::zone_named;

const HEADING: &str = "Reading files";

/// Where the people and their contacts are.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Sources {
    /// A node file, with a row for each person; give several, or none
    #[arg(long, value_name = "FILE")]
    pub nodes: Vec<PathBuf>,

    /// The edge file, with a row for each pair of contacts, or for each time that they met
    #[arg(long, value_name = "FILE")]
    pub edges: Option<PathBuf>,

    /// In place of an edge file, a column of the node file that names another node, such as
    /// infector. The edge goes from that node to the row's own
    #[arg(long, value_name = "NAME", conflicts_with = "edges")]
    pub link_column: Vec<String>,
}

impl Sources {
    /// One node file and an edge file.
    pub fn pair(nodes: &Path, edges: &Path) -> Self {
        Self { nodes: vec![nodes.into()], edges: Some(edges.into()), link_column: Vec::new() }
    }
}

/// How to read data files. The default detects what it can and refuses what is ambiguous.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct ReadOptions {
    /// The node file's column of ids, or columns such as household+person [default: id]
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub id_column: Option<String>,

    /// The edge file's column with the start of each edge [default: from, or source]
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub from_column: Option<String>,

    /// The edge file's column with its end [default: to, or target]
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub to_column: Option<String>,

    /// The edge file's contacts are no participants, as in a survey. Each row describes its contact,
    /// who needs no id
    #[arg(long, help_heading = HEADING)]
    pub survey: bool,

    /// The columns of a node file that has no header, such as id,class,sex
    #[arg(long, help_heading = HEADING, value_name = "NAMES", value_delimiter = ',')]
    pub node_columns: Vec<String>,

    /// The columns of an edge file that has no header, such as time,from,to
    #[arg(long, help_heading = HEADING, value_name = "NAMES", value_delimiter = ',')]
    pub edge_columns: Vec<String>,

    /// A workbook's sheet to read, by name or number; may be repeated [default: the one that has
    /// the columns of ids]
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub sheet: Vec<String>,

    /// What to make of a column in which the rows of one node or pair differ; may be repeated
    #[arg(long, help_heading = HEADING, value_name = "COLUMN=sum|min|max|first|last")]
    pub combine: Vec<Combine>,

    /// Add a column with the number of rows that each node and each pair has
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub count_rows: Option<String>,

    /// The column with the day on which a pair met, for a manifest with contacts.days
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub met_column: Option<String>,

    /// Another spelling of missing, for all columns or for one; may be repeated
    #[arg(long, help_heading = HEADING, value_name = "[COLUMN=]TEXT", allow_hyphen_values = true)]
    pub missing: Vec<String>,

    /// Where times that state their zone are turned into days, such as Asia/Kolkata or +05:30
    /// [default: the day as written]
    #[arg(long, help_heading = HEADING, value_name = "ZONE", value_parser = zone_named, allow_hyphen_values = true)]
    pub time_zone: Option<TimeZone>,

    /// The order of day, month and year in dates such as 1/2/20 [default: detected]
    #[arg(long, help_heading = HEADING, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,

    /// The first of the hundred years that two-digit years fall in [default: 1969]
    #[arg(long, help_heading = HEADING, value_name = "YEAR", value_parser = clap::value_parser!(i16).range(1..=9900))]
    pub century_start: Option<i16>,

    /// Read numbers in date columns as a spreadsheet's day numbers, such as 41461
    #[arg(long, help_heading = HEADING, value_name = "SYSTEM")]
    pub serial_dates: Option<SerialDates>,

    /// The decimal mark in numbers such as 1,234 [default: detected]
    #[arg(long, help_heading = HEADING, value_name = "MARK")]
    pub decimal: Option<Decimal>,

    /// The encoding of all the data files, such as windows-1250, utf-16le or shift_jis [default:
    /// detected]
    #[arg(long, help_heading = HEADING, value_name = "NAME", value_parser = encoding_named)]
    pub encoding: Option<&'static Encoding>,

    /// What separates cells: one character, or tab or space [default: detected]
    #[arg(long, help_heading = HEADING, value_name = "CHARACTER", value_parser = delimiter_named)]
    pub delimiter: Option<u8>,
}

/// A `--combine COLUMN=RULE`.
#[derive(Clone, Debug)]
pub struct Combine {
    pub(crate) column: String,
    pub(crate) rule: Rule,
}

/// Every rule passes over missing values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Rule {
    Sum,
    Min,
    Max,
    First,
    Last,
}

impl FromStr for Combine {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(column, rule): (&str, &str)| {
            Some(Self {
                column: column.trim().into(),
                rule: Rule::from_str(rule.trim(), true).ok()?,
            })
        };
        text.rsplit_once('=').and_then(parse).ok_or("write COLUMN=sum, =min, =max, =first or =last")
    }
}

/// The order of the parts of a date that is written in digits alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
}

/// The day from which a spreadsheet counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum SerialDates {
    /// Excel, LibreOffice and Google Sheets
    #[value(name = "1900")]
    From1900,
    /// Excel for the Mac until 2008
    #[value(name = "1904")]
    From1904,
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Decimal {
    /// 1,234.5
    #[value(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

fn encoding_named(name: &str) -> Result<&'static Encoding, String> {
    // Windows' own names for its East Asian code pages are not among the web's labels.
    let label = match name.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        _ => name,
    };
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        "not a known encoding; try windows-1252, windows-1251, macintosh, gbk, shift_jis or euc-kr"
            .to_owned()
    })
}

fn delimiter_named(name: &str) -> Result<u8, String> {
    match name.as_bytes() {
        b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
        b"space" | b" " => Ok(b' '),
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        &[mark] if mark.is_ascii_punctuation() && mark != b'"' => Ok(mark),
        _ => Err("give one punctuation mark other than a quote, or tab or space".to_owned()),
    }
}
