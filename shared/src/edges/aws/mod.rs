//! The edges, on AWS.

mod connector;
mod dynamodb;
mod dynamodb_bulk;
mod kms;
mod lambda;
mod s3;
mod secrets;
mod sqs;

use std::error::Error;
use std::sync::Arc;

use aws_credential_types::Credentials;
use aws_credential_types::provider::SharedCredentialsProvider;
use aws_sdk_sqs::config::{BehaviorVersion, IdentityCache, StalledStreamProtectionConfig};
use aws_smithy_types::error::metadata::ProvideErrorMetadata;
use aws_smithy_types::retry::RetryConfig;
use aws_smithy_types::timeout::TimeoutConfig;
use aws_types::SdkConfig;
use aws_types::region::Region;

pub use self::connector::Connector;
pub use self::dynamodb::DynamoStore;
pub use self::dynamodb_bulk::{BulkTable, Kind};
pub use self::kms::KmsKeys;
pub use self::lambda::LambdaDecryptor;
pub use self::s3::{S3Blobs, s3_client};
pub use self::secrets::{CachedSecret, NEVER_PUSHED, Secrets};
pub use self::sqs::SqsQueue;
use crate::common::environment::{MissingVariable, env, optional_env};
pub use crate::edges::Row;
use crate::edges::{EdgeError, Http};

/// How to reach AWS. Each adapter builds only its own client, so a function links no other.
#[derive(Clone)]
pub struct Aws {
    config: SdkConfig,
    http: Arc<dyn Http>,
}

impl Aws {
    pub fn new(config: SdkConfig, http: Arc<dyn Http>) -> Self {
        Self { config, http }
    }

    /// Lambda puts the role's credentials in the environment for the life of the process, so
    /// `aws-config`'s provider chain, and the STS client that comes with it, are not needed.
    pub fn from_lambda_environment(http: Arc<dyn Http>) -> Result<Self, MissingVariable> {
        let (id, secret) = (env("AWS_ACCESS_KEY_ID")?, env("AWS_SECRET_ACCESS_KEY")?);
        let credentials =
            Credentials::new(id, secret, optional_env("AWS_SESSION_TOKEN"), None, "lambda");
        Ok(Self::with_credentials(
            credentials,
            env("AWS_REGION")?,
            optional_env("AWS_ENDPOINT_URL"),
            http,
        ))
    }

    pub fn with_credentials(
        credentials: Credentials,
        region: String,
        endpoint: Option<String>,
        http: Arc<dyn Http>,
    ) -> Self {
        let mut config = SdkConfig::builder()
            .behavior_version(BehaviorVersion::latest())
            .region(Region::new(region))
            .credentials_provider(SharedCredentialsProvider::new(credentials))
            .identity_cache(IdentityCache::no_cache())
            .retry_config(
                RetryConfig::standard().with_initial_backoff(std::time::Duration::from_millis(50)),
            )
            // The connector times each attempt, body and all.
            .timeout_config(TimeoutConfig::disabled())
            .stalled_stream_protection(StalledStreamProtectionConfig::disabled());
        config.set_endpoint_url(endpoint);
        Self::new(config.build(), http)
    }

    pub fn http(&self) -> Arc<dyn Http> {
        self.http.clone()
    }

    /// The configuration for a client whose every attempt ends within `timeout_seconds`.
    pub fn config(&self, timeout_seconds: u64) -> SdkConfig {
        self.config
            .to_builder()
            .http_client(Connector::new(self.http.clone(), timeout_seconds))
            .build()
    }
}

/// An SDK error prints as just "service error", so this digs out its code and cause.
pub fn failed<E: ProvideErrorMetadata + Error>(call: &'static str) -> impl Fn(E) -> EdgeError {
    move |error| {
        let innermost = std::iter::successors(error.source(), |&cause| cause.source()).last();
        let cause = match (error.code(), innermost) {
            (Some(code), _) => format!("{code}: {}", error.message().unwrap_or("no details")),
            (None, Some(innermost)) => innermost.to_string(),
            (None, None) => error.to_string(),
        };
        EdgeError::Call { call, cause }
    }
}
