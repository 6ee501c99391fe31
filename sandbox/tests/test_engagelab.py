import hashlib

import pytest

from sandbox.tests.support import BASIC, unique

PATH = "/engagelab/v1/mail/send"


def mail(to="ada@example.org", **body):
    return {
        "from": "Bank<bank@example.com>",
        "to": [to],
        "custom_args": {"veilpost": unique(), "mac": "m"},
        "body": {"subject": "Hello", "content": {"text": "Hi"}} | body,
    }


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ada", ["delivered"]),
        ("bounce", ["invalid_email"]),
        ("full", ["invalid_email"]),
        ("spam", ["delivered", "report_spam"]),
        ("unsubscribe", ["delivered", "unsubscribe"]),
    ],
)
def test_fates_arrive_signed_and_one_at_a_time(sandbox, gateway, name, expected):
    request = mail(f"{name}@example.org")
    assert (
        sandbox.post(PATH, request, BASIC).json()["email_ids"][0].endswith(f"${name}@example.org")
    )
    sandbox.settle()
    kinds = []
    for call in gateway.received("/webhooks/engagelab"):
        signed = f"{call.headers['X-WebHook-Timestamp']}emaildev".encode()
        assert call.headers["X-WebHook-Signature"] == hashlib.md5(signed).hexdigest()
        event = call.json()
        assert event["custom_args"] == request["custom_args"]
        kinds.append(event.get("status", {}).get("message_status") or event["response"]["event"])
    assert kinds == ["target", *expected]


@pytest.mark.parametrize(
    ("request_body", "cause"),
    [
        (mail() | {"from": ""}, "from"),
        (mail() | {"custom_args": {"a": "x" * 1024}}, "custom_args"),
        (mail("ada@bücher.example"), "invalid address"),
        (mail(subject="x" * 257), "subject"),
        (mail(reply_to=["ada@example.com"] * 4), "reply_to"),
        (mail(headers={"reply-TO": "x"}), "reply-TO"),
        (mail(content={}), "content"),
    ],
)
def test_rules(sandbox, request_body, cause):
    reply = sandbox.post(PATH, request_body, BASIC)
    assert reply.status == 400
    assert cause in reply.json()["message"]


def test_credentials(sandbox):
    reply = sandbox.post(PATH, mail())
    assert (reply.status, reply.json()["code"]) == (401, 30000)


@pytest.mark.parametrize(("mode", "copies"), [(0, 1), (1, 2)])
def test_cc_needs_send_mode_one(sandbox, mode, copies):
    request = mail(cc=["cc@example.org"], settings={"send_mode": mode})
    assert len(sandbox.post(PATH, request, BASIC).json()["email_ids"]) == copies
