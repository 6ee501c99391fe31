//! Suppression and one-click unsubscribe.

use base64::prelude::*;
use http::Method;
use serde_json::{Value, json};
use veilpost_shared::runtime::HttpEvent;
use veilpost_tests::fixtures::{
    self, PUBLIC_URL, changed, email, key, promotion, sparkpost_batch, sparkpost_event,
};
use veilpost_tests::{Rig, kms};

const ANN: &str = "ann@example.org";

/// What becomes of a promotion and of a transactional mail to Ann.
fn next_mails(rig: &mut Rig, account: &str) -> [String; 2] {
    rig.send(account, &promotion("next-1", "ANN@example.org"));
    rig.send(account, &email("next-2", "ANN@example.org"));
    ["next-1", "next-2"].map(|id| rig.dsns(id).pop().unwrap())
}

#[test]
fn what_an_event_stops_holds_across_providers_and_for_that_account_alone() {
    for (kind, expected) in [
        ("bounce", ["BOUNCE 9010", "BOUNCE 9010"]),
        ("spam_complaint", ["BOUNCE 9010", "SENT 1000"]),
        ("list_unsubscribe", ["BOUNCE 9010", "SENT 1000"]),
        ("policy_rejection", ["SENT 1000", "SENT 1000"]),
    ] {
        let mut rig = Rig::with(|config| {
            let routes = json!([{"sender_domain": "old.example.com", "providers": ["sparkpost"]}, {"providers": ["engagelab"]}]);
            config.deliver["accounts"]["engagelab"]["routes"]["email"] = routes;
        });
        rig.send(
            "engagelab",
            &changed(email("m1", ANN), "/email/from", json!("a@old.example.com")),
        );
        rig.report(sparkpost_batch(&[sparkpost_event(kind, &key("engagelab", "m1"), ANN)]));
        assert_eq!(next_mails(&mut rig, "engagelab"), expected, "{kind}");
        assert_eq!(next_mails(&mut rig, "sparkpost"), ["SENT 1000", "SENT 1000"]);
    }
}

/// Sends through EngageLab, and returns a click on each copy's link.
fn clicks(rig: &mut Rig, request: &Value) -> Vec<HttpEvent> {
    rig.send("engagelab", request);
    let click = |call: &veilpost_tests::world::Call| {
        let headers = call.json()["body"]["headers"].clone();
        assert_eq!(headers["List-Unsubscribe-Post"], "List-Unsubscribe=One-Click");
        assert!(headers.to_string().len() < 1_000);
        let url = headers["List-Unsubscribe"].as_str().unwrap().trim_matches(['<', '>']);
        fixtures::post(url.strip_prefix(PUBLIC_URL).unwrap(), &[], "List-Unsubscribe=One-Click")
    };
    rig.calls().iter().map(click).collect()
}

#[test]
fn a_get_only_asks_and_a_post_unsubscribes_once() {
    let mut rig = Rig::default();
    let click = clicks(&mut rig, &promotion("m1", ANN)).remove(0);
    let page = rig.request(HttpEvent { method: Method::GET, ..click.clone() });
    assert!(page.status_code == 200 && page.body.contains(r#"<form method="post">"#));
    rig.settle();
    assert_eq!(rig.dsns("m1"), ["SENT 1000"]);
    rig.report(click.clone());
    rig.report(click);
    assert_eq!(rig.dsns("m1"), ["SENT 1000", "DELIVERED 1000", "UNSUBSCRIBE 9009"]);
    assert_eq!(next_mails(&mut rig, "engagelab"), ["BOUNCE 9010", "SENT 1000"]);
}

#[test]
fn the_link_outlives_the_state() {
    let (mut rig, request) = (Rig::default(), promotion("m1", ANN));
    let click = clicks(&mut rig, &request).remove(0);
    rig.world().table.clear();
    rig.report(click.clone());
    rig.report(click);
    assert_eq!(rig.dsns("m1"), ["SENT 1000", "UNSUBSCRIBE 9009"]);
    assert_eq!(
        rig.world().dsns[1].json()["hashedEmail"],
        request["email"]["recipients"]["to"][0]["email"]
    );
    assert_eq!(next_mails(&mut rig, "engagelab")[0], "BOUNCE 9010");
}

#[test]
fn a_link_too_small_for_a_long_id_reports_while_there_is_state_and_suppresses_for_ever() {
    let id = "x".repeat(500);
    for (keep_state, last_dsn) in [(true, "UNSUBSCRIBE 9009"), (false, "SENT 1000")] {
        let mut rig = Rig::default();
        let click = clicks(&mut rig, &promotion(&id, ANN)).remove(0);
        rig.world().table.retain(|_, _| keep_state);
        rig.report(click);
        assert_eq!(rig.dsns(&id).pop().unwrap(), last_dsn);
        assert_eq!(next_mails(&mut rig, "engagelab")[0], "BOUNCE 9010");
    }
}

#[test]
fn each_recipient_has_a_link_of_their_own_that_shows_no_address_and_cannot_be_altered() {
    let mut rig = Rig::default();
    let recipients = json!({"to": [{"email": kms::token(ANN)}, {"email": "bo@example.org"}], "cc": ["cc@example.org"]});
    let clicks = clicks(&mut rig, &changed(promotion("m1", ""), "/email/recipients", recipients));
    let sealed = BASE64_URL_SAFE_NO_PAD
        .decode(clicks[1].path.strip_prefix("/unsubscribe/u1").unwrap())
        .unwrap();
    assert!(!String::from_utf8_lossy(&sealed).contains("example"));
    let altered = format!(
        "/unsubscribe/u1{}",
        BASE64_URL_SAFE_NO_PAD.encode([&[!sealed[0]], &sealed[1..]].concat())
    );
    assert_eq!(rig.request(fixtures::post(&altered, &[], "")).status_code, 404);

    rig.report(clicks[2].clone());
    assert_eq!(rig.dsns("m1"), ["SENT 1000", "SENT 1000"]);
    rig.report(clicks[1].clone());
    assert_eq!(rig.world().dsns.last().unwrap().json()["email"], "bo@example.org");
    assert_eq!(next_mails(&mut rig, "engagelab")[0], "SENT 1000");
}

#[test]
fn transactional_mail_and_sparkpost_get_no_link_of_ours() {
    let mut rig = Rig::default();
    rig.send("engagelab", &email("m1", ANN));
    rig.send("sparkpost", &promotion("m2", ANN));
    assert_eq!(
        rig.calls().iter().map(|call| call.mentions("List-Unsubscribe")).collect::<Vec<_>>(),
        [false, false]
    );
}
