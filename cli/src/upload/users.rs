//! Turns the rows of a token file into WebEngage's users, and finds what must not be sent.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use anyhow::{Result, bail, ensure};
use ring::digest::{SHA256, digest};
use serde_json::{Map, Value};
use veilpost_shared::limits::TOKEN_CHARS;
use veilpost_shared::token::Token;

use crate::encrypt::list::header::{Header, Likeness, Names, same_name};
use crate::encrypt::list::plain::{self, Numbers, Plain};
use crate::encrypt::list::{Row, formula};
use crate::encrypt::{HASHED_EMAIL, HASHED_PHONE, is_blank, is_scientific};

pub const WHATSAPP_OPT_IN: &str = "whatsappOptIn";
const ID_CHARS: usize = 100;
const USER_ID: Names = Names { endings: "", whole: "userid cuid", vague: "id customerid" };

/// Where a column's cells go in a user.
#[derive(Clone, Copy, PartialEq)]
enum Field {
    Id(&'static str),
    Token(&'static str),
    OptIn(&'static str),
    Text(&'static str),
    Attribute,
}

const USER_ID_FIELD: Field = Field::Id("userId");
/// The fields that a column fills by having their name.
const NAMED_FIELDS: [Field; 9] = [
    Field::Id("anonymousId"),
    Field::Token(HASHED_EMAIL),
    Field::Token(HASHED_PHONE),
    Field::OptIn(WHATSAPP_OPT_IN),
    Field::OptIn("emailOptIn"),
    Field::OptIn("smsOptIn"),
    Field::Text("firstName"),
    Field::Text("lastName"),
    Field::Text("company"),
];

impl Field {
    fn key(self) -> Option<&'static str> {
        match self {
            Self::Id(key) | Self::Token(key) | Self::OptIn(key) | Self::Text(key) => Some(key),
            Self::Attribute => None,
        }
    }

    fn named(name: &str) -> Self {
        let fits = |field: &Self| field.key().is_some_and(|key| same_name(key, name));
        NAMED_FIELDS.into_iter().find(fits).unwrap_or(Self::Attribute)
    }
}

pub fn likeness(name: &str) -> Option<Likeness> {
    matches!(Field::named(name), Field::Token(_)).then_some(Likeness::Exact)
}

#[derive(clap::Args)]
pub struct UserFlags {
    /// The column that holds WebEngage's userId, by name or by number from 1
    /// [default: userId or cuid, else id or customerId]
    #[arg(long, value_name = "COLUMN")]
    id_column: Option<String>,
    /// Record that every user with a phone token agreed to WhatsApp messages, unless their row
    /// says otherwise
    #[arg(long)]
    whatsapp_opt_in: bool,
    /// The column of yes and no for WhatsApp messages [default: whatsappOptIn]
    #[arg(long, value_name = "COLUMN")]
    whatsapp_opt_in_column: Option<String>,
    /// This column only looks like phone numbers; may be repeated
    #[arg(long, value_name = "COLUMN")]
    not_phone: Vec<String>,
}

pub struct Users {
    header: Header,
    fields: Vec<Field>,
    numbers: Vec<Numbers>,
    opt_in: bool,
    /// The line of each id so far, by a digest that is smaller than most ids.
    lines: HashMap<[u8; 12], u64>,
}

impl Users {
    pub fn new(header: &Header, flags: &UserFlags) -> Result<Self> {
        let names = header.names.iter().map(|name| formula::restore(name).to_owned());
        let header = Header { line: header.line, names: names.collect() };
        let mut fields: Vec<Field> = header.names.iter().map(|name| Field::named(name)).collect();
        let id = header.choose(("--id-column", flags.id_column.as_deref()), &USER_ID, &[])?;
        let opt_in = flags.whatsapp_opt_in_column.as_deref();
        let opt_in = opt_in.map(|name| header.named("--whatsapp-opt-in-column", name));
        for (column, field) in
            [(id, USER_ID_FIELD), (opt_in.transpose()?, Field::OptIn(WHATSAPP_OPT_IN))]
        {
            let Some(index) = column else { continue };
            if matches!(fields[index], Field::Token(_) | USER_ID_FIELD) {
                bail!("{} cannot also be {}", header.label(index), field.key().unwrap_or_default());
            }
            fields[index] = field;
        }
        ensure!(
            fields.iter().any(|field| matches!(field, Field::Id(_))),
            "it has no userId column; choose among {} with --id-column",
            header.labels(0..fields.len())
        );
        let mut seen = HashMap::new();
        for (index, (field, name)) in fields.iter().zip(&header.names).enumerate() {
            let key = field.key().unwrap_or(name);
            if let Some(earlier) = seen.insert(key, index).filter(|_| !key.is_empty()) {
                let (labels, at) = (header.labels([earlier, index]), index + 1);
                bail!("the columns {labels} would fill the same field; rename column {at}");
            }
        }
        let mut not_phone = header.all_named("--not-phone", &flags.not_phone)?;
        not_phone.retain(|&index| !matches!(fields[index], Field::Token(_)));
        let numbers = Numbers::by_column(&header, &not_phone);
        Ok(Self { header, fields, numbers, opt_in: flags.whatsapp_opt_in, lines: HashMap::new() })
    }

    /// Says where the row has an address or a number in plain, whether or not it could be sent.
    pub fn plain_in(&self, row: &Row) -> Option<(Plain, String)> {
        row.cells.iter().enumerate().find_map(|(index, cell)| {
            let cell = formula::restore(cell);
            let numbers = match self.fields.get(index) {
                _ if row.line < self.header.line => Numbers::Written,
                // Random base64 can look like anything.
                Some(Field::Token(_)) if token(cell).is_ok() => return None,
                Some(Field::Token(_)) => Numbers::AnyDigits,
                Some(_) => self.numbers[index],
                None => Numbers::Written,
            };
            let kind = plain::find(cell, numbers)?;
            let in_column = row.line > self.header.line && row.fault.is_none();
            let place = if in_column { self.header.label(index) } else { "the line".to_owned() };
            Some((kind, format!("{place} seems to hold {kind} in plain")))
        })
    }

    /// The user, or why the row is bad. A row with no token and no opt-in, such as a line of
    /// totals, is no user: sending it would only create an empty one.
    pub fn read(&mut self, row: &Row) -> Result<Option<Value>, String> {
        if let Some(fault) = row.fault {
            return Err(fault.to_string());
        }
        let (mut user, mut attributes) = (Map::new(), Map::new());
        for (index, (field, name)) in self.fields.iter().zip(&self.header.names).enumerate() {
            let cell = formula::restore(row.cell(index));
            // What is not sent keeps its value in WebEngage.
            let value = match field {
                _ if cell.is_empty() => continue,
                Field::Id(_) | Field::Token(_) | Field::OptIn(_) if is_blank(cell) => continue,
                Field::Attribute if name.is_empty() => continue,
                Field::Id(_) => id(cell).map(Value::from),
                Field::Token(_) => token(cell).map(Value::from),
                Field::OptIn(_) => yes_or_no(cell).map(Value::from),
                Field::Text(_) | Field::Attribute => Ok(cell.into()),
            };
            let value = value.map_err(|why| format!("{} {why}", self.header.label(index)))?;
            match field.key() {
                Some(key) => user.insert(key.to_owned(), value),
                None => attributes.insert(name.clone(), value),
            };
        }
        let matters = |field: &Field| matches!(field, Field::Token(key) | Field::OptIn(key) if user.contains_key(*key));
        if !self.fields.iter().any(matters) {
            return Ok(None);
        }
        let identity = ["userId", "anonymousId"]
            .into_iter()
            .find_map(|key| Some((key, user.get(key)?.as_str()?)));
        let (key, id) = identity.ok_or("the row has no userId")?;
        let mut short = [0; 12];
        short.copy_from_slice(&digest(&SHA256, format!("{key} {id}").as_bytes()).as_ref()[..12]);
        match self.lines.entry(short) {
            Entry::Occupied(first) => {
                return Err(format!("its {key} is that of line {}", first.get()));
            }
            Entry::Vacant(new) => new.insert(row.line),
        };
        if self.opt_in && user.contains_key(HASHED_PHONE) {
            user.entry(WHATSAPP_OPT_IN).or_insert(true.into());
        }
        if !attributes.is_empty() {
            user.insert("attributes".to_owned(), attributes.into());
        }
        Ok(Some(user.into()))
    }
}

fn id(cell: &str) -> Result<&str, &'static str> {
    if cell.chars().count() > ID_CHARS {
        Err("is longer than WebEngage's 100 characters")
    } else if cell.contains(char::is_control) {
        Err("has a line break or another control character")
    } else if is_scientific(cell) {
        Err("was rounded by a spreadsheet and has lost digits; export the column as text")
    } else if cell.strip_suffix(".0").is_some_and(|whole| whole.parse::<i128>().is_ok()) {
        Err("ends in .0, so it would create a new user; export the column as text")
    } else {
        Ok(cell)
    }
}

fn token(cell: &str) -> Result<&str, &'static str> {
    let is_token = match Token::parse(cell) {
        Some(Token::Envelope { .. }) => true,
        // Not a hash, which is short or hexadecimal, nor an address that was only encoded.
        Some(Token::Direct(bytes)) => {
            bytes.len() > 64
                && !bytes.is_ascii()
                && !cell.bytes().all(|byte| byte.is_ascii_hexdigit())
        }
        None => false,
    };
    match cell.len() {
        length if length > TOKEN_CHARS => Err("is over 512 characters, and WebEngage would cut it"),
        _ if is_token => Ok(cell),
        _ => Err("is not a token; a hash cannot be decrypted, so make it with `veilpost encrypt`"),
    }
}

fn yes_or_no(cell: &str) -> Result<bool, &'static str> {
    match cell.to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => Ok(true),
        "false" | "f" | "no" | "n" | "0" => Ok(false),
        _ => Err("is not yes, no, true, false, 1 or 0"),
    }
}
