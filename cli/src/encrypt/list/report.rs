//! What a long command says on standard error: lines of text, or with `--json`, of JSON.

use std::io::Write;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::output::Output;

#[derive(Clone, Copy)]
pub struct Report(pub Output);

impl Report {
    pub fn say(self, json: &Value, text: &str) {
        let line = if self.0.json { format!("{json}\n") } else { format!("{text}\n") };
        // That nobody is listening is no reason to stop the work.
        let _ = std::io::stderr().write_all(line.as_bytes());
    }

    pub fn note(self, text: &str) {
        self.say(&json!({"note": text}), text);
    }

    pub fn warning(self, text: &str) {
        self.say(&json!({"warning": text}), &format!("warning: {text}"));
    }

    /// `reason` must not quote the row.
    pub fn bad_row(self, line: u64, reason: &str) {
        self.say(&json!({"line": line, "reason": reason}), &format!("line {line}: {reason}"));
    }
}

pub struct Progress {
    report: Report,
    unit: &'static str,
    every: Duration,
    last: Instant,
}

impl Progress {
    pub fn new(report: Report, unit: &'static str, every_seconds: u64) -> Self {
        Self { report, unit, every: Duration::from_secs(every_seconds), last: Instant::now() }
    }

    pub fn reached(&mut self, done: u64, total: Option<u64>) {
        if self.last.elapsed() >= self.every {
            self.last = Instant::now();
            let of = total.map(|total| format!(" of {total}")).unwrap_or_default();
            let json = json!({"progress": done, "total": total, "unit": self.unit});
            self.report.say(&json, &format!("{done}{of} {}", self.unit));
        }
    }
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
