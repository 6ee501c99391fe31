"""The events that the functions are given."""

import base64
import hmac
import itertools
import json
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

USUAL_BYTES = 30_000
UUID_CHARS = 36
CREDENTIAL = "benchmark-credential-0123456789abcdef"

_people = itertools.count()


def addresses(count: int) -> list[str]:
    """Each is new, and 30 bytes long."""
    return [f"customer.{next(_people):09}@example.org" for _ in range(count)]


@cache
def html(size: int) -> str:
    """Full of quotes and line ends, as real mail is: each is escaped at every layer of JSON."""
    row = (
        '<tr>\n  <td class="offer" style="padding:12px 24px;font-family:Arial,sans-serif">\n'
        '    <a href="https://links.example.com/c?u=8f3a1c&amp;p=offer">Earn ₹500 back when you'
        " pay a bill with your card this month</a>\n  </td>\n</tr>\n"
    )
    rows, rest = divmod(size, len(row.encode()))
    return row * rows + " " * rest


def email(
    token: str, size: int = USUAL_BYTES, campaign: str = "PROMOTIONAL", id_chars: int = UUID_CHARS
) -> bytes:
    message = {
        "from": "offers@example.com",
        "fromName": "Example Bank",
        "subject": "Your offers for this month",
        "text": "See this month's offers at https://example.com/offers",
        "html": html(size),
        "recipients": {"to": [{"name": "Customer", "email": token}]},
    }
    metadata = {
        "campaignType": campaign,
        "timestamp": int(time.time()),
        "messageId": str(uuid.uuid4()).ljust(id_chars, "0"),
    }
    body = _json({"version": "1.0", "email": message, "metadata": metadata})
    return _http("/email", {"authorization": f"Bearer {CREDENTIAL}"}, body)


def sparkpost_webhook(kind: str, sent: Iterable[tuple[str, str]]) -> bytes:
    """One event, of about 1 KB, for each address and message key."""

    def event(address: str, key: str) -> object:
        fields = {
            "type": kind,
            "event_id": str(uuid.uuid4().int)[:18],
            "timestamp": str(int(time.time())),
            "rcpt_to": address,
            "raw_rcpt_to": address,
            "rcpt_meta": {"veilpost": key},
            # In place of the two dozen fields that Veilpost skips.
            **{f"unread_field_{n:02}": "a short value" for n in range(24)},
        }
        return {"msys": {"message_event": fields}}

    login = base64.b64encode(f"sparkpost:{CREDENTIAL}".encode()).decode()
    body = _json([event(address, key) for address, key in sent])
    return _http("/webhooks/sparkpost", {"authorization": f"Basic {login}"}, body)


def meta_webhook(keys: Iterable[str]) -> bytes:
    statuses = [
        {
            "id": f"wamid.{uuid.uuid4().hex}{uuid.uuid4().hex}",
            "status": "delivered",
            "timestamp": str(int(time.time())),
            "recipient_id": "12025550117",
            "biz_opaque_callback_data": key,
            "pricing": {"billable": True, "pricing_model": "PMP", "category": "marketing"},
        }
        for key in keys
    ]
    change = {"field": "messages", "value": {"messaging_product": "whatsapp", "statuses": statuses}}
    body = _json({"object": "whatsapp_business_account", "entry": [{"changes": [change]}]})
    signature = hmac.digest(CREDENTIAL.encode(), body.encode(), "sha256").hex()
    return _http("/webhooks/whatsapp", {"x-hub-signature-256": f"sha256={signature}"}, body)


def message_keys(count: int) -> list[str]:
    return [base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[:22] for _ in range(count)]


def queue_batch(bodies: Sequence[str]) -> bytes:
    records = [
        {"messageId": str(uuid.uuid4()), "body": body, "eventSource": "aws:sqs"} for body in bodies
    ]
    return _json({"Records": records}).encode()


def _http(path: str, headers: Mapping[str, str], body: str) -> bytes:
    http = {"method": "POST", "path": path, "protocol": "HTTP/1.1", "sourceIp": "203.0.113.7"}
    event = {
        "version": "2.0",
        "routeKey": f"POST {path}",
        "rawPath": path,
        "rawQueryString": "",
        "headers": {**headers, "content-type": "application/json", "host": "api.example.com"},
        "requestContext": {"http": http, "stage": "$default", "requestId": str(uuid.uuid4())},
        "body": body,
        "isBase64Encoded": False,
    }
    return _json(event).encode()


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
