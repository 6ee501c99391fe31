//! Tokens in, addresses out, one result for each token. Only this function's role may decrypt.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use tokio::sync::OnceCell;
use veilpost_shared::decryption::Decrypted;
use veilpost_shared::edges::{Ciphertext, Clock, KeyError, Keys};
use veilpost_shared::secret::Secret;
use veilpost_shared::timestamp::Timestamp;
use veilpost_shared::token::{DataKey, Token};
use zeroize::Zeroizing;

const CONCURRENT_CALLS: usize = 50;
/// Also how long a disabled KMS key goes on working for envelope tokens.
pub const DATA_KEY_LIFETIME: Duration = Duration::from_secs(300);
const DATA_KEYS: usize = 1_000;
/// The sizes of RSA-2048 and RSA-3072 ciphertext.
const RSA_BYTES: [usize; 2] = [256, 384];

/// Tokens that share a data key wait on one cell, and so on one call to KMS.
type Unwrapping = Rc<OnceCell<Result<DataKey, KeyError>>>;

pub struct DecryptFunction {
    keys: Arc<dyn Keys>,
    /// The current key first, then earlier ones, whose tokens WebEngage still holds.
    symmetric: Vec<String>,
    rsa: Vec<String>,
    clock: Arc<dyn Clock>,
    data_keys: RefCell<HashMap<Vec<u8>, (Timestamp, Unwrapping)>>,
}

impl DecryptFunction {
    pub fn new(
        keys: Arc<dyn Keys>,
        symmetric: Vec<String>,
        rsa: Vec<String>,
        clock: Arc<dyn Clock>,
    ) -> Self {
        Self { keys, symmetric, rsa, clock, data_keys: RefCell::default() }
    }

    pub async fn handle(&self, tokens: &[String]) -> Vec<Decrypted> {
        let now = self.clock.now();
        self.data_keys.borrow_mut().retain(|_, (since, cell)| {
            now.since(*since) < DATA_KEY_LIFETIME && !matches!(cell.get(), Some(Err(_)))
        });
        let results =
            futures::stream::iter(tokens).map(async |token| match self.open(token).await {
                Ok(bytes) => {
                    let text = std::str::from_utf8(&bytes)
                        .ok()
                        .and_then(|text| Secret::try_from(text.to_owned()).ok());
                    text.map_or(Decrypted::NotText, Decrypted::Text)
                }
                Err(KeyError::NotThisKey) => Decrypted::BadToken,
                Err(KeyError::Unavailable(error)) => {
                    tracing::error!(%error, "a key could not be used");
                    Decrypted::Unavailable
                }
            });
        results.buffered(CONCURRENT_CALLS).collect().await
    }

    async fn open(&self, token: &str) -> Result<Zeroizing<Vec<u8>>, KeyError> {
        match Token::parse(token).ok_or(KeyError::NotThisKey)? {
            Token::Direct(bytes) => {
                // Symmetric ciphertext can have an RSA size by chance, so its keys are tried too.
                let rsa = self
                    .rsa
                    .iter()
                    .filter(|_| RSA_BYTES.contains(&bytes.len()))
                    .map(|key| (key, Ciphertext::RsaOaep));
                self.try_keys(
                    rsa.chain(self.symmetric.iter().map(|key| (key, Ciphertext::Symmetric))),
                    &bytes,
                )
                .await
            }
            Token::Envelope { wrapped_key, sealed } => {
                let cell = self.unwrapping(&wrapped_key);
                let data_key = cell
                    .get_or_init(|| self.unwrap_key(&wrapped_key))
                    .await
                    .as_ref()
                    .map_err(KeyError::clone)?;
                data_key.open(&sealed).map(Zeroizing::new).ok_or(KeyError::NotThisKey)
            }
        }
    }

    fn unwrapping(&self, wrapped_key: &[u8]) -> Unwrapping {
        let mut cells = self.data_keys.borrow_mut();
        if cells.len() >= DATA_KEYS && !cells.contains_key(wrapped_key) {
            cells.clear();
        }
        cells
            .entry(wrapped_key.to_vec())
            .or_insert_with(|| (self.clock.now(), Unwrapping::default()))
            .1
            .clone()
    }

    async fn unwrap_key(&self, wrapped_key: &[u8]) -> Result<DataKey, KeyError> {
        let plain = self
            .try_keys(self.symmetric.iter().map(|key| (key, Ciphertext::DataKey)), wrapped_key)
            .await?;
        DataKey::new(&plain, wrapped_key).map_err(|_| KeyError::NotThisKey)
    }

    /// A token is bad only when every key has said so; one that could not be asked may be the right one.
    async fn try_keys(
        &self,
        keys: impl Iterator<Item = (&String, Ciphertext)>,
        bytes: &[u8],
    ) -> Result<Zeroizing<Vec<u8>>, KeyError> {
        let mut verdict = KeyError::NotThisKey;
        for (key, kind) in keys {
            match self.keys.decrypt(key, kind, bytes).await {
                Ok(plain) => return Ok(plain),
                Err(KeyError::NotThisKey) => {}
                Err(unavailable) => verdict = unavailable,
            }
        }
        Err(verdict)
    }
}
