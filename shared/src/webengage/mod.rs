//! WebEngage's contracts: the private and partner ESP for email, and the WSP for WhatsApp.

pub mod dsn;
mod email;
pub mod reply;
mod request;
mod whatsapp;

use self::reply::Refusal;
pub use self::whatsapp::business_digits;
use crate::config::Admission;
use crate::job::Content;
use crate::message::{Campaign, Channel};

/// A request that passed every check.
#[derive(Debug)]
pub struct Request {
    pub message_id: String,
    pub tracker_id: Option<String>,
    pub campaign: Campaign,
    pub content: Content,
}

pub fn parse(channel: Channel, body: &[u8], account: &Admission) -> Result<Request, Refusal> {
    match channel {
        Channel::Email => email::parse(body, account),
        Channel::WhatsApp => whatsapp::parse(body, account),
    }
}
