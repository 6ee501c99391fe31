//! The bounds on `[retry]` and `retention_days`.

use std::ops::RangeInclusive;

use toml::de::DeTable;
use veilpost_shared::common::limits;
use veilpost_shared::config::Retention;
use veilpost_shared::message::backoff::{LONGEST_AGE_SECONDS, RetrySettings, seconds};

use crate::config::source::{Problem, locate};

/// State must outlive a job's longest age and its 14 days as a dead letter, or a replay could send twice.
pub(super) const RETENTION_DAYS: RangeInclusive<u16> = 22..=3_650;

pub(super) fn check(
    retry: &RetrySettings,
    retention: Retention,
    document: &DeTable,
) -> Result<(), Problem> {
    let problem = |key, message: String| {
        Problem::at(locate(document, &["retry", key]), format!("{key} {message}"))
    };
    let ages = [
        ("transactional_age_seconds", retry.transactional_age_seconds),
        ("promotional_age_seconds", retry.promotional_age_seconds),
        ("dsn_age_seconds", retry.dsn_age_seconds),
    ];
    let others = [
        ("max_delay_seconds", retry.max_delay_seconds, 1..=900),
        ("first_delay_seconds", retry.first_delay_seconds, 1..=retry.max_delay_seconds),
        ("unknown_grace_seconds", retry.unknown_grace_seconds, 1..=14_400),
        ("provider_rest_seconds", retry.provider_rest_seconds, 0..=3_600),
        ("provider_timeout_seconds", retry.provider_timeout_seconds, 1..=60),
    ];
    for (key, value, range) in
        others.into_iter().chain(ages.map(|(key, age)| (key, age, 1..=LONGEST_AGE_SECONDS)))
    {
        if !range.contains(&value) {
            return Err(problem(key, format!("must be from {} to {}", range.start(), range.end())));
        }
    }
    let reachable = retry.reachable_age();
    if let Some((key, _)) = ages.into_iter().find(|&(_, age)| seconds(age) > reachable) {
        let advice = format!(
            "cannot be reached in {} retries; make it at most {}, or raise max_delay_seconds",
            limits::HOPS,
            reachable.as_secs()
        );
        return Err(problem(key, advice));
    }
    if !RETENTION_DAYS.contains(&retention.0) {
        let message = format!(
            "retention_days must be from {} to {}",
            RETENTION_DAYS.start(),
            RETENTION_DAYS.end()
        );
        return Err(Problem::at(locate(document, &["retention_days"]), message));
    }
    Ok(())
}
