//! `veilpost encrypt`: addresses and numbers in, tokens out.

mod columns;
mod contact;
mod destination;
mod encryptor;
mod file;
pub mod list;

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use serde_json::json;
use veilpost_shared::address::{Address, trim};

pub use self::columns::{HASHED_EMAIL, HASHED_PHONE};
use self::contact::{BadContact, PhoneRegion};
pub use self::contact::{is_blank, is_scientific};
pub use self::destination::replace;
pub use self::encryptor::{Encryptor, Format};
use crate::output::{Output, Verdict};
use crate::stack::Stack;

/// Turn an address, a number or a whole customer list into tokens
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  veilpost encrypt ann@example.com
  veilpost encrypt +15550100123 --format kms
  veilpost encrypt --file users.csv > tokens.csv
  veilpost encrypt --file users.csv --phone-region IN --output tokens.csv
  veilpost encrypt --file users.csv --email-column 'Work Email' --drop-column 'Home Email'
  gunzip -c users.csv.gz | veilpost encrypt --file - > tokens.csv

A list comes out as CSV in UTF-8, with hashedEmail and hashedPhone in place of its email and phone
columns. A row with a bad cell is left out and reported by its line, and the exit code is 3.")]
pub struct Args {
    /// An email address, or a phone number
    #[arg(
        required_unless_present = "file",
        conflicts_with_all = [
            "file", "output", "email_column", "phone_column", "drop_column", "not_phone",
            "encoding", "delimiter",
        ]
    )]
    address: Option<String>,
    /// The kind of token for one address; a list always gets envelopes
    #[arg(long, value_enum, default_value = "envelope", conflicts_with = "file")]
    format: Format,
    /// The country of numbers without a +, such as IN; or `international` if they start with
    /// their country code
    #[arg(long, value_name = "COUNTRY")]
    phone_region: Option<PhoneRegion>,
    /// A list with a header row, or - for standard input
    #[arg(long, value_name = "FILE", help_heading = "Lists")]
    file: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Lists")]
    flags: file::FileFlags,
}

pub async fn run(args: Args, stack: &str, output: Output) -> Result<Verdict> {
    if let Some(path) = &args.file {
        return file::run(path, &args.flags, args.phone_region, stack, output).await;
    }
    let text = trim(args.address.as_deref().unwrap_or_default());
    let parsed = if text.contains('@') {
        contact::email(text).map(Address::Email)
    } else {
        contact::phone(text, args.phone_region).map(Address::Phone)
    };
    let address = parsed.map_err(|why| match why {
        BadContact::NotNumber => {
            anyhow!("that is neither an email address nor a phone number; a list needs --file")
        }
        _ => anyhow!("that {why}"),
    })?;
    let token =
        Encryptor::new(&Stack::open(stack).await?, args.format)?.token(address.expose()).await?;
    output.result(&json!({"token": token}), &token)?;
    Ok(Verdict::Fine)
}
