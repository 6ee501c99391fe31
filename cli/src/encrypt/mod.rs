//! `veilpost encrypt`: addresses and numbers in, tokens out.

mod encryptor;

use anyhow::{Context, Result};
use serde_json::json;
use veilpost_shared::address::Address;
use veilpost_shared::message::Channel;

pub use self::encryptor::{Encryptor, Format};
use crate::output::{Output, Verdict};
use crate::stack::Stack;

/// Turn an address or a number into a token
#[derive(clap::Args)]
pub struct Args {
    /// An email address, or a phone number with its country code
    address: String,
    #[arg(long, value_enum, default_value = "envelope")]
    format: Format,
}

pub async fn run(args: Args, stack: &str, output: Output) -> Result<Verdict> {
    let parsed =
        Channel::ALL.into_iter().find_map(|channel| Address::parse(channel, &args.address));
    let address =
        parsed.context("that is neither an email address nor a number with its country code")?;
    let token =
        Encryptor::new(&Stack::open(stack).await?, args.format)?.token(address.expose()).await?;
    output.result(&json!({"token": token}), &token)?;
    Ok(Verdict::Fine)
}
