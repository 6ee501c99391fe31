//! `veilpost encrypt --file`: a list in, the same list with tokens out.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use csv::ByteRecord;
use serde_json::json;
use veilpost_shared::token::{DataKey, TokenError};

use super::columns::{Cell, ColumnFlags, Columns};
use super::contact::PhoneRegion;
use super::destination::Destination;
use super::list::{Dialect, List, Progress, Report, counted, formula};
use super::{Encryptor, Format};
use crate::output::{Output, Verdict};
use crate::stack::Stack;

/// Far below the 2³² that random nonces allow; it bounds what one leaked data key would open.
const TOKENS_PER_KEY: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct FileFlags {
    /// Write to this file, once it is whole, instead of to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    columns: ColumnFlags,
    #[command(flatten)]
    dialect: Dialect,
}

#[derive(Default)]
struct Tally {
    rows: u64,
    bad_rows: u64,
    tokens: u64,
    data_keys: u64,
}

pub async fn run(
    path: &Path,
    flags: &FileFlags,
    region: Option<PhoneRegion>,
    stack: &str,
    output: Output,
) -> Result<Verdict> {
    let report = Report(output);
    let input = Some(path).filter(|path| *path != Path::new("-"));
    let target = flags.output.as_deref().filter(|path| *path != Path::new("-"));
    let mut destination = Destination::open(target, input)?;
    let (list, mut columns) = open(input, flags, region, report).with_context(|| {
        let name = input.map_or("standard input".into(), Path::to_string_lossy);
        format!("cannot encrypt {name}")
    })?;
    columns.announce();
    let encryptor = Encryptor::new(&Stack::open(stack).await?, Format::Envelope)?;
    let tally = match convert(list, &mut columns, &encryptor, destination.writer(), report).await {
        // The reader, such as `head`, has all that it wanted.
        Err(error) if is_broken_pipe(&error) => return Ok(Verdict::Fine),
        other => other?,
    };
    destination.finish()?;

    let (suspects, suspect_names) = columns.suspects();
    let mut text =
        format!("Wrote {} with {}.", counted(tally.rows, "row"), counted(tally.tokens, "token"));
    if tally.bad_rows > 0 {
        text += &format!(" Left out {}.", counted(tally.bad_rows, "bad row"));
    }
    if !suspects.is_empty() {
        text += &format!(" Addresses or numbers seem to remain in {suspect_names}.");
    }
    let json = json!({
        "rows": tally.rows,
        "bad_rows": tally.bad_rows,
        "tokens": tally.tokens,
        "data_keys": tally.data_keys,
        "plain_columns": suspects,
    });
    if output.json && target.is_some() {
        output.result(&json, &text)?;
    } else {
        report.say(&json, &text);
    }
    Ok(Verdict::fine_if(tally.bad_rows == 0))
}

fn open(
    input: Option<&Path>,
    flags: &FileFlags,
    region: Option<PhoneRegion>,
    report: Report,
) -> Result<(List, Columns)> {
    let source: Box<dyn Read> = match input {
        Some(path) => Box::new(File::open(path)?),
        None => Box::new(io::stdin().lock()),
    };
    let needed = "an email or phone column; add a header, \
                  or name the column with --email-column or --phone-column";
    let likeness = |name: &str| flags.columns.likeness(name);
    let list = List::open(source, &flags.dialect, Some(report), likeness, needed)?;
    let columns = Columns::new(&list, &flags.columns, region, report)?;
    Ok((list, columns))
}

async fn convert(
    list: List,
    columns: &mut Columns,
    encryptor: &Encryptor,
    destination: &mut dyn Write,
    report: Report,
) -> Result<Tally> {
    const UNWRITABLE: &str = "cannot write the tokens";
    let mut key = encryptor.data_key().await?;
    let mut tally = Tally { data_keys: 1, ..Tally::default() };
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256 * 1024).from_writer(destination);
    let mut record: ByteRecord =
        columns.names().map(|name| formula::protect(name).into_owned()).collect();
    writer.write_byte_record(&record).context(UNWRITABLE)?;
    let mut progress = Progress::new(report, "rows read", 2);
    for (count, row) in (1..).zip(list) {
        let row = row.context("cannot read the list")?;
        if tally.tokens >= tally.data_keys * TOKENS_PER_KEY {
            key = encryptor.data_key().await?;
            tally.data_keys += 1;
        }
        let sealed = match columns.read(&row).map(|cells| seal(&cells, &key, &mut record)) {
            Ok(Ok(tokens)) => Ok(tokens),
            Ok(Err((index, error @ TokenError::TooLong(_)))) => {
                Err(format!("{} is too long: {error}", columns.header.label(index)))
            }
            Ok(Err((_, error))) => return Err(error.into()),
            Err(reason) => Err(reason),
        };
        match sealed {
            Ok(tokens) => {
                writer.write_byte_record(&record).context(UNWRITABLE)?;
                tally.rows += 1;
                tally.tokens += tokens;
            }
            Err(reason) => {
                report.bad_row(row.line, &reason);
                tally.bad_rows += 1;
            }
        }
        if count % 1024 == 0 {
            progress.reached(count, None);
        }
    }
    writer.flush().context(UNWRITABLE)?;
    Ok(tally)
}

/// Fills `record` and counts its tokens. An error comes with its column.
fn seal(
    cells: &[Cell],
    key: &DataKey,
    record: &mut ByteRecord,
) -> Result<u64, (usize, TokenError)> {
    record.clear();
    let mut tokens = 0;
    for cell in cells {
        match cell {
            Cell::Text(text) => record.push_field(formula::protect(text).as_bytes()),
            Cell::Secret(index, address) => {
                let token = key.token(address.expose()).map_err(|error| (*index, error))?;
                record.push_field(token.as_bytes());
                tokens += 1;
            }
        }
    }
    Ok(tokens)
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref().map(csv::Error::kind) {
        Some(csv::ErrorKind::Io(cause)) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
