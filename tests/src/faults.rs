//! What can go wrong at an edge.

use std::ops::Range;

use veilpost_shared::timestamp::Timestamp;

/// Every kind of effect that a function has on the world.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    TableRead,
    TableWrite,
    RateBooking,
    QueueSend,
    Bucket,
    InvokeDecrypt,
    Kms,
    Provider,
    WebEngage,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    CrashBefore,
    CrashAfter,
    /// Throttled or down: nothing happens, and the caller is told so.
    Refused,
    /// It happens, and the caller gets an error.
    AnswerLost,
    /// The process stops for longer than its leases last, then carries on as if it had not.
    Stall,
}

/// A guarantee of the platform taken away, to show that the simulation notices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sabotage {
    /// Conditional writes always succeed, so a lease excludes no one.
    Lease,
    /// Queue messages are deleted before the handler has done its work.
    AcknowledgeFirst,
}

#[derive(Default)]
pub struct Faults {
    /// The chance of each fault at each effect.
    pub chances: Vec<(Fault, f64)>,
    /// A fault at the nth effect from the start.
    pub at_step: Option<(usize, Fault)>,
    pub outages: Vec<(Effect, Range<Timestamp>)>,
    /// The chances that SQS delivers a message twice, or late.
    pub duplicate_chance: f64,
    pub delay_chance: f64,
    pub sabotage: Option<Sabotage>,
    pub steps: usize,
}

impl Faults {
    pub fn next(&mut self, effect: Effect, now: Timestamp) -> Option<Fault> {
        self.steps += 1;
        if self.outages.iter().any(|(down, span)| *down == effect && span.contains(&now)) {
            return Some(Fault::Refused);
        }
        let planned = self.at_step.filter(|&(step, _)| step == self.steps).map(|(_, fault)| fault);
        planned.or_else(|| {
            self.chances
                .iter()
                .find(|(_, chance)| fastrand::f64() < *chance)
                .map(|&(fault, _)| fault)
        })
    }
}
