//! The sending half of a provider.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::future::LocalBoxFuture;

use crate::address::{EmailAddress, PhoneNumber};
use crate::aws::Aws;
use crate::edges::{Clock, Http, Store};
use crate::failure::{Failure, Setback};
use crate::job::{EmailBody, Role, TemplateBody};
use crate::message::{Channel, Message};
use crate::root_key::RootKey;
use crate::state::Outcome;

#[async_trait(?Send)]
pub trait Sender: Send + Sync {
    fn profile(&self) -> Profile;

    /// What is wrong with these settings beyond their shape, as a key and a reason.
    fn problem(&self) -> Option<(&'static str, &'static str)> {
        None
    }

    /// Does all that can be done without sending, and returns the call itself, not yet started.
    /// `deliver` takes the lease in between, so a crash before it is never an unknown outcome.
    async fn prepare<'a>(
        &'a self,
        message: Outbound<'a>,
        context: Context<'a>,
    ) -> Result<Call<'a>, Answer>;
}

pub type Call<'a> = LocalBoxFuture<'a, Answer>;

pub struct Profile {
    pub channel: Channel,
    pub default_rate: Option<f64>,
    /// Whether the provider adds a `List-Unsubscribe` header of its own and would replace ours.
    pub handles_unsubscribe: bool,
    /// The digits of the WhatsApp numbers that it can send from.
    pub business_numbers: Vec<String>,
}

impl Profile {
    pub const EMAIL: Self = Self {
        channel: Channel::Email,
        default_rate: None,
        handles_unsubscribe: false,
        business_numbers: Vec::new(),
    };
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The provider's name in the configuration.
    pub name: &'a str,
    pub message: &'a Message,
    pub last_setback: Option<Setback>,
    pub timeout: Duration,
    pub http: &'a dyn Http,
    pub aws: &'a Aws,
    pub store: &'a dyn Store,
    pub clock: &'a dyn Clock,
    pub root_key: &'a RootKey,
}

pub enum Outbound<'a> {
    Email(Email<'a>),
    WhatsApp(Template<'a>),
}

impl<'a> Outbound<'a> {
    pub fn email(self) -> Result<Email<'a>, Setback> {
        match self {
            Self::Email(email) => Ok(email),
            Self::WhatsApp(_) => Err(Setback::NotConfigured),
        }
    }

    pub fn whatsapp(self) -> Result<Template<'a>, Setback> {
        match self {
            Self::WhatsApp(template) => Ok(template),
            Self::Email(_) => Err(Setback::NotConfigured),
        }
    }
}

pub struct Email<'a> {
    pub body: &'a EmailBody,
    /// Everyone that the `To` and `Cc` headers show.
    pub shown: Vec<Mailbox<'a>>,
    /// Who this call is for. A retry may be for only some of those shown.
    pub envelope: Vec<Mailbox<'a>>,
    pub attachments: &'a [Attachment],
    pub unsubscribe_url: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Mailbox<'a> {
    pub role: Role,
    pub name: Option<&'a str>,
    pub address: &'a EmailAddress,
}

pub struct Attachment {
    pub name: String,
    pub content_type: String,
    pub bytes: Bytes,
}

impl<'a> Email<'a> {
    pub fn shown_as(&self, role: Role) -> impl Iterator<Item = &Mailbox<'a>> {
        self.shown.iter().filter(move |mailbox| mailbox.role == role)
    }

    /// RFC 8058's pair of headers.
    pub fn unsubscribe_headers(&self) -> Vec<(&'static str, String)> {
        let pair = |url| {
            [
                ("List-Unsubscribe", format!("<{url}>")),
                ("List-Unsubscribe-Post", "List-Unsubscribe=One-Click".to_owned()),
            ]
        };
        self.unsubscribe_url.iter().flat_map(pair).collect()
    }

    /// For a provider that carries only some addresses: refuses the others one by one, and leaves
    /// them out of the headers. The rest count as not sent, and `deliver` calls again for them.
    pub fn carry_only(&mut self, is_carried: impl Fn(&EmailAddress) -> bool) -> Result<(), Answer> {
        let mut senders = self.body.reply_to.iter().chain([&self.body.from]);
        if !senders
            .all(|sender| EmailAddress::parse(sender).is_some_and(|address| is_carried(&address)))
        {
            return Err(Failure::InvalidSender.into());
        }
        self.shown.retain(|mailbox| is_carried(mailbox.address));
        let refusal = |mailbox: &Mailbox| {
            (!is_carried(mailbox.address))
                .then_some(Outcome::Rejected(Failure::RecipientNotCarried))
        };
        let outcomes: Vec<_> = self.envelope.iter().map(refusal).collect();
        if outcomes.iter().any(Option::is_some) {
            return Err(Answer::each(outcomes));
        }
        Ok(())
    }
}

pub struct Template<'a> {
    pub body: &'a TemplateBody,
    pub to: &'a PhoneNumber,
}

/// What came of a call, or of preparing one.
#[derive(Debug, Default, PartialEq)]
pub struct Answer {
    /// For every recipient without an outcome in `each`.
    all: Option<Outcome>,
    each: Vec<Option<Outcome>>,
    pub retry_after: Option<Duration>,
    /// The provider's HTTP or SMTP status and its own error number, for the log.
    pub status: Option<u16>,
    pub code: Option<u32>,
}

impl Answer {
    /// Outcomes in the envelope's order.
    pub fn each(each: Vec<Option<Outcome>>) -> Self {
        Self { each, ..Self::default() }
    }

    pub fn otherwise(self, outcome: Outcome) -> Self {
        Self { all: Some(outcome), ..self }
    }

    pub fn with_code(self, code: Option<u32>) -> Self {
        Self { code, ..self }
    }

    /// `None` when the provider was not asked about this recipient.
    pub fn outcome(&self, position: usize) -> Option<Outcome> {
        self.each.get(position).copied().flatten().or(self.all)
    }
}

impl From<Outcome> for Answer {
    fn from(outcome: Outcome) -> Self {
        Self::default().otherwise(outcome)
    }
}

impl From<Failure> for Answer {
    fn from(failure: Failure) -> Self {
        Outcome::Rejected(failure).into()
    }
}

impl From<Setback> for Answer {
    fn from(setback: Setback) -> Self {
        Outcome::NotSent(setback).into()
    }
}
