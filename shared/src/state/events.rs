//! How events move a recipient forward, and which DSNs that calls for.

use super::{Dsn, MessageState, Stage, Suppress};
use crate::failure::Failure;
use crate::message::Channel;
use crate::report::Event;
use crate::root_key::Fingerprint;
use crate::suppression::Reason;
use crate::timestamp::Timestamp;

impl MessageState {
    /// Applies a provider's event. Returns false if it is not about this message's recipients,
    /// or comes from a provider that was never given the message.
    pub fn observe(
        &mut self,
        provider: &str,
        recipient: Option<&Fingerprint>,
        event: Event,
        at: Timestamp,
    ) -> bool {
        let calling = self.sending.as_ref().is_some_and(|sending| sending.provider == provider);
        if !calling && !self.providers.iter().any(|known| known == provider) {
            return false;
        }
        // An event that names no one could be about a cc, unless there is only one recipient.
        let concerned = match recipient {
            Some(_) => self.indexes(|candidate| candidate.fingerprint.as_ref() == recipient),
            None => self.indexes(|_| self.recipients.len() == 1),
        };
        for &index in &concerned {
            self.trust(provider);
            // Any event proves that the provider took the message, even one that beats our own write.
            self.advance(index, Event::Accepted, at);
            self.advance(index, event, at);
        }
        !concerned.is_empty()
    }

    pub fn unsubscribe(&mut self, recipient: &Fingerprint, at: Timestamp) {
        for index in self.indexes(|candidate| candidate.fingerprint.as_ref() == Some(recipient)) {
            self.advance(index, Event::Unsubscribed, at);
        }
    }

    /// Moves one recipient, with the steps that the event implies before it, so that WebEngage
    /// gets the same DSNs in whichever order events arrive. A repeat or a step back does nothing.
    pub(super) fn advance(&mut self, index: usize, event: Event, at: Timestamp) {
        match event {
            Event::Delivered => self.advance(index, Event::Accepted, at),
            Event::Read | Event::Complained | Event::Unsubscribed => {
                self.advance(index, Event::Delivered, at)
            }
            Event::Accepted | Event::Failed(_) => {}
        }
        self.owe_suppression(index, event);
        let channel = self.message.channel;
        let Some(recipient) = self.recipients.get_mut(index) else { return };
        let Some(stage) = next_stage(channel, recipient.stage, event) else { return };
        recipient.stage = stage;
        // WhatsApp's contract has no DSN for acceptance.
        let reported =
            recipient.to.is_some() && (channel, event) != (Channel::WhatsApp, Event::Accepted);
        if reported && !self.dsns.iter().any(|dsn| dsn.to == index && dsn.event == event) {
            self.dsns.push(Dsn { to: index, event, at, posted: None });
        }
    }

    fn owe_suppression(&mut self, index: usize, event: Event) {
        let reason = match event {
            Event::Failed(failure) if failure.is_hard_bounce() => Reason::HardBounce,
            Event::Complained => Reason::Complaint,
            Event::Unsubscribed => Reason::Unsubscribe,
            _ => return,
        };
        let address =
            self.recipients.get(index).and_then(|recipient| recipient.fingerprint.clone());
        if let Some(address) = address
            && !self
                .suppressions
                .iter()
                .any(|owed| owed.address == address && owed.reason == reason)
        {
            self.suppressions.push(Suppress { address, reason, saved: false });
        }
    }
}

fn next_stage(channel: Channel, stage: Stage, event: Event) -> Option<Stage> {
    use Channel::{Email, WhatsApp};
    match (channel, stage, event) {
        (_, _, Event::Accepted) if stage.is_open() => Some(Stage::Sent),
        (_, Stage::Sent, Event::Delivered) => Some(Stage::Delivered),
        (_, _, Event::Failed(failure)) if stage.is_open() || stage == Stage::Sent => {
            Some(Stage::Failed(failure))
        }
        // "Unknown" was only our own word, so the provider's corrects it.
        (_, Stage::Failed(Failure::OutcomeUnknown), Event::Delivered) => Some(Stage::Delivered),
        (_, Stage::Failed(Failure::OutcomeUnknown), Event::Failed(failure)) => {
            Some(Stage::Failed(failure))
        }
        // A mail server may accept a message and return it later.
        (Email, Stage::Delivered, Event::Failed(failure)) => Some(Stage::Failed(failure)),
        (Email, _, Event::Complained | Event::Unsubscribed) => Some(stage),
        // With several devices Meta reports both, and the message counts as delivered.
        (WhatsApp, Stage::Failed(_), Event::Delivered) => Some(Stage::Delivered),
        (WhatsApp, Stage::Delivered, Event::Read) => Some(Stage::Read),
        _ => None,
    }
}
