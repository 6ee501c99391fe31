//! What each email API is sent, and what its answers mean.

use serde_json::{Value, json};
use veilpost_shared::edges::HttpError;
use veilpost_shared::limits;
use veilpost_tests::fixtures::{EMAIL_PROVIDERS, changed, email, key};
use veilpost_tests::world::Reply;
use veilpost_tests::{Rig, kms};

const ANN: &str = "ann@example.org";

/// The DSNs and the number of calls, when the provider answers the first call so and accepts any other.
fn story(provider: &str, first: Reply) -> String {
    let mut rig =
        Rig::with(|config| config.deliver["accounts"][provider]["on_unknown"] = json!("fail"));
    let mut first = Some(first);
    rig.respond(move |_| first.take().unwrap_or_else(Reply::accepted));
    rig.send(provider, &email("m1", ANN));
    let world = rig.world();
    assert!(
        !world.stored.iter().any(|stored| stored.contains(ANN))
            && !world.dsns.iter().any(|dsn| dsn.mentions(ANN))
    );
    drop(world);
    format!("{} after {}", rig.dsns("m1").join(", "), rig.calls().len())
}

#[test]
fn every_api_reads_plain_http_the_same_way() {
    for provider in EMAIL_PROVIDERS {
        let page = |status| Reply::new(status, format!("<html>{ANN}</html>"));
        for (reply, expected) in [
            (Reply::accepted(), "SENT 1000 after 1"),
            (page(200), "SENT 1000 after 1"),
            (page(429), "SENT 1000 after 2"),
            (page(503), "SENT 1000 after 2"),
            (page(403), "SENT 1000 after 2"),
            (Reply::failed(HttpError::NotConnected), "SENT 1000 after 2"),
            (Reply::failed(HttpError::Incomplete(http::StatusCode::OK)), "SENT 1000 after 1"),
            (page(400), "BOUNCE 9012 after 1"),
            (page(413), "BOUNCE 9452 after 1"),
            (page(500), "BOUNCE 9013 after 1"),
            (page(502), "BOUNCE 9013 after 1"),
            (Reply::failed(HttpError::NoAnswer), "BOUNCE 9013 after 1"),
            (Reply::new(200, " ".repeat(limits::PROVIDER_RESPONSE_BYTES + 1)), "SENT 1000 after 1"),
        ] {
            let status =
                reply.result.as_ref().map(|response| response.status()).map_err(|error| *error);
            assert_eq!(story(provider, reply), expected, "{provider} {status:?}");
        }
    }
}

#[test]
fn each_vendors_own_errors() {
    let spark = |status, code: &str| {
        Reply::new(status, json!({"errors": [{"code": code, "message": ANN}]}))
    };
    let engage =
        |status, code: u32, text: &str| Reply::new(status, json!({"code": code, "message": text}));
    let ses = |status, kind, text: &str| {
        Reply::new(status, json!({"message": text})).header("x-amzn-errortype", kind)
    };
    for (provider, reply, expected) in [
        ("sparkpost", spark(400, "1502"), "SENT 1000 after 2"),
        ("sparkpost", spark(420, "2101"), "SENT 1000 after 2"),
        ("sparkpost", spark(400, "7001"), "BOUNCE 9011 after 1"),
        ("sparkpost", spark(400, "2008"), "BOUNCE 9017 after 1"),
        ("sparkpost", spark(400, "5002"), "BOUNCE 9018 after 1"),
        (
            "sparkpost",
            Reply::new(200, json!({"results": {"total_accepted_recipients": 0}})),
            "BOUNCE 9012 after 1",
        ),
        ("engagelab", engage(401, 30000, ""), "SENT 1000 after 2"),
        ("engagelab", engage(400, 30877, "552 balance is not enough"), "SENT 1000 after 2"),
        ("engagelab", engage(400, 30877, ANN), "BOUNCE 9012 after 1"),
        ("engagelab", engage(400, 30801, ""), "BOUNCE 9017 after 1"),
        (
            "ses",
            ses(429, "TooManyRequestsException", "Maximum sending rate exceeded"),
            "SENT 1000 after 2",
        ),
        (
            "ses",
            ses(400, "BadRequestException", "Daily message quota exceeded"),
            "SENT 1000 after 2",
        ),
        ("ses", ses(400, "SendingPausedException", ""), "SENT 1000 after 2"),
        (
            "ses",
            ses(400, "MessageRejected", &format!("Email address is not verified: {ANN}")),
            "BOUNCE 9011 after 1",
        ),
        ("ses", ses(400, "MessageRejected", "virus"), "BOUNCE 9012 after 1"),
    ] {
        assert_eq!(story(provider, reply), expected, "{provider}");
    }
}

#[test]
fn every_api_gets_a_short_key_a_punycoded_domain_and_no_local_part_that_it_cannot_carry() {
    let to: Value = ["ü@example.com", "a@bücher.example"]
        .map(|address| json!({"email": kms::token(address)}))
        .into();
    let id = "a:b/c==".repeat(70);
    for provider in EMAIL_PROVIDERS {
        let mut rig = Rig::default();
        rig.send(provider, &changed(email(&id, ""), "/email/recipients/to", to.clone()));
        assert_eq!(rig.dsns(&id), ["BOUNCE 9018", "SENT 1000"], "{provider}");
        let [call] = &rig.calls()[..] else { panic!("{provider} was not called once") };
        assert!(
            call.mentions("a@xn--bcher-kva.example") && call.mentions(key(provider, &id).as_str()),
            "{provider}"
        );
        assert!(
            !call.mentions("ü") && !call.mentions("a:b/c") && !call.mentions("vp1."),
            "{provider}"
        );
    }
}

#[test]
fn each_region_has_its_url_and_authorization() {
    for (provider, region, url, authorization) in [
        ("sparkpost", "us", "https://api.sparkpost.com/api/v1/transmissions", "key"),
        ("sparkpost", "eu", "https://api.eu.sparkpost.com/api/v1/transmissions", "key"),
        (
            "bird",
            "us-west-2",
            "https://email.us-west-2.api.bird.com/api/workspaces/w-1/reach/transmissions",
            "AccessKey key",
        ),
        (
            "engagelab",
            "singapore",
            "https://email.api.engagelab.cc/v1/mail/send",
            "Basic dXNlcjprZXk=",
        ),
        (
            "engagelab",
            "turkey",
            "https://emailapi-tr.engagelab.com/v1/mail/send",
            "Basic dXNlcjprZXk=",
        ),
    ] {
        let mut rig = Rig::with(|config| {
            config.deliver["providers"][provider]["sender"][provider]["region"] = json!(region)
        });
        rig.send(provider, &email("m1", ANN));
        let call = rig.calls().remove(0);
        assert_eq!(
            (call.url.as_str(), call.headers["authorization"].to_str().unwrap()),
            (url, authorization)
        );
    }
}

fn sent(provider: &str) -> Value {
    let mut request = email("m1", ANN);
    request["email"] = json!({
        "from": "news@example.com", "fromName": "Acme, \"{{Inc}}\"\r\nBcc: x@example.com", "subject": "Use {{code}}",
        "html": "<a href=\"https://example.com/?p=%3D%3D%2B%20\">{{ x }} and {{</a>", "amp_html": "<html amp4email>",
        "recipients": {"to": [{"name": "Ann", "email": ANN}], "cc": ["cc@example.org"], "bcc": ["bcc@example.org"]},
    });
    let mut rig = Rig::default();
    rig.send(provider, &request);
    rig.calls()[0].json()
}

#[test]
fn sparkpost_gets_braces_as_data_and_copies_under_the_right_headers() {
    let header_to = "\"Ann\" <ann@example.org>";
    let expected = json!({
        "options": {"transactional": true, "click_tracking": false, "open_tracking": false, "initial_open": false, "perform_substitutions": false},
        "metadata": {"veilpost": key("sparkpost", "m1")},
        "substitution_data": {"literal_0": "Use {{code}}", "literal_1": "Acme, \"{{Inc}}\" Bcc: x@example.com"},
        "recipients": ([ANN, "cc@example.org", "bcc@example.org"].map(|email| json!({"address": {"email": email, "header_to": header_to}}))),
        "content": {
            "from": {"email": "news@example.com", "name": "{{{literal_1}}}"}, "subject": "{{{literal_0}}}", "headers": {"CC": "cc@example.org"},
            "html": "<a href=\"https://example.com/?p=%3D%3D%2B%20\">{{ x }} and {{</a>", "amp_html": "<html amp4email>",
        },
    });
    assert_eq!(sent("sparkpost"), expected);
}

#[test]
fn engagelab_gets_copies_in_mode_one_and_html_in_place_of_amp() {
    let mail = sent("engagelab");
    assert_eq!(
        (&mail["from"], &mail["to"]),
        (&json!(r#""Acme, \"{{Inc}}\" Bcc: x@example.com" <news@example.com>"#), &json!([ANN]))
    );
    let expected = json!({
        "subject": "Use {{code}}", "cc": ["cc@example.org"], "bcc": ["bcc@example.org"],
        "content": {"html": "<a href=\"https://example.com/?p=%3D%3D%2B%20\">{{ x }} and {{</a>"},
        "settings": {"send_mode": 1, "open_tracking": false, "click_tracking": false, "unsubscribe_tracking": false},
    });
    assert_eq!(mail["body"], expected);
}

#[test]
fn what_a_provider_cannot_carry_is_refused_without_a_call() {
    let many: Value = (0..50).map(|n| format!("u{n}@example.org")).collect();
    for (provider, pointer, value) in [
        ("engagelab", "/email/subject", json!("x".repeat(257))),
        ("engagelab", "/email/replyTo", json!(vec!["a@example.com"; 4])),
        ("ses", "/email/recipients/bcc", many),
    ] {
        let mut rig = Rig::default();
        rig.send(provider, &changed(email("m1", ANN), pointer, value));
        assert_eq!(
            (rig.dsns("m1"), rig.calls().len()),
            (vec!["BOUNCE 9452".to_owned()], 0),
            "{pointer}"
        );
    }
}

#[test]
fn a_recipient_that_sparkpost_names_as_left_out_fails_alone() {
    let mut rig = Rig::default();
    let results = json!({"total_accepted_recipients": 1, "rcpt_to_errors": [{"description": "Invalid email address: n@example.org"}]});
    rig.respond(move |_| Reply::new(200, json!({"results": results})));
    rig.send(
        "sparkpost",
        &changed(
            email("m1", ""),
            "/email/recipients/to",
            json!([{"email": ANN}, {"email": "n@example.org"}]),
        ),
    );
    assert_eq!(rig.dsns("m1"), ["SENT 1000", "BOUNCE 9018"]);
}
