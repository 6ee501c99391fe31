//! Configuration and the root key, from Secrets Manager.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use aws_sdk_secretsmanager::Client;
use serde::de::DeserializeOwned;
use tokio::sync::Mutex;
use zeroize::Zeroizing;

use super::{Aws, failed};
use crate::common::environment::{MissingVariable, config_cache_lifetime, env};
use crate::common::format;
use crate::common::timestamp::Timestamp;
use crate::edges::{EdgeError, Source};
use crate::privacy::root_key::RootKey;

/// An outage of Secrets Manager should not stop mail, nor keep a revoked credential alive for long.
const OUTAGE_ALLOWANCE: Duration = Duration::from_secs(900);

/// What the template puts in a configuration secret, and the first push replaces.
pub const NEVER_PUSHED: &str = "{}";

#[derive(Clone)]
pub struct Secrets(Client);

impl Secrets {
    pub fn new(aws: &Aws) -> Self {
        Self(Client::new(&aws.config(2)))
    }

    pub async fn read(&self, id: &str) -> Result<Zeroizing<String>, EdgeError> {
        let output = self
            .0
            .get_secret_value()
            .secret_id(id)
            .send()
            .await
            .map_err(failed("secretsmanager:GetSecretValue"))?;
        Ok(Zeroizing::new(output.secret_string.unwrap_or_default()))
    }

    /// This function's configuration.
    pub fn config<T: DeserializeOwned>(&self) -> Result<Arc<CachedSecret<T>>, MissingVariable> {
        Ok(self.cached(env("CONFIG_SECRET")?, config_cache_lifetime(), |text| {
            Ok(format::decode(text)?)
        }))
    }

    /// The root key never changes: a new one would void every fingerprint and link.
    pub fn root_key(&self, id: String) -> Arc<CachedSecret<RootKey>> {
        self.cached(id, Duration::MAX, |text| {
            RootKey::new(text).map_err(|error| EdgeError::Call {
                call: "reading the root key",
                cause: error.to_string(),
            })
        })
    }

    fn cached<T>(&self, id: String, lifetime: Duration, parse: Parse<T>) -> Arc<CachedSecret<T>> {
        Arc::new(CachedSecret {
            secrets: self.clone(),
            id,
            lifetime,
            parse,
            last: Mutex::new(None),
        })
    }
}

type Parse<T> = fn(&str) -> Result<T, EdgeError>;

pub struct CachedSecret<T> {
    secrets: Secrets,
    id: String,
    lifetime: Duration,
    parse: Parse<T>,
    last: Mutex<Option<Reading<T>>>,
}

struct Reading<T> {
    text: Zeroizing<String>,
    value: Arc<T>,
    read_at: Timestamp,
    tried_at: Timestamp,
}

impl<T> CachedSecret<T> {
    /// A new stack's functions can run before its first push, and must not go on refusing after it.
    fn is_fresh(&self, reading: &Reading<T>, now: Timestamp) -> bool {
        *reading.text != NEVER_PUSHED && now.since(reading.tried_at) < self.lifetime
    }

    async fn read(
        &self,
        last: Option<&Reading<T>>,
        now: Timestamp,
    ) -> Result<Reading<T>, EdgeError> {
        let text = self.secrets.read(&self.id).await?;
        // An unchanged value is kept, and with it the connections that its providers hold.
        let value = match last.filter(|last| last.text == text) {
            Some(last) => last.value.clone(),
            None => Arc::new((self.parse)(&text)?),
        };
        Ok(Reading { text, value, read_at: now, tried_at: now })
    }
}

#[async_trait]
impl<T: Send + Sync> Source<T> for CachedSecret<T> {
    async fn current(&self) -> Result<Arc<T>, EdgeError> {
        let mut last = self.last.lock().await;
        let now = Timestamp::now();
        last.take_if(|last| {
            now.since(last.read_at) > self.lifetime.saturating_add(OUTAGE_ALLOWANCE)
        });
        if let Some(fresh) = last.as_ref().filter(|last| self.is_fresh(last, now)) {
            return Ok(fresh.value.clone());
        }
        match (self.read(last.as_ref(), now).await, last.as_mut()) {
            (Ok(reading), _) => Ok(last.insert(reading).value.clone()),
            (Err(error), Some(stale)) => {
                tracing::warn!(%error, "keeping the configuration that was last read");
                stale.tried_at = now;
                Ok(stale.value.clone())
            }
            (Err(error), None) => Err(error),
        }
    }
}
