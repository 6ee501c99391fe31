//! Structured logs that cannot carry a payload.

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

pub fn install() {
    let level = super::optional_env("LOG_LEVEL").and_then(|name| name.parse().ok());
    let json = tracing_subscriber::fmt()
        .json()
        .flatten_event(true)
        .with_target(false)
        .with_current_span(false)
        .with_span_list(false);
    json.with_max_level(LevelFilter::TRACE)
        .finish()
        .with(only_ours(level.unwrap_or(LevelFilter::INFO)))
        .init();
    // A panic's message can quote the text that caused it, and the runtime would pass it on to Lambda.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(location = panic.location().map(ToString::to_string), "panicked");
        std::process::abort();
    }));
}

/// The Lambda runtime and the SDK print whole payloads at their verbose levels, and may quote
/// them in errors, so no setting turns them on. Their failures reach us as values and are logged there.
fn only_ours(level: LevelFilter) -> Targets {
    Targets::new().with_target("veilpost", level)
}

#[cfg(test)]
mod tests {
    use tracing::Level;

    use super::*;

    #[test]
    fn libraries_stay_silent_at_the_most_verbose_level() {
        let filter = only_ours(LevelFilter::TRACE);
        assert!(filter.would_enable("veilpost_deliver::attempt", &Level::TRACE));
        for library in ["lambda_runtime::layers", "aws_smithy_runtime", "hyper_util", "lettre"] {
            assert!(!filter.would_enable(library, &Level::ERROR), "{library}");
        }
    }
}
