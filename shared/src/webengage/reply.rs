//! The synchronous answer to a send request.

use serde_json::{Value, json};

use crate::message::Channel;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// We could not store the job. This is the only refusal that WebEngage retries.
    TryLater,
    Unauthenticated,
    ChannelNotEnabled,
    SourceIp,
    Version,
    Unreadable,
    TooLarge,
    NoRecipient,
    InvalidRecipient,
    NoSender,
    InvalidSender,
    SenderNotAllowed,
    NoSubject,
    NoBody,
    NoTemplate,
    InvalidValue,
}

impl Cause {
    /// WebEngage's code and the HTTP status that its table pairs with it.
    pub fn codes(self, channel: Channel) -> (u16, u16) {
        let (email, whatsapp) = match self {
            Self::TryLater => ((9001, 429), (2015, 429)),
            Self::Unauthenticated => ((9003, 403), (2011, 401)),
            Self::ChannelNotEnabled => ((9024, 403), (2005, 403)),
            Self::SourceIp => ((9015, 401), (2001, 401)),
            Self::Version => ((9022, 400), (2010, 400)),
            Self::Unreadable => ((9999, 200), (2019, 400)),
            Self::TooLarge => ((9452, 200), (2007, 413)),
            Self::NoRecipient => ((9004, 400), (2003, 400)),
            Self::InvalidRecipient => ((9018, 400), (2003, 400)),
            Self::NoSender => ((9005, 400), (2004, 400)),
            Self::InvalidSender => ((9017, 400), (2004, 400)),
            Self::SenderNotAllowed => ((9011, 400), (2004, 400)),
            Self::NoSubject => ((9016, 400), (2002, 400)),
            Self::NoBody => ((9999, 200), (2002, 400)),
            Self::NoTemplate => ((9999, 200), (2021, 400)),
            Self::InvalidValue => ((9999, 200), (2022, 400)),
        };
        if channel == Channel::Email { email } else { whatsapp }
    }

    /// `message` names fields and limits, never the request's data.
    pub fn because(self, message: impl Into<String>) -> Refusal {
        Refusal { cause: self, message: message.into() }
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    pub cause: Cause,
    pub message: String,
}

/// The versions that we read, newest last.
pub(super) fn versions(channel: Channel) -> &'static [&'static str] {
    match channel {
        Channel::Email => &["1.0", "2.0"],
        Channel::WhatsApp => &["1.0"],
    }
}

/// The HTTP status and the body.
pub fn reply(channel: Channel, result: &Result<(), Refusal>) -> (u16, Value) {
    let Err(refusal) = result else {
        return match channel {
            Channel::Email => {
                (200, json!({"status": "SUCCESS", "statusCode": 1000, "message": "NA"}))
            }
            Channel::WhatsApp => (200, json!({"status": "whatsapp_accepted", "statusCode": 0})),
        };
    };
    let (code, http_status) = refusal.cause.codes(channel);
    let status = if channel == Channel::Email { "ERROR" } else { "whatsapp_rejected" };
    let mut body = json!({"status": status, "statusCode": code, "message": refusal.message});
    if refusal.cause == Cause::Version {
        body["supportedVersion"] = json!(versions(channel).last());
    }
    (http_status, body)
}
