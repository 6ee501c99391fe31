//! A mail never leaves without its attachment, and the attachment's URL is not trusted.

use std::time::Duration;

use serde_json::{Value, json};
use veilpost_shared::edges::HttpError;
use veilpost_shared::limits;
use veilpost_tests::Rig;
use veilpost_tests::fixtures::{changed, email};
use veilpost_tests::world::{Call, Reply};

fn with_files(id: &str, urls: &[&str]) -> Value {
    changed(
        email(id, "ann@example.org"),
        "/email/attachments",
        urls.iter().map(|url| json!({"name": "März.pdf", "url": url})).collect(),
    )
}

fn rig_serving(mut files: impl FnMut(&Call) -> Reply + Send + 'static) -> Rig {
    let rig = Rig::with(|config| config.deliver["attachment_hosts"] = json!(["corp.files.test"]));
    rig.respond(
        move |call| if call.url.contains("files.test") { files(call) } else { Reply::accepted() },
    );
    rig
}

fn fetches_and_sends(rig: &Rig) -> (Vec<Call>, Vec<Call>) {
    rig.calls().into_iter().partition(|call| call.url.contains("files.test"))
}

#[test]
fn a_campaign_fetches_its_file_once_for_a_while() {
    let mut rig =
        rig_serving(|_| Reply::new(200, "%PDF").header("content-type", "application/octet-stream"));
    (0..10).for_each(|n| {
        rig.accept("sparkpost", &with_files(&format!("m{n}"), &["https://files.test/a"]))
    });
    rig.settle();
    rig.send("engagelab", &with_files("later", &["https://files.test/a"]));
    let (fetches, sends) = fetches_and_sends(&rig);
    assert_eq!((fetches.len(), sends.len()), (1, 11));
    assert_eq!(
        sends[0].json()["content"]["attachments"],
        json!([{"name": "März.pdf", "type": "application/pdf", "data": "JVBERg=="}])
    );
    assert_eq!(
        sends[10].json()["body"]["attachments"],
        json!([{"filename": "März.pdf", "disposition": "attachment", "content": "JVBERg=="}])
    );
    rig.run_for(Duration::from_secs(301));
    rig.send("sparkpost", &with_files("much later", &["https://files.test/a"]));
    assert_eq!(fetches_and_sends(&rig).0.len(), 2);
}

#[test]
fn a_temporary_failure_waits() {
    let slow = Reply { takes: Duration::from_secs(50), ..Reply::new(200, "late") };
    let mut failures =
        [Reply::new(503, ""), Reply::failed(HttpError::NotConnected), slow].into_iter();
    let mut rig = rig_serving(move |_| failures.next().unwrap_or_else(|| Reply::new(200, "%PDF")));
    rig.send("sparkpost", &with_files("m1", &["https://files.test/a"]));
    let (fetches, sends) = fetches_and_sends(&rig);
    assert!(fetches.len() == 4 && sends.len() == 1 && sends[0].mentions("JVBERg=="));
}

#[test]
fn a_permanent_failure_is_a_failure_dsn_and_no_mail() {
    type Case = (fn() -> Reply, &'static str);
    let cases: [Case; 6] = [
        (|| Reply::new(404, ""), "BOUNCE 9012"),
        (|| Reply::new(206, "part"), "BOUNCE 9012"),
        (|| Reply::failed(HttpError::NotPublic), "BOUNCE 9012"),
        (|| Reply::new(302, "").header("location", "/again"), "BOUNCE 9012"),
        (|| Reply::new(302, "").header("location", "ftp://files.test/a"), "BOUNCE 9012"),
        (|| Reply::new(200, "x".repeat(limits::ATTACHMENT_BYTES / 2 + 1)), "BOUNCE 9452"),
    ];
    for (reply, expected) in cases {
        let mut rig = rig_serving(move |_| reply());
        rig.send("sparkpost", &with_files("m1", &["https://files.test/a", "https://files.test/b"]));
        assert_eq!(
            (rig.dsns("m1"), fetches_and_sends(&rig).1.len()),
            (vec![expected.to_owned()], 0)
        );
    }
}

#[test]
fn only_a_listed_host_may_be_private_and_each_redirect_is_judged_afresh() {
    let mut rig = rig_serving(|call| match call.url.as_str() {
        "https://corp.files.test/a" => {
            Reply::new(302, "").header("location", "//sub.corp.files.test/b")
        }
        _ => Reply::new(200, "%PDF"),
    });
    rig.send("sparkpost", &with_files("m1", &["https://CORP.files.test/a"]));
    assert_eq!(
        fetches_and_sends(&rig).0.iter().map(|call| call.public_only).collect::<Vec<_>>(),
        [false, true]
    );
}
