//! What reaches WebEngage, and what never does.

use std::time::{Duration, Instant};

use base64::prelude::*;
use serde_json::{Value, json};

use crate::rig::{API_KEY, Rig, Run, opened, queued, refused, token, token_file, users_in};
use crate::server::Reply;

fn field(rig: &Rig, name: &str) -> Value {
    rig.users().iter().map(|user| user[name].clone()).collect()
}

#[test]
fn a_list_arrives_as_it_was_before_it_was_protected() {
    let rig = Rig::new();
    let list = "User ID,First Name,-/+,email\n-5,=Ann,@a,ann@example.com\n\
        +7,,,b@example.com\n'-5,,'x,c@example.com\n007,,,d@example.com\nTotal,,4,\n";
    let run = rig.upload(&rig.encrypt(list, "").exits(0).stdout, "").exits(0);
    assert_eq!(run.stdout, "WebEngage queued 4 users. Skipped 1 row without a token.\n");
    let mut users = rig.users();
    for user in &mut users {
        user["hashedEmail"] = opened(user["hashedEmail"].as_str().unwrap()).into();
    }
    let expected = json!([
        {"userId": "-5", "firstName": "=Ann", "hashedEmail": "<ann@example.com>",
            "attributes": {"-/+": "@a"}},
        {"userId": "+7", "hashedEmail": "<b@example.com>"},
        {"userId": "'-5", "hashedEmail": "<c@example.com>", "attributes": {"-/+": "'x"}},
        {"userId": "007", "hashedEmail": "<d@example.com>"},
    ]);
    assert_eq!(json!(users), expected);
    let request = &rig.webengage.requests()[0];
    assert_eq!(request.path, "/v1/accounts/~1a/bulk-users");
    assert_eq!(request.headers["authorization"], format!("Bearer {API_KEY}"));
    assert_eq!(request.headers["content-type"], "application/json");
    assert_eq!(rig.files(), ["tokens.csv", "users.csv"]);
}

#[test]
fn calls_hold_25_users_and_keep_under_500_a_minute() {
    let (rig, tokens, start) = (Rig::new(), token_file(301), Instant::now());
    assert_eq!(rig.upload(&tokens, "--json").exits(0).json()["uploaded"], 301);
    let requests = rig.webengage.requests();
    let mut sizes: Vec<usize> = requests.iter().map(|request| users_in(request).len()).collect();
    sizes.sort();
    assert_eq!(sizes, [&[1][..], &[25; 12]].concat());
    // A lower bound, which a slow machine can only help to meet.
    assert!(requests[12].at - start >= Duration::from_secs(60) / 500 * 12);
}

#[test]
fn one_plain_address_or_number_anywhere_stops_everything() {
    let (rig, good) = (Rig::new(), token("a@example.com"));
    let header = "userId,hashedEmail,hashedPhone,mobile,notes\n";
    let rows: String = (0..60).map(|n| format!("u{n},{good},,,\n")).collect();
    for last in [
        "x,secret@example.com,,,",
        "x,,15550100123,,",
        "secret@example.com,,,,",
        "'+15550100123,,,,",
        "x,,,5550100123,",
        "x,,,,call (555) 010-0123",
        "x,,,,,,secret@example.com",
        "x,\"secret@example.com,,,",
    ] {
        let run = rig.upload(&format!("{header}{rows}{last}\n"), "").exits(1);
        assert!(!run.stderr.contains("secret") && !run.stderr.contains("0123"), "{run:?}");
        assert_eq!(run.says("nothing was sent").bad_lines(), [62], "{last}");
    }
    rig.upload(&format!("By secret@example.com\n{header}{rows}"), "").exits(1).says("line 1");
    rig.upload("userId,email\nx,secret@example.com\n", "").exits(1).says("veilpost encrypt");
    rig.upload(&format!("{header}x,,15550100123,,\n"), "--not-phone hashedPhone").exits(1);
    rig.upload(&format!("{header}x,,,,secret@example.com\n"), "--not-phone notes").exits(1);
    assert_eq!(rig.users().len(), 0);
    rig.upload(&format!("{header}x,{good},,,2030-000123\n"), "").exits(1).says("--not-phone");
    rig.upload(&format!("{header}x,{good},,,2030-000123\n"), "--not-phone notes").exits(0);
}

#[test]
fn rows_that_webengage_would_refuse_or_damage_are_left_out() {
    let (rig, good) = (Rig::new(), token("a@example.com"));
    let rsa = BASE64_STANDARD.encode([0xfb; 384]);
    let rows = [
        format!("{},{good}", "é".repeat(100)),
        format!("rsa,'{rsa}"),
        format!("{},{good}", "x".repeat(101)),
        format!(",{good}"),
        format!("rsa,{good}"),
        format!("1.23457E+11,{good}"),
        format!("long,{}", BASE64_STANDARD.encode([0xa5; 385])),
        format!("hash,{}", "9f".repeat(64)),
        format!("encoded,{}", BASE64_STANDARD.encode("ann@example.com")),
        format!("cut,{}", &good[..200]),
        format!("1001.0,{good}"),
        "short".to_owned(),
    ];
    let run = rig.upload(&format!("userId,hashedEmail\n{}", rows.join("\n")), "").exits(3);
    let run = run.says("line 6: its userId is that of line 3");
    assert_eq!(run.bad_lines(), [4, 5, 6, 7, 8, 9, 10, 11, 12, 13]);
    assert_eq!(field(&rig, "userId"), json!(["é".repeat(100), "rsa"]));
    assert_eq!(field(&rig, "hashedEmail"), json!([good, rsa]));
}

#[test]
fn the_id_column_is_found_or_named() {
    let (rig, good) = (Rig::new(), token("a@example.com"));
    let tokens = format!("CIF,hashedEmail\nc1,{good}\n");
    rig.upload(&tokens, "").exits(1).says("--id-column");
    rig.upload(&tokens, "--id-column hashedEmail").exits(1).says("cannot also be userId");
    rig.upload(&tokens, "--id-column cif").exits(0);
    rig.upload(&format!("id,user_id,hashedEmail\n7,c2,{good}\n"), "").exits(0);
    rig.upload(&format!("anonymousId,hashedEmail\nc3,{good}\n"), "").exits(0);
    rig.upload(&format!("id,a,a,hashedEmail\n7,,,{good}\n"), "").exits(1).says("same field");
    assert_eq!(field(&rig, "userId"), json!(["c1", "c2", null]));
    assert_eq!(field(&rig, "anonymousId"), json!([null, null, "c3"]));
}

#[test]
fn whatsapp_consent_is_only_ever_what_the_user_gave() {
    let phone = token("+15550100123");
    let rows = format!("a,{phone},Yes\nb,{phone},0\nc,{phone},\nd,,no\ne,{phone},maybe\n");
    for (column, flags, expected) in [
        ("whatsapp_opt_in", "", json!([true, false, null, false])),
        ("whatsappOptIn", "--whatsapp-opt-in", json!([true, false, true, false])),
        ("Consent", "--whatsapp-opt-in-column consent", json!([true, false, null, false])),
    ] {
        let rig = Rig::new();
        let run = rig.upload(&format!("userId,hashedPhone,{column}\n{rows}"), flags).exits(3);
        assert_eq!(run.bad_lines(), [6]);
        assert_eq!(run.stderr.contains("no WhatsApp opt-in"), expected[2].is_null());
        assert_eq!(field(&rig, "whatsappOptIn"), expected);
    }
}

#[test]
fn throttling_failures_and_cuts_are_retried_after_a_wait() {
    let rig = Rig::answering(|_, earlier| match earlier {
        0 => Reply::RetryAfter(2),
        1 => refused(503, "later"),
        2 => Reply::HangUp,
        _ => queued(),
    });
    rig.upload(&token_file(3), "").exits(0).says("429; trying again in 2.0 s");
    let calls = rig.webengage.requests();
    assert_eq!(calls.len(), 4);
    for (pair, least) in calls.windows(2).zip([2, 1, 2]) {
        assert_eq!(pair[0].body, pair[1].body);
        assert!(pair[1].at - pair[0].at >= Duration::from_secs(least));
    }
}

#[test]
fn a_refusal_is_not_retried_and_never_shows_the_key() {
    let rig = Rig::answering(|request, _| refused(401, &request.headers["authorization"]));
    rig.upload(&token_file(1), "").exits(1).says("401 (Bearer [key]); check WEBENGAGE_API_KEY");
    assert_eq!((rig.users().len(), rig.files().len()), (1, 1));
    let mut command = rig.command("upload tokens.csv --license-code a");
    Run::of(command.env("WEBENGAGE_API_KEY", format!("{API_KEY}\nx"))).exits(1).says("line break");
    Run::of(command.env_remove("WEBENGAGE_API_KEY")).exits(1).says("set WEBENGAGE_API_KEY");

    let rig = Rig::answering(|_, _| Reply::With(200, "<html>Sign in to the proxy".to_owned()));
    rig.upload(&token_file(1), "").exits(1).says("did not say that the users were queued");
}

#[test]
fn a_dry_run_checks_without_a_key_and_sends_nothing() {
    let rig = Rig::new();
    rig.write("tokens.csv", token_file(2) + "bad,x\n");
    let mut command = rig.command("--json upload tokens.csv --license-code a --dry-run");
    let expected = json!({
        "users": 2, "uploaded": 0, "uploaded_earlier": 0, "bad_rows": 1, "rows_without_tokens": 0,
        "dry_run": true,
    });
    assert_eq!(Run::of(command.env_remove("WEBENGAGE_API_KEY")).exits(3).json(), expected);
    Run::of(&mut rig.command("upload - --license-code a")).exits(1).says("must be a file");
    assert_eq!((rig.users().len(), rig.files().len()), (0, 1));
}
