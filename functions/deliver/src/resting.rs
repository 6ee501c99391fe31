//! A provider that keeps failing is left alone for a while. Each instance judges for itself,
//! which costs no write.

use std::cell::RefCell;
use std::collections::HashMap;

use veilpost_shared::failure::Setback;
use veilpost_shared::state::Outcome;
use veilpost_shared::timestamp::Timestamp;

const FAILURES_IN_A_ROW: u32 = 5;

/// For each failing provider: its failures in a row, and when the latest one's rest would end.
#[derive(Default)]
pub struct Health(RefCell<HashMap<String, (u32, Timestamp)>>);

impl Health {
    pub fn is_resting(&self, provider: &str, now: Timestamp) -> bool {
        self.0
            .borrow()
            .get(provider)
            .is_some_and(|&(failures, until)| failures >= FAILURES_IN_A_ROW && now < until)
    }

    /// After a rest, one more failure starts the next, and one success ends it all.
    pub fn observe(&self, provider: &str, outcomes: &[Outcome], rest_until: Timestamp) {
        let is_fault = |outcome: &Outcome| {
            matches!(
                outcome,
                Outcome::Unknown
                    | Outcome::NotSent(Setback::ProviderUnavailable | Setback::ProviderDenied)
            )
        };
        let mut providers = self.0.borrow_mut();
        if outcomes.contains(&Outcome::Accepted) {
            providers.remove(provider);
        } else if outcomes.iter().any(is_fault) {
            let (failures, until) = providers.entry(provider.to_owned()).or_default();
            (*failures, *until) = (failures.saturating_add(1), rest_until);
        }
    }
}
