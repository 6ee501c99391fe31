//! An upload that stops goes on where it was, unless what it sent has changed.

use std::collections::BTreeSet;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use crate::rig::{Rig, Run, queued, refused, token_file};
use crate::server::Reply;

/// Leaves an upload of 60 users stopped after 50, with WebEngage well again.
fn interrupted() -> (Rig, String) {
    let down = Arc::new(AtomicBool::new(true));
    let is_down = down.clone();
    let rig = Rig::answering(move |request, _| {
        let fails = is_down.load(Ordering::SeqCst) && request.body.contains("\"u51\"");
        if fails { refused(500, "down") } else { queued() }
    });
    let tokens = token_file(60);
    let run = rig.upload(&tokens, "--retries 1").exits(1);
    run.says("stopped after 50 of 60 users").says("lines 52 to 61").says("retries are used up");
    assert_eq!(rig.files(), ["tokens.csv", "tokens.csv.progress"]);
    down.store(false, Ordering::SeqCst);
    (rig, tokens)
}

/// Uploads again, and returns how many users WebEngage was sent this time.
fn again(rig: &Rig, tokens: &str, flags: &str) -> (usize, Run) {
    let before = rig.users().len();
    let run = rig.upload(tokens, flags).exits(0);
    assert_eq!(rig.files(), ["tokens.csv"]);
    (rig.users().len() - before, run)
}

#[test]
fn the_same_command_sends_the_rest_even_if_that_was_mended() {
    let (rig, tokens) = interrupted();
    let (sent, run) = again(&rig, &tokens.replace("u60,", "mended,"), "--json");
    assert_eq!((sent, &run.json()["uploaded_earlier"]), (10, &50.into()));
    assert_eq!(rig.users().last().unwrap()["userId"], "mended");
}

#[test]
fn a_change_to_what_was_sent_starts_again() {
    let (rig, tokens) = interrupted();
    let (sent, run) = again(&rig, &tokens.replace("u50,", "v50,"), "");
    assert_eq!(sent, 60);
    run.says("changed since the interrupted upload");

    let (rig, tokens) = interrupted();
    let shorter: Vec<&str> = tokens.lines().take(11).collect();
    assert_eq!(again(&rig, &shorter.join("\n"), "").0, 10);
}

#[test]
fn another_account_or_restart_starts_again() {
    let (rig, _) = interrupted();
    let run = Run::of(&mut rig.command("--json upload tokens.csv --license-code other"));
    assert_eq!(run.exits(0).json()["uploaded"], 60);
    let (rig, tokens) = interrupted();
    assert_eq!(again(&rig, &tokens, "--restart").0, 60);
}

#[test]
fn a_killed_upload_loses_nobody() {
    let (arrived, ninth_call) = mpsc::channel();
    let (killed, is_killed) = mpsc::channel();
    let rig = Rig::answering(move |_, earlier| {
        if earlier != 8 {
            return queued();
        }
        arrived.send(()).unwrap();
        is_killed.recv_timeout(Duration::from_secs(60)).unwrap();
        Reply::HangUp
    });
    rig.write("tokens.csv", token_file(300));
    let mut command = rig.command("--json upload tokens.csv --license-code a");
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    let reached = ninth_call.recv_timeout(Duration::from_secs(60));
    child.kill().unwrap();
    child.wait().unwrap();
    reached.unwrap();
    killed.send(()).unwrap();

    let summary = Run::of(command.stderr(Stdio::piped())).exits(0).json();
    // At most four calls are open at once, so five of the nine had been noted.
    assert!((125..=200).contains(&summary["uploaded_earlier"].as_u64().unwrap()), "{summary}");
    let mut answered = rig.webengage.requests();
    answered.remove(8);
    let users = answered.iter().flat_map(crate::rig::users_in);
    assert_eq!(users.map(|user| user["userId"].to_string()).collect::<BTreeSet<_>>().len(), 300);
}

#[test]
fn a_file_that_changes_under_the_upload_stops_it() {
    let mut rig = Rig::new();
    let (path, tokens) = (rig.path("tokens.csv"), token_file(300));
    let changed = format!("{tokens}late,secret@example.com\n");
    rig.webengage = crate::server::Server::start(move |_, earlier| {
        if earlier == 0 {
            std::fs::write(&path, &changed).unwrap();
        }
        queued()
    });
    rig.upload(&tokens, "").exits(1).says("the file changed during the upload");
    assert!(rig.users().len() <= 100);
}

#[test]
fn progress_never_replaces_another_file_and_must_be_writable_first() {
    let (rig, tokens) = (Rig::new(), token_file(1));
    rig.upload(&tokens, "--restart --progress-file tokens.csv").exits(1).says("not an upload's");
    assert_eq!(rig.read("tokens.csv"), tokens);
    rig.upload(&tokens, "--progress-file missing/progress").exits(1).says("cannot write");
    assert_eq!(rig.users().len(), 0);
}
