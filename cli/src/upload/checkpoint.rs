//! How far an upload got, so that the same command can go on from there.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result};
use ring::digest::{self, SHA256};
use serde::{Deserialize, Serialize};

use crate::encrypt::replace;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Checkpoint {
    pub users: u64,
    /// Of the URL and of those users as they were sent. A change to any of them, or to a flag that
    /// shaped them, shows; a mended row further down does not cost the progress.
    sha256: String,
}

impl Checkpoint {
    pub fn load(path: &Path) -> Result<Option<Self>> {
        let bytes = match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            other => other.with_context(|| format!("cannot read {}", path.display()))?,
        };
        // Refused, not replaced: --progress-file may have named something of value.
        serde_json::from_slice(&bytes).map(Some).ok().with_context(|| {
            format!("{} is not an upload's progress; remove it or name another", path.display())
        })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        replace(path, &mut serde_json::to_vec(self)?.as_slice()).with_context(|| {
            format!("cannot write {}; name another place with --progress-file", path.display())
        })
    }
}

/// The users so far.
pub struct Trail {
    pub users: u64,
    digest: digest::Context,
}

impl Trail {
    pub fn new(url: &str) -> Self {
        let mut digest = digest::Context::new(&SHA256);
        digest.update(url.as_bytes());
        Self { users: 0, digest }
    }

    pub fn add(&mut self, user_json: &str) {
        self.users += 1;
        self.digest.update(user_json.as_bytes());
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { users: self.users, sha256: hex::encode(self.digest.clone().finish()) }
    }
}
