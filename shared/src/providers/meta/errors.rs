//! Meta's error codes. The code decides, not the HTTP status: throttling comes as a 400.

use serde::Deserialize;

use crate::failure::{Failure, Setback};
use crate::lenient::Text;
use crate::providers::Answer;
use crate::providers::http_call::by_status;
use crate::state::Outcome;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Reply {
    error: Error,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Error {
    pub code: Text,
}

pub fn classify(status: u16, body: &[u8]) -> Answer {
    let code = serde_json::from_slice::<Reply>(body).unwrap_or_default().error.code.number();
    let answer = match code {
        // Meta itself does not know what went wrong, so the message may have left.
        Some(1 | 131_000) if status >= 500 => Outcome::Unknown,
        Some(code) => setback(code).map_or(Outcome::Rejected(failure(code)), Outcome::NotSent),
        None => by_status(status),
    };
    Answer::from(answer).with_code(code)
}

fn setback(code: u32) -> Option<Setback> {
    Some(match code {
        4 | 80_007 | 80_008 | 130_429 | 131_056 => Setback::Throttled,
        2 | 131_000 | 131_016 | 131_057 | 133_004 | 2_494_100 => Setback::ProviderUnavailable,
        0 | 3 | 10 | 190 | 200..=299 | 368 | 131_005 | 131_031 => Setback::ProviderDenied,
        _ => return None,
    })
}

/// Nothing maps to 2006: Meta never says that a user blocked the sender.
pub fn failure(code: u32) -> Failure {
    match code {
        131_049 => Failure::FrequencyCapped,
        131_050 => Failure::OptedOut,
        131_021 | 131_026 | 131_030 => Failure::InvalidRecipient,
        130_403 | 130_472 | 130_497 => Failure::NotDelivered,
        131_047 => Failure::Inactive,
        131_042 => Failure::NoCredit,
        0 | 190 => Failure::NotAuthenticated,
        3 | 10 | 200..=299 | 368 | 131_005 | 131_031 => Failure::NotAuthorized,
        33 | 131_037 | 131_045 | 133_010 => Failure::InvalidSender,
        132_001 | 132_015 | 132_016 => Failure::TemplateMissing,
        132_000 => Failure::TemplateMismatch,
        132_008 | 132_012 | 132_018 => Failure::ValueFormat,
        132_005 => Failure::TooLarge,
        100 | 131_008 | 131_009 | 131_051 | 131_053 | 132_007 | 135_000 => Failure::Rejected,
        other => Failure::ProviderCode(other),
    }
}
