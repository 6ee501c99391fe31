import pytest

from sandbox.tests.support import BEARER, started_sandbox

BULK = "/webengage/v1/accounts/dev/bulk-users"
ISO = "2030-01-31T09:00:00+0000"
COMMON = {"version": "1.0", "messageId": "m"}
EMAIL = COMMON | {
    "event": "DELIVERED",
    "statusCode": 1000,
    "message": "Delivered",
    "hashedEmail": "token",
    "timestamp": 1_900_000_000,
}
WHATSAPP = COMMON | {"status": "whatsapp_read", "statusCode": 0, "toNumber": "t", "timestamp": ISO}


@pytest.mark.parametrize(
    ("channel", "dsn", "status"),
    [
        ("email", EMAIL, 200),
        ("email", EMAIL | {"timestamp": ISO}, 200),
        ("email", EMAIL | {"timestamp": "2030-01-31T09:00:00+00:00"}, 400),
        ("email", EMAIL | {"timestamp": 1_900_000_000_000}, 400),
        ("email", EMAIL | {"event": "SPAM", "statusCode": 9008}, 200),
        ("email", EMAIL | {"event": "SPAM", "statusCode": 9008, "timestamp": ISO}, 400),
        ("email", EMAIL | {"event": "BOUNCE"}, 400),
        ("email", EMAIL | {"statusCode": "1000"}, 400),
        ("email", EMAIL | {"hashedEmail": None}, 400),
        ("whatsapp", WHATSAPP, 200),
        ("whatsapp", WHATSAPP | {"status": "whatsapp_delivered"}, 400),
        ("whatsapp", WHATSAPP | {"status": "whatsapp_failed", "statusCode": 9988}, 400),
        ("whatsapp", WHATSAPP | {"timestamp": 1_900_000_000}, 400),
    ],
)
def test_dsn_shape(sandbox, channel, dsn, status):
    assert sandbox.post(f"/webengage/dsn/{channel}", dsn, BEARER).status == status


def test_credentials(sandbox):
    assert sandbox.post("/webengage/dsn/email", EMAIL).status == 401
    assert sandbox.post(BULK, {"users": [{"userId": "a"}]}).status == 401


@pytest.mark.parametrize("users", [[], [{"userId": "a"}] * 26, [{}], [{"userId": "a" * 101}]])
def test_bulk_limits(sandbox, users):
    assert sandbox.post(BULK, {"users": users}, BEARER).status == 400


def test_upload_then_campaign(tmp_path, gateway):
    users = [
        {"userId": "a", "hashedEmail": "x" * 600, "hashedPhone": "p1"},
        {"userId": "b", "hashedEmail": "y", "hashedPhone": "p2", "whatsappOptIn": True},
    ]
    with started_sandbox(tmp_path, gateway.url, gateway.url) as sandbox:
        assert b"veilpost upload" in sandbox.post("/api/campaign", {}).body
        assert sandbox.post(BULK, {"users": users}, BEARER).status == 201
        assert [user["hashedEmail"] for user in sandbox.get("/api/users")] == ["x" * 512, "y"]

        printed = sandbox.post("/api/campaign", b"", {"Content-Type": "text/plain"}).body.split()
        mails = [call.json() for call in gateway.received("/email")]
        assert sorted(printed) == sorted(mail["metadata"]["messageId"].encode() for mail in mails)
        assert {m["email"]["recipients"]["to"][0]["email"] for m in mails} == {"x" * 512, "y"}

        gateway.script["/whatsapp"] = [(200, {"status": "whatsapp_rejected"})]
        reply = sandbox.post("/api/campaign", {"account": "whatsapp"})
        assert (reply.status, reply.body[:6]) == (502, b"error:")
        [call] = gateway.received("/whatsapp")
        assert call.json()["whatsAppData"]["toNumber"] == "p2"
        assert call.headers["Authorization"] == "Bearer dev-whatsapp"
