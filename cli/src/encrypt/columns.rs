//! Decides what becomes of each column, and whether a row is safe to write.

use anyhow::{Result, bail, ensure};
use serde_json::{Value, json};
use veilpost_shared::address::{Address, PhoneNumber};

use super::contact::{self, PhoneRegion};
use super::list::header::{EMAIL, Header, Likeness, PHONE, same_name};
use super::list::plain::{self, Numbers, Plain};
use super::list::{List, Report, Row};

pub const HASHED_EMAIL: &str = "hashedEmail";
pub const HASHED_PHONE: &str = "hashedPhone";

#[derive(clap::Args)]
pub struct ColumnFlags {
    /// The column of addresses, by name or by number from 1
    #[arg(long, value_name = "COLUMN")]
    email_column: Option<String>,
    /// The column of phone numbers
    #[arg(long, value_name = "COLUMN")]
    phone_column: Option<String>,
    /// Leave this column out; may be repeated
    #[arg(long, value_name = "COLUMN")]
    drop_column: Vec<String>,
    /// This column only looks like phone numbers; may be repeated
    #[arg(long, value_name = "COLUMN")]
    not_phone: Vec<String>,
}

impl ColumnFlags {
    pub fn likeness(&self, name: &str) -> Option<Likeness> {
        let mut given = self.email_column.iter().chain(&self.phone_column);
        // A position is no name: it would make a header of the row whose id is that number.
        if given.any(|given| given.parse::<usize>().is_err() && same_name(given, name)) {
            return Some(Likeness::Exact);
        }
        EMAIL.likeness(name).or_else(|| PHONE.likeness(name))
    }
}

/// A column that is copied as it is, and so must be watched.
struct Copied {
    index: usize,
    numbers: Numbers,
    /// Long runs of digits belong here, as in a column of account numbers.
    numeric: bool,
    plain_cells: u64,
}

pub enum Cell<'a> {
    Text(&'a str),
    /// With its column.
    Secret(usize, Address),
}

pub struct Columns {
    pub header: Header,
    email: Option<usize>,
    phone: Option<usize>,
    region: Option<PhoneRegion>,
    written: Vec<usize>,
    copied: Vec<Copied>,
    report: Report,
}

impl Columns {
    pub fn new(
        list: &List,
        flags: &ColumnFlags,
        region: Option<PhoneRegion>,
        report: Report,
    ) -> Result<Self> {
        let header = list.header.clone();
        let all = 0..header.names.len();
        let dropped = header.all_named("--drop-column", &flags.drop_column)?;
        let not_phone = header.all_named("--not-phone", &flags.not_phone)?;
        let called = |name| all.clone().filter(move |&i| same_name(&list.header.names[i], name));
        let mut taken: Vec<usize> = called(HASHED_EMAIL).chain(called(HASHED_PHONE)).collect();
        let has_tokens = !taken.is_empty();
        taken.extend(&dropped);
        let email =
            header.choose(("--email-column", flags.email_column.as_deref()), &EMAIL, &taken)?;
        taken.extend(not_phone.iter().chain(&email));
        let phone =
            header.choose(("--phone-column", flags.phone_column.as_deref()), &PHONE, &taken)?;
        match (email, phone) {
            (None, None) if has_tokens => bail!("it holds tokens already"),
            (None, None) => bail!("no email or phone column is left to encrypt"),
            _ => ensure!(email != phone, "--email-column and --phone-column name the same column"),
        }
        for (column, name) in [(email, HASHED_EMAIL), (phone, HASHED_PHONE)] {
            let Some(column) = column else { continue };
            ensure!(
                !dropped.contains(&column),
                "{} cannot be both encrypted and dropped",
                header.label(column)
            );
            ensure!(
                called(name).all(|other| other == column || dropped.contains(&other)),
                "it has a column {name} already; replace it with --drop-column {name}"
            );
        }

        let is_secret = |index| [email, phone].contains(&Some(index));
        let (written, unnamed): (Vec<usize>, Vec<usize>) = all
            .filter(|index| !dropped.contains(index))
            .partition(|&index| is_secret(index) || !header.names[index].is_empty());
        for index in unnamed {
            if list.sample().any(|row| !row.cell(index).is_empty()) {
                report.warning(&format!("{} has no name and is left out", header.label(index)));
            }
        }
        let numbers = Numbers::by_column(&header, &not_phone);
        let copied = written.iter().filter(|&&index| !is_secret(index)).map(|&index| Copied {
            index,
            numbers: numbers[index],
            numeric: is_numeric(list, index, phone),
            plain_cells: 0,
        });
        Ok(Self { copied: copied.collect(), header, email, phone, region, written, report })
    }

    /// Says which columns were chosen, since a wrong choice would otherwise go unseen.
    pub fn announce(&self) {
        let chosen =
            [(self.email, HASHED_EMAIL), (self.phone, HASHED_PHONE)].map(|(column, name)| {
                column.map(|index| format!("{} becomes {name}", self.header.label(index)))
            });
        let chosen = chosen.into_iter().flatten().collect::<Vec<_>>().join(", ");
        self.report.note(&format!("Header on line {}: {chosen}.", self.header.line));
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.written.iter().map(|&index| match Some(index) {
            column if column == self.email => HASHED_EMAIL,
            column if column == self.phone => HASHED_PHONE,
            _ => &self.header.names[index],
        })
    }

    /// The cells to write, or why the row must be left out. One bad cell condemns the row: it is
    /// often the only sign that the others have shifted.
    pub fn read<'a>(&mut self, row: &'a Row) -> Result<Vec<Cell<'a>>, String> {
        if let Some(fault) = row.fault {
            return Err(fault.to_string());
        }
        let filled = |column: Option<usize>| column.filter(|&i| !contact::is_blank(row.cell(i)));
        let blame = |index, why| format!("{} {why}", self.header.label(index));
        let email =
            filled(self.email).map(|i| contact::email(row.cell(i)).map_err(|why| blame(i, why)));
        let phone = filled(self.phone)
            .map(|i| contact::phone(row.cell(i), self.region).map_err(|why| blame(i, why)));
        let (mut email, mut phone) = match (email.transpose(), phone.transpose()) {
            (Ok(email), Ok(phone)) => (email, phone),
            (Err(one), Err(other)) => return Err(format!("{one}, and {other}")),
            (Err(why), _) | (_, Err(why)) => return Err(why),
        };
        self.watch(row, email.is_some(), phone.as_ref())?;
        let cells = self.written.iter().map(|&index| {
            let address = match Some(index) {
                column if column == self.email => email.take().map(Address::Email),
                column if column == self.phone => phone.take().map(Address::Phone),
                _ => return Cell::Text(row.cell(index)),
            };
            address.map_or(Cell::Text(""), |address| Cell::Secret(index, address))
        });
        Ok(cells.collect())
    }

    /// An address outside its column is a shifted cell if that column is empty, and else a warning.
    fn watch(
        &mut self,
        row: &Row,
        has_email: bool,
        phone: Option<&PhoneNumber>,
    ) -> Result<(), String> {
        let empty_email = self.email.filter(|_| !has_email);
        let empty_phone = self.phone.filter(|_| phone.is_none());
        let mut found = Vec::new();
        for (position, column) in self.copied.iter_mut().enumerate() {
            let cell = row.cell(column.index);
            let long_digits = column.numbers != Numbers::Never && plain::is_long_digits(cell);
            let bare_number = long_digits
                && match phone {
                    Some(phone) => phone.digits().ends_with(cell.trim_start_matches('0')),
                    None => empty_phone.is_some() && !column.numeric,
                };
            column.numeric |= long_digits && phone.is_some();
            let kind = plain::find(cell, column.numbers).or(bare_number.then_some(Plain::Number));
            let Some(kind) = kind else { continue };
            if let Some(empty) = if kind == Plain::Address { empty_email } else { empty_phone } {
                let (empty, other) = (self.header.label(empty), self.header.label(column.index));
                return Err(format!(
                    "{empty} is empty and {other} seems to hold {kind}; unless the cells have \
                     shifted, {}",
                    remedy(kind)
                ));
            }
            found.push((position, kind));
        }
        for (position, kind) in found {
            let column = &mut self.copied[position];
            column.plain_cells += 1;
            if column.plain_cells == 1 {
                self.report.warning(&format!(
                    "{} seems to hold {kind} on line {}, and is NOT encrypted; {}",
                    self.header.label(column.index),
                    row.line,
                    remedy(kind)
                ));
            }
        }
        Ok(())
    }

    /// The copied columns that were warned about, with the number of cells in each.
    pub fn suspects(&self) -> (Vec<Value>, String) {
        let suspects = || self.copied.iter().filter(|column| column.plain_cells > 0);
        let json = suspects().map(
            |column| json!({"column": self.header.names[column.index], "cells": column.plain_cells}),
        );
        (json.collect(), self.header.labels(suspects().map(|column| column.index)))
    }
}

fn remedy(kind: Plain) -> &'static str {
    match kind {
        Plain::Address => "leave that column out with --drop-column",
        Plain::Number => "leave that column out with --drop-column, or clear it with --not-phone",
    }
}

/// Long digits belong in a column if they stand there beside a phone number, or in most rows.
fn is_numeric(list: &List, index: usize, phone: Option<usize>) -> bool {
    let rows = || list.sample().filter(|row| plain::is_long_digits(row.cell(index)));
    rows().any(|row| phone.is_some_and(|phone| !contact::is_blank(row.cell(phone))))
        || rows().count() > (list.sample().count() / 2).max(1)
}
