//! The flags that settle what a file leaves open.

use encoding_rs::Encoding;

const HEADING: &str = "Reading files";

/// How to read data files. The default detects what it can and refuses what is ambiguous.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct ReadOptions {
    /// The node file's column of ids [default: id]
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub id_column: Option<String>,

    /// The edge file's column with one end of each edge [default: from, or source]
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub from_column: Option<String>,

    /// The edge file's column with the other end [default: to, or target]
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    pub to_column: Option<String>,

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

    /// The encoding of files that are not Unicode, such as windows-1251, gbk or shift_jis
    /// [default: windows-1252, if the text looks like it]
    #[arg(long, help_heading = HEADING, value_name = "NAME", value_parser = encoding_named)]
    pub encoding: Option<&'static Encoding>,

    /// What separates cells: one character, or tab or space [default: detected]
    #[arg(long, help_heading = HEADING, value_name = "CHARACTER", value_parser = delimiter_named)]
    pub delimiter: Option<u8>,
}

/// The order of the parts of a date that is written in digits alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
}

/// The day from which a spreadsheet counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum SerialDates {
    /// Excel, LibreOffice and Google Sheets
    #[value(name = "1900")]
    From1900,
    /// Excel for the Mac until 2008
    #[value(name = "1904")]
    From1904,
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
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
