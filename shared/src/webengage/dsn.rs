//! The body of a Delivery Status Notification.

use std::borrow::Cow;

use serde_json::{Value, json};

use crate::config::Contract;
use crate::failure::Failure;
use crate::message::{AsReceived, Channel, Message};
use crate::report::Event;
use crate::timestamp::Timestamp;

/// An event in WebEngage's words.
pub struct Status {
    pub name: &'static str,
    pub code: u16,
    pub text: Cow<'static, str>,
}

pub fn status(channel: Channel, contract: Contract, event: Event) -> Status {
    use Channel::{Email, WhatsApp};
    let partner = contract == Contract::Partner;
    let (name, code, text) = match (channel, event) {
        (Email, Event::Accepted) => ("SENT", 1000, "Accepted by the provider".into()),
        (Email, Event::Delivered | Event::Read) => ("DELIVERED", 1000, "Delivered".into()),
        (Email, Event::Failed(failure)) => ("BOUNCE", failure.code(Email), failure.text()),
        // The partner contract has no SPAM event.
        (Email, Event::Complained) => {
            (if partner { "UNSUBSCRIBE" } else { "SPAM" }, 9008, "Reported as spam".into())
        }
        (Email, Event::Unsubscribed) => ("UNSUBSCRIBE", 9009, "Unsubscribed".into()),
        // Only the private contract has 2026.
        (WhatsApp, Event::Failed(capped @ Failure::FrequencyCapped)) if partner => {
            ("whatsapp_failed", 2009, capped.text())
        }
        (WhatsApp, Event::Failed(failure)) => {
            ("whatsapp_failed", failure.code(WhatsApp), failure.text())
        }
        (WhatsApp, Event::Read) => ("whatsapp_read", 0, "Read".into()),
        (WhatsApp, _) => ("whatsapp_sent", 0, "Delivered".into()),
    };
    Status { name, code, text }
}

pub fn body(
    message: &Message,
    to: &AsReceived,
    event: Event,
    at: Timestamp,
    contract: Contract,
) -> Value {
    let Status { name, code, text } = status(message.channel, contract, event);
    let mut dsn = json!({"version": "1.0", "messageId": message.id, "statusCode": code, "timestamp": at.iso()});
    if message.channel == Channel::WhatsApp {
        dsn["status"] = json!(name);
        dsn["reason"] = json!(text);
        dsn["toNumber"] = json!(to.0);
    } else {
        dsn["event"] = json!(name);
        dsn["message"] = json!(text);
        dsn[if to.token(Channel::Email).is_some() { "hashedEmail" } else { "email" }] = json!(to.0);
        if contract == Contract::Private {
            dsn["timestamp"] = json!(at.seconds());
        }
    }
    if let Some(tracker_id) = &message.tracker_id {
        dsn["TrackerId"] = json!(tracker_id);
    }
    dsn
}
