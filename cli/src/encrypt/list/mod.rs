//! Reads a customer list as people save it, a row at a time. `encrypt` and `upload` share it.

pub mod formula;
pub mod header;
mod lines;
pub mod plain;
mod report;
mod rows;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io::{self, Read};

use anyhow::{Context, Result, ensure};
use encoding_rs::Encoding;

use self::header::{Header, Likeness};
use self::lines::{Line, Lines};
pub use self::report::{Progress, Report, counted};
pub use self::rows::Row;
use self::rows::Rows;

const ROW_BYTES: usize = 128 * 1024;
/// How far down the header may be.
const TOP_LINES: usize = 50;
const SAMPLE_ROWS: usize = 100;
const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// What a list may not say about itself.
#[derive(Default, clap::Args)]
pub struct Dialect {
    /// The encoding of a list without a byte-order mark, such as windows-1256 or shift_jis
    /// [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The character between cells, or `tab` [default: the header's comma, semicolon, tab or bar]
    #[arg(long, value_name = "CHARACTER", value_parser = delimiter)]
    delimiter: Option<char>,
}

fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    [name.to_owned(), name.replace(['-', '_'], ""), name.replace("-sig", "")]
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
        .ok_or("expected a name such as utf-8, utf-16le, windows-1256 or shift_jis")
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    match text.parse::<char>() {
        Ok(c) if !c.is_alphanumeric() && !"\"@\r\n".contains(c) => Ok(c),
        _ if matches!(text, "tab" | "\\t") => Ok('\t'),
        _ => Err("expected one punctuation mark, such as ';', or the word tab"),
    }
}

/// Why a row's cells cannot be trusted to be in their columns.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("the line is longer than {} KB", ROW_BYTES / 1024)]
    TooLong,
    #[error("the line has bytes that are not text in the list's encoding; check --encoding")]
    NotText,
    #[error("a quote is not closed, or text follows a closing quote")]
    Quote,
    #[error("a quoted cell runs on to line {0} and seems to hold other rows; check its quotes")]
    Swallowed(u64),
    #[error("the row has {} and the header has {expected}", counted(*.found as u64, "cell"))]
    Ragged { found: usize, expected: usize },
}

pub struct List {
    pub header: Header,
    /// Titles and notes.
    pub above_header: Vec<Row>,
    sample: VecDeque<Row>,
    rows: Rows<Lines>,
    delimiter: char,
    /// The header's width, with and without empty cells at its end, and most rows' width.
    widths: [usize; 3],
}

impl List {
    /// `likeness` says how much a cell looks like the name of a column that the caller needs, and
    /// `needed` names those columns for the error. `report` hears of a guessed encoding.
    pub fn open(
        source: impl Read + 'static,
        dialect: &Dialect,
        report: Option<Report>,
        likeness: impl Fn(&str) -> Option<Likeness>,
        needed: &str,
    ) -> Result<Self> {
        let mut lines = Lines::open(source, dialect.encoding, report)?;
        let top: Vec<Line> = lines.by_ref().take(TOP_LINES).collect::<io::Result<_>>()?;
        ensure!(top.iter().any(|line| !line.text.trim().is_empty()), "it is empty");
        // Excel's way to declare a delimiter.
        let declared = top.first().and_then(|line| line.text.strip_prefix("sep=")?.parse().ok());
        let delimiters = dialect.delimiter.or(declared).map_or(DELIMITERS.to_vec(), |c| vec![c]);
        // Reversed, because the last of equals wins.
        let candidates = delimiters.into_iter().rev().filter_map(|delimiter| {
            // From every line, so that a stray quote in a title cannot swallow the header.
            let rows = (0..top.len()).filter_map(|start| {
                Rows::new(Vec::new(), top[start..].iter().cloned().map(Ok), delimiter).next()?.ok()
            });
            header::best(rows, &likeness).map(|(score, row)| (score, delimiter, row))
        });
        let (_, delimiter, header) = candidates
            .max_by_key(|(score, ..)| *score)
            .with_context(|| format!("its first {TOP_LINES} lines have no header with {needed}"))?;

        let (mut above, mut below) = (top, Vec::new());
        below.extend(above.extract_if(.., |line| line.number > header.last_line));
        above.retain(|line| line.number < header.line);
        let mut rows = Rows::new(below, lines, delimiter);
        let sample: VecDeque<Row> = rows.by_ref().take(SAMPLE_ROWS).collect::<io::Result<_>>()?;
        // Some exports end every row but the header with a delimiter.
        let padded = sample.iter().filter(|row| row.width == header.width + 1).count();
        let usual = header.width + usize::from(padded * 2 > sample.len());
        Ok(Self {
            widths: [header.width, header.cells.len(), usual],
            header: Header { line: header.line, names: header.cells },
            above_header: Rows::new(above, std::iter::empty(), delimiter).flatten().collect(),
            sample,
            rows,
            delimiter,
        })
    }

    /// The first rows, without using them up.
    pub fn sample(&self) -> impl Iterator<Item = &Row> {
        self.sample.iter().filter(|row| row.fault.is_none() && self.misfit(row).is_none())
    }

    fn misfit(&self, row: &Row) -> Option<Fault> {
        let expected = self.header.names.len();
        if row.cells.len() > expected || !self.widths.contains(&row.width) {
            let found = if row.cells.len() > expected { row.cells.len() } else { row.width };
            return Some(Fault::Ragged { found, expected });
        }
        // Two stray quotes in one column make valid CSV, with a row's worth of cells between them.
        let holds_rows = |cell: &String| {
            cell.contains('\n')
                && cell.matches(self.delimiter).count() + 1 >= expected
                && cell.split([self.delimiter, '\n']).any(plain::is_customer_data)
        };
        (row.last_line > row.line && row.cells.iter().any(holds_rows))
            .then_some(Fault::Swallowed(row.last_line))
    }
}

impl Iterator for List {
    type Item = io::Result<Row>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.sample.pop_front().map(Ok).or_else(|| self.rows.next())?;
        Some(row.map(|row| Row { fault: row.fault.or_else(|| self.misfit(&row)), ..row }))
    }
}
