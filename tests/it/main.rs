//! Tests of the real handlers, one file for each story.

mod adapters;
mod attachments;
mod aws_calls;
mod duplicates;
mod email_requests;
mod event_order;
mod failover;
mod frozen;
mod http_client;
mod isolation;
mod mime;
mod properties;
mod provider_calls;
mod provider_events;
mod provider_outage;
mod rate_limit;
mod simulation;
mod suppression;
mod table_outage;
mod template_cache;
mod tokens;
mod unknown_outcome;
mod webengage_outage;
mod webhook_auth;
mod webhook_batches;
mod whatsapp_requests;
