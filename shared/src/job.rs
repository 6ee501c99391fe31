//! What `send` queues for `deliver`.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::edges::Queue;
use crate::failure::Setback;
use crate::format::{Version, is_default};
use crate::message::{AsReceived, Campaign, Message};
use crate::state::CallResult;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub v: Version<1>,
    pub message: Message,
    /// How often it has been queued again. SQS's receive count also rises on throttles, so it is not used.
    #[serde(default, skip_serializing_if = "is_default")]
    pub hops: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub last_setback: Option<Setback>,
    /// Calls that the table could not be told of. Carrying them keeps a known outcome from
    /// turning into an unknown one, and so into a second send.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unrecorded: Vec<CallResult>,
    pub payload: Payload,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Payload {
    Inline(Arc<Content>),
    /// The S3 key of a whole job whose payload is inline.
    Stored(String),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub recipients: Vec<Addressee>,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Addressee {
    pub role: Role,
    pub address: AsReceived,
    #[serde(default, skip_serializing_if = "is_default")]
    pub name: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    To,
    Cc,
    Bcc,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Body {
    Email(EmailBody),
    WhatsApp(TemplateBody),
}

/// Names and the subject hold no control characters; `from` and `reply_to` are valid addresses.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct EmailBody {
    pub from: String,
    pub from_name: Option<String>,
    pub reply_to: Vec<String>,
    pub subject: String,
    pub text: Option<String>,
    pub html: Option<String>,
    pub amp_html: Option<String>,
    pub attachments: Vec<AttachmentLink>,
}

impl EmailBody {
    pub fn sender_domain(&self) -> &str {
        self.from.rsplit('@').next().unwrap_or_default()
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct AttachmentLink {
    pub name: Option<String>,
    pub url: String,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TemplateBody {
    /// The business number's digits.
    pub from: String,
    pub name: String,
    pub language: String,
    pub values: TemplateValues,
    pub cards: Vec<TemplateValues>,
}

/// What WebEngage gives to fill a template, or one card of a carousel.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TemplateValues {
    pub variables: Vec<String>,
    /// The rendered body, with the request type "Send Entire Message".
    pub message: Option<String>,
    pub header: Option<String>,
    pub media_url: Option<String>,
    pub file_name: Option<String>,
    pub location: Option<Location>,
    /// For the first and the second dynamic URL button.
    pub url_suffixes: [Option<String>; 2],
    pub copy_code: Option<String>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Location {
    pub latitude: String,
    pub longitude: String,
    pub name: Option<String>,
    pub address: Option<String>,
}

/// Two queues, so that a one-time password never waits behind a promotion.
pub struct JobQueues {
    pub transactional: Arc<dyn Queue>,
    pub promotional: Arc<dyn Queue>,
}

impl JobQueues {
    pub fn of(&self, campaign: Campaign) -> &dyn Queue {
        match campaign {
            Campaign::Transactional => &*self.transactional,
            Campaign::Promotional => &*self.promotional,
        }
    }
}
