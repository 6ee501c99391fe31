//! What Veilpost's five functions and its CLI have in common.
//!
//! Decisions are pure functions. Everything that touches the world goes through [`edges`].

pub mod address;
pub mod aws;
pub mod backoff;
pub mod config;
pub mod credentials;
pub mod decryption;
pub mod edges;
pub mod failure;
pub mod format;
pub mod health;
pub mod http_client;
pub mod job;
pub mod lenient;
pub mod limits;
pub mod message;
pub mod providers;
pub mod report;
pub mod root_key;
pub mod runtime;
pub mod secret;
pub mod state;
pub mod suppression;
pub mod table;
pub mod timestamp;
pub mod token;
pub mod unsubscribe;
pub mod webengage;
