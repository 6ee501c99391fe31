//! Time that moves only when every task is waiting.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use async_trait::async_trait;
use futures::channel::oneshot;
use veilpost_shared::edges::Clock;
use veilpost_shared::timestamp::Timestamp;

use crate::fixtures::START;

pub struct VirtualClock(Mutex<Timers>);

struct Timers {
    now: Timestamp,
    waiting: BTreeMap<Timestamp, Vec<oneshot::Sender<()>>>,
}

impl Default for VirtualClock {
    fn default() -> Self {
        Self(Mutex::new(Timers { now: START, waiting: BTreeMap::new() }))
    }
}

impl VirtualClock {
    /// The next time that anyone still waits for.
    pub fn next_timer(&self) -> Option<Timestamp> {
        let waiting = &mut self.0.lock().unwrap().waiting;
        while waiting.first_key_value()?.1.iter().all(oneshot::Sender::is_canceled) {
            waiting.pop_first();
        }
        waiting.keys().next().copied()
    }

    pub fn advance_to(&self, time: Timestamp) {
        let mut timers = self.0.lock().unwrap();
        timers.now = timers.now.max(time);
        while let Some(due) = timers.waiting.first_entry().filter(|due| *due.key() <= time) {
            for sleeper in due.remove() {
                sleeper.send(()).ok();
            }
        }
    }
}

#[async_trait]
impl Clock for VirtualClock {
    fn now(&self) -> Timestamp {
        self.0.lock().unwrap().now
    }

    async fn sleep(&self, span: Duration) {
        let (wake, woken) = oneshot::channel();
        let at = self.now() + span;
        self.0.lock().unwrap().waiting.entry(at).or_default().push(wake);
        woken.await.ok();
    }
}
