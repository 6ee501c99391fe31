//! Why a message was not delivered, and why it has not been sent yet.
//!
//! DSN texts come from this table alone: a provider's own words often hold the address.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::message::Channel;

macro_rules! failures {
    ($($name:ident => $email:literal, $whatsapp:literal, $text:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum Failure {
            $($name,)*
            /// A provider's numeric code that has no row here.
            ProviderCode(u32),
        }

        impl Failure {
            pub fn code(self, channel: Channel) -> u16 {
                let (email, whatsapp) = match self {
                    $(Self::$name => ($email, $whatsapp),)*
                    Self::ProviderCode(_) => (9999, 9988),
                };
                if channel == Channel::Email { email } else { whatsapp }
            }

            pub fn text(self) -> Cow<'static, str> {
                match self {
                    $(Self::$name => $text.into(),)*
                    Self::ProviderCode(code) => format!("The provider reported error {code}").into(),
                }
            }
        }
    };
}

// The email code, the WhatsApp code and the text.
failures! {
    SoftBounce => 9006, 2009, "Soft bounce";
    HardBounce => 9007, 2009, "Hard bounce";
    MailboxFull => 9019, 2009, "The mailbox is full";
    NoMailbox => 9021, 2003, "The mailbox does not exist";
    NoHost => 9512, 2009, "The recipient's mail server was not found";
    Suppressed => 9010, 2024, "The recipient is on a suppression list";
    Rejected => 9012, 2019, "The provider or the receiver refused the message";
    BadToken => 9020, 9988, "The recipient's token could not be decrypted";
    InvalidRecipient => 9018, 2003, "The recipient is not a valid address or number";
    RecipientNotCarried => 9018, 2003, "The provider cannot send to an address of this form";
    InvalidSender => 9017, 2004, "The sender is not valid for this provider";
    SenderNotVerified => 9011, 2004, "The sender is not verified with the provider";
    TooLarge => 9452, 2007, "The message is too large";
    OverProviderLimit => 9452, 2007, "The subject or the number of recipients or reply addresses is over the provider's limit";
    AttachmentRefused => 9012, 2019, "An attachment's URL is not allowed";
    AttachmentMissing => 9012, 2019, "An attachment could not be fetched";
    AttachmentsTooLarge => 9452, 2007, "The attachments are too large";
    QuotaExceeded => 9002, 2008, "The provider's sending quota stayed used up until the message expired";
    ProviderUnavailable => 9014, 2008, "The provider stayed unavailable until the message expired";
    Expired => 9013, 2008, "The message expired before it could be sent";
    RetriesExhausted => 9013, 2014, "The message ran out of retries";
    OutcomeUnknown => 9013, 9988, "The provider did not confirm the message, which may or may not have been sent";
    NoCredit => 9002, 2000, "The provider account has a billing problem";
    NotAuthorized => 9024, 2005, "The provider account is restricted or lacks a permission";
    NotAuthenticated => 9003, 2011, "The provider refused the gateway's credentials";
    NotDelivered => 9006, 2009, "The operator did not deliver the message";
    FrequencyCapped => 9006, 2026, "The recipient has reached the limit on marketing messages";
    OptedOut => 9010, 2024, "The recipient has turned off marketing messages";
    Inactive => 9006, 2025, "The recipient is outside the customer service window";
    TemplateMissing => 9012, 2021, "There is no approved template of this name and language";
    ValueFormat => 9012, 2022, "A template value has the wrong form";
    TemplateMismatch => 9012, 2023, "The request's values or text do not match the template";
    TemplateAmbiguous => 9012, 2023, "The text fits the template in more than one way; switch the request type to Send Personalization Variables";
}

impl Failure {
    /// Evidence that the address is dead, which stops all mail to it.
    pub fn is_hard_bounce(self) -> bool {
        matches!(self, Self::HardBounce | Self::NoMailbox)
    }

    /// Whether the refusal says more about this provider than about the message.
    pub fn may_suit_another_provider(self) -> bool {
        use Failure::*;
        matches!(
            self,
            RecipientNotCarried
                | InvalidSender
                | SenderNotVerified
                | TooLarge
                | OverProviderLimit
                | NoCredit
        )
    }
}

/// Why an attempt certainly sent nothing and is worth repeating.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Setback {
    ProviderUnavailable,
    /// The provider refused our credentials or our account: the operator's fault, not the recipient's.
    ProviderDenied,
    ProviderResting,
    Throttled,
    Quota,
    /// A mail server asked us to come back for this recipient.
    Deferred,
    KeysUnavailable,
    AttachmentUnavailable,
    StorageUnavailable,
    /// The cached template may be older than an edit.
    TemplateOutdated,
    /// This provider cannot carry the message, but another on the route may.
    LeftToAnother,
    NotConfigured,
    NoTimeLeft,
}

impl Setback {
    /// What to report when the message expires with this as its last setback.
    pub fn at_expiry(self) -> Failure {
        match self {
            Self::ProviderUnavailable | Self::ProviderDenied | Self::ProviderResting => {
                Failure::ProviderUnavailable
            }
            Self::Quota => Failure::QuotaExceeded,
            Self::Deferred => Failure::SoftBounce,
            _ => Failure::Expired,
        }
    }
}
