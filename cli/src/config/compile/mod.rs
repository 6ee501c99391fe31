//! Validates `veilpost.toml` and splits it into what each function needs.

mod account;
mod compiled;
mod http;
mod parameters;
mod provider;
mod schema;
mod times;
mod values;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;
use veilpost_shared::config::{DsnConfig, Retention, exposures};
use veilpost_shared::edges::Endpoint;
use veilpost_shared::message::backoff::RetrySettings;

use self::account::Account;
pub use self::compiled::Compiled;
pub use self::provider::missing_rate;
use self::values::{checked_name, each};
use super::source::{self, Environment, Problem, locate};

// Accounts are read apart, since each channel is a key there, and providers by their own types.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "veilpost.toml")]
struct File {
    /// Each WebEngage project, under a name that must not change.
    #[schemars(schema_with = "schema::accounts")]
    accounts: BTreeMap<Spanned<String>, IgnoredAny>,
    /// Each provider, under a name that is the last part of its webhook URL.
    #[schemars(schema_with = "schema::providers")]
    providers: BTreeMap<Spanned<String>, IgnoredAny>,
    /// When to try again, and when to stop.
    #[serde(default)]
    retry: RetrySettings,
    /// How many days a message's state is kept after its last change. At least 22.
    #[serde(default)]
    #[schemars(range(min = *times::RETENTION_DAYS.start(), max = *times::RETENTION_DAYS.end()))]
    retention_days: Retention,
    /// Where attachments may be fetched from.
    #[serde(default)]
    attachments: Attachments,
    /// The gateway's URL in unsubscribe links and SMS receipts, if it is not the stack's own.
    public_url: Option<Endpoint>,
    /// The template's parameters, for `veilpost deploy`.
    #[serde(default)]
    #[schemars(schema_with = "schema::parameters")]
    parameters: parameters::Table,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Attachments {
    /// Hosts that may have private addresses, by exact name or IP address.
    #[serde(default)]
    #[schemars(with = "Vec<String>")]
    allowed_hosts: Vec<Spanned<String>>,
}

pub fn schema() -> serde_json::Value {
    schema::of::<File>()
}

pub fn compile(text: &str, environment: Environment) -> Result<Compiled, Problem> {
    let document = source::parse(text, environment)?;
    let file = File::deserialize(toml::de::Deserializer::from(document.clone()))?;
    let document = document.get_ref();
    times::check(&file.retry, file.retention_days, document)?;

    let parameters = parameters::read(&file.parameters)?;
    let mut compiled = Compiled { parameters, ..Compiled::default() };
    let tables = document.get("providers").and_then(|providers| providers.get_ref().as_table());
    for name in file.providers.keys() {
        if let Some(settings) = tables.and_then(|tables| tables.get(name.get_ref().as_str())) {
            compiled.add_provider(checked_name(name)?, settings, text)?;
        }
    }
    if file.accounts.is_empty() {
        return Err(Problem::at(
            locate(document, &["accounts"]),
            "there must be at least one account",
        ));
    }
    let tables = document.get("accounts").and_then(|accounts| accounts.get_ref().as_table());
    for (name, settings) in tables.into_iter().flatten() {
        let name = Spanned::new(name.span(), name.get_ref().to_string());
        compiled.add_account(&name, Account::read(settings)?)?;
        for exposure in exposures(&compiled.send, &compiled.deliver, name.get_ref()) {
            compiled.warnings.push(Problem::at(
                name.span(),
                format!("the account `{}` {exposure}", name.get_ref()),
            ));
        }
        let warning = shared_dsn_url(&compiled.dsn, name.get_ref());
        compiled.warnings.extend(warning.map(|warning| Problem::at(name.span(), warning)));
    }
    compiled.deliver.attachment_hosts = each(
        &file.attachments.allowed_hosts,
        "a host name or IP address, without a scheme or a port",
        |host| {
            url::Host::parse(host).ok().filter(|_| !host.contains('*')).map(|host| host.to_string())
        },
    )?;
    compiled.deliver.public_url = file.public_url;
    (compiled.deliver.retry, compiled.deliver.retention_days) =
        (file.retry.clone(), file.retention_days);
    (compiled.dsn.retry, compiled.dsn.retention_days) = (file.retry, file.retention_days);
    Ok(compiled)
}

/// WebEngage has a URL for each channel. A placeholder is under `.invalid`.
fn shared_dsn_url(dsn: &DsnConfig, account: &str) -> Option<String> {
    let mut channels = BTreeMap::new();
    let targets = dsn.accounts.get(account)?.iter();
    let mut urls = targets.map(|(channel, target)| (channel.name(), target.url.expose()));
    urls.find_map(|(channel, url)| {
        let other = channels.insert(url, channel).filter(|_| !url.contains(".invalid/"))?;
        Some(format!(
            "the account `{account}` has one `dsn_url` for {other} and {channel}, but WebEngage gives each channel its own"
        ))
    })
}
