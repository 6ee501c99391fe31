//! Raw MIME, read back by a parser that we did not write.

use base64::prelude::*;
use mailparse::{MailHeaderMap, ParsedMail, addrparse_header, parse_mail};
use serde_json::{Value, json};
use veilpost_tests::Rig;
use veilpost_tests::fixtures::{changed, email};
use veilpost_tests::world::Reply;

const FILE: &str = "a,b\n.\r\n";

pub fn rendered(request: &Value) -> Vec<u8> {
    let mut rig = Rig::default();
    rig.respond(
        |call| if call.url.contains("files") { Reply::new(200, FILE) } else { Reply::accepted() },
    );
    rig.send("ses", request);
    let raw = BASE64_STANDARD
        .decode(rig.calls().pop().unwrap().json()["Content"]["Raw"]["Data"].as_str().unwrap())
        .unwrap();
    assert!(raw.is_ascii() && raw.split(|byte| *byte == b'\n').all(|line| line.len() < 998));
    raw
}

fn mailboxes(mail: &ParsedMail, header: &str) -> Vec<(Option<String>, String)> {
    let list = addrparse_header(mail.headers.get_first_header(header).unwrap()).unwrap();
    let single = |address: &mailparse::MailAddr| match address {
        mailparse::MailAddr::Single(one) => (one.display_name.clone(), one.addr.clone()),
        mailparse::MailAddr::Group(_) => panic!("{header} holds a group"),
    };
    list.iter().map(single).collect()
}

#[test]
fn names_come_back_as_one_mailbox_whatever_they_hold() {
    let long = format!("Öztürk, Ayşe {}end", "abc def ".repeat(10));
    for (name, expected) in [
        "Acme, Inc. (Billing)",
        "The \"Best\" \\ Bank",
        "Öztürk, Ayşe",
        &long,
        "नमस्ते <x@example.com>",
    ]
    .map(|name| (name, name))
    .into_iter()
    .chain([("A\r\nBcc: x@example.com", "A Bcc: x@example.com")])
    {
        let raw = rendered(&changed(
            changed(email("m1", "ann@example.org"), "/email/fromName", json!(name)),
            "/email/recipients/to/0/name",
            json!(name),
        ));
        let mail = parse_mail(&raw).unwrap();
        assert_eq!(
            mailboxes(&mail, "From"),
            [(Some(expected.to_owned()), "news@example.com".to_owned())]
        );
        assert_eq!(
            mailboxes(&mail, "To"),
            [(Some(expected.to_owned()), "ann@example.org".to_owned())]
        );
        assert_eq!(mail.headers.get_first_value("Bcc"), None);
    }
}

#[test]
fn subjects_come_back_unchanged() {
    for subject in [
        "Use {{code}}",
        "=?utf-8?b?SGk=?=",
        "नमस्ते 🎉 two  spaces",
        &"x".repeat(1_500),
        &"word ".repeat(300)[1..1_499],
    ] {
        let raw =
            rendered(&changed(email("m1", "ann@example.org"), "/email/subject", json!(subject)));
        assert_eq!(parse_mail(&raw).unwrap().headers.get_first_value("Subject").unwrap(), subject);
    }
}

#[test]
fn alternatives_and_files_arrive_whole_and_bcc_stays_hidden() {
    let html = format!("<a href=\"https://example.com/?p=%3D%3D{}\">link</a>", "x".repeat(2_000));
    let mut request = email("m1", "");
    request["email"] = json!({
        "from": "news@example.com", "replyTo": ["a@example.com", "b@example.com"], "subject": "Files", "text": "नमस्ते", "html": html, "amp_html": "<html amp4email>",
        "recipients": {"to": [{"email": "ann@example.org"}], "cc": ["cc@example.org"], "bcc": ["hidden@example.org"]},
        "attachments": [{"name": "Rechnung März.pdf", "url": "https://files.test/1"}, {"name": "", "url": "https://files.test/"}, {"url": "https://files.test/a%20%22b%22.csv"}],
    });
    let raw = rendered(&request);
    assert!(!String::from_utf8_lossy(&raw).contains("hidden"));
    let mail = parse_mail(&raw).unwrap();
    assert_eq!((mailboxes(&mail, "Reply-To").len(), mailboxes(&mail, "Cc").len()), (2, 1));

    let (alternatives, files) = mail.subparts.split_first().unwrap();
    let texts: Vec<_> = alternatives
        .subparts
        .iter()
        .map(|part| (part.ctype.mimetype.as_str(), part.get_body().unwrap().trim_end().to_owned()))
        .collect();
    assert_eq!(
        texts,
        [
            ("text/plain", "नमस्ते".to_owned()),
            ("text/x-amp-html", "<html amp4email>".to_owned()),
            ("text/html", html)
        ]
    );
    let names: Vec<_> = files
        .iter()
        .map(|file| {
            format!(
                "{} {}",
                file.ctype.mimetype,
                file.get_content_disposition().params["filename"].replace('\\', "")
            )
        })
        .collect();
    assert_eq!(
        names,
        [
            "application/pdf Rechnung März.pdf",
            "application/octet-stream attachment",
            "text/csv a \"b\".csv"
        ]
    );
    assert!(files.iter().all(|file| file.get_body_raw().unwrap() == FILE.as_bytes()));
}
