//! When to try again, and when to stop.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::channels::Campaign;
use crate::common::limits;
use crate::common::timestamp::Timestamp;

/// The longest delay that SQS takes.
pub const LONGEST_STEP: Duration = Duration::from_secs(900);

/// A day less than the queues keep a message, so that it expires with a DSN before SQS deletes it.
pub const LONGEST_AGE_SECONDS: u32 = 6 * 86_400;

/// The `[retry]` table of the configuration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RetrySettings {
    /// The first step. Each one doubles, and a wait is between half a step and a whole one.
    pub first_delay_seconds: u32,
    /// The longest step, at most 900.
    pub max_delay_seconds: u32,
    /// How long after its receipt a transactional message may still be sent. At most 6 days.
    pub transactional_age_seconds: u32,
    /// How long after its receipt a promotion may still be sent. At most 6 days. Time spent paused
    /// or outside `promotion_hours` does not count.
    pub promotional_age_seconds: u32,
    /// How long a DSN is retried before it becomes a dead letter. At most 6 days.
    pub dsn_age_seconds: u32,
    /// How long to wait for evidence after an unknown outcome.
    pub unknown_grace_seconds: u32,
    /// How often a hold is probed, and how long a DSN URL that does not answer is left alone.
    pub provider_rest_seconds: u32,
    /// How long one call to a provider may take.
    pub provider_timeout_seconds: u32,
}

impl Default for RetrySettings {
    fn default() -> Self {
        Self {
            first_delay_seconds: 10,
            max_delay_seconds: 900,
            transactional_age_seconds: 3_600,
            promotional_age_seconds: 86_400,
            dsn_age_seconds: 259_200,
            unknown_grace_seconds: 300,
            provider_rest_seconds: 30,
            provider_timeout_seconds: 15,
        }
    }
}

pub fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

impl RetrySettings {
    pub fn for_job(&self, campaign: Campaign, received_at: Timestamp) -> Schedule {
        let age = match campaign {
            Campaign::Transactional => self.transactional_age_seconds,
            Campaign::Promotional => self.promotional_age_seconds,
        };
        self.schedule(received_at + seconds(age))
    }

    pub fn for_dsn(&self, since: Timestamp) -> Schedule {
        self.schedule(since + seconds(self.dsn_age_seconds))
    }

    fn schedule(&self, ends_at: Timestamp) -> Schedule {
        let (first, longest) = (seconds(self.first_delay_seconds), seconds(self.max_delay_seconds));
        Schedule { first, longest, ends_at }
    }

    /// The greatest age that the shortest possible steps reach within the cap on hops.
    pub fn reachable_age(&self) -> Duration {
        let schedule = self.schedule(Timestamp(u64::MAX));
        (0..limits::HOPS).map(|hop| schedule.delay(hop, Timestamp(0), None, 0.0)).sum()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    first: Duration,
    longest: Duration,
    ends_at: Timestamp,
}

impl Schedule {
    pub fn ends_at(&self) -> Timestamp {
        self.ends_at
    }

    /// The same steps, ending `extra` later but not after `latest`.
    pub fn extended(self, extra: Duration, latest: Timestamp) -> Self {
        Self { ends_at: (self.ends_at + extra).min(latest).max(self.ends_at), ..self }
    }

    /// The same steps for a message that is not ageing, whose end must not shorten them.
    pub fn endless(self) -> Self {
        Self { ends_at: Timestamp(u64::MAX), ..self }
    }

    pub fn is_over(&self, hops: u32, now: Timestamp) -> bool {
        now >= self.ends_at || hops >= limits::HOPS
    }

    /// The wait before hop `hops + 1`: between half and all of a step that doubles each time.
    /// `jitter` is a random number from 0 to 1.
    pub fn delay(
        &self,
        hops: u32,
        now: Timestamp,
        retry_after: Option<Duration>,
        jitter: f64,
    ) -> Duration {
        let step = self.first.saturating_mul(1 << hops.min(20)).min(self.longest);
        let wait = step.mul_f64(0.5 + jitter / 2.0).max(retry_after.unwrap_or_default());
        queue_delay(wait.min(self.ends_at.since(now)))
    }
}

/// Rounds a wait up to what SQS takes: whole seconds, from 1 to 900.
pub fn queue_delay(wait: Duration) -> Duration {
    let whole = wait.as_secs().saturating_add((wait.subsec_nanos() > 0).into());
    Duration::from_secs(whole.max(1)).min(LONGEST_STEP)
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Timestamp = Timestamp(0);

    fn promotion() -> Schedule {
        RetrySettings::default().for_job(Campaign::Promotional, START)
    }

    #[test]
    fn steps_double_up_to_the_queue_limit() {
        let waits = |jitter| {
            [0, 1, 2, 7, 1999].map(|hop| promotion().delay(hop, START, None, jitter).as_secs())
        };
        assert_eq!(waits(1.0), [10, 20, 40, 900, 900]);
        assert_eq!(waits(0.0), [5, 10, 20, 450, 450]);
    }

    #[test]
    fn retry_after_lengthens_a_step_but_not_past_the_limit() {
        let wait =
            |asked| promotion().delay(0, START, Some(Duration::from_secs(asked)), 1.0).as_secs();
        assert_eq!([wait(1), wait(120), wait(u64::MAX)], [10, 120, 900]);
    }

    #[test]
    fn age_or_hops_end_it() {
        let almost = START + seconds(86_397);
        assert_eq!(promotion().delay(50, almost, None, 1.0), seconds(3));
        assert!(!promotion().is_over(limits::HOPS - 1, almost));
        assert!(promotion().is_over(limits::HOPS, START));
        assert!(promotion().is_over(0, almost + seconds(3)));
    }

    #[test]
    fn the_default_ages_fit_within_the_hop_cap() {
        let settings = RetrySettings::default();
        assert!(settings.reachable_age() > seconds(settings.dsn_age_seconds));
    }
}
