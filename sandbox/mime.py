"""What the stand-ins that take raw MIME have in common."""

import logging
from email.message import Message
from email.parser import BytesHeaderParser

from sandbox.courier import UndeliveredError
from sandbox.fields import Json
from sandbox.loopback import NotLoopbackError, require_loopback
from sandbox.stack import Stack

log = logging.getLogger(__name__)


def read_headers(raw: bytes) -> Message:
    return BytesHeaderParser().parsebytes(raw.partition(b"\r\n\r\n")[0])


def key_of(headers: Message) -> str:
    """The gateway starts each Message-ID with the message key."""
    local_part = str(headers.get("Message-ID", "")).strip().lstrip("<").partition("@")[0]
    return local_part.partition(".")[0]


def one_click_link(headers: Message) -> str | None:
    """The link that a mail client's unsubscribe button posts to (RFC 8058)."""
    if "One-Click" not in str(headers.get("List-Unsubscribe-Post", "")):
        return None
    for item in str(headers.get("List-Unsubscribe", "")).split(","):
        link = "".join(item.split()).strip("<>")
        if link.startswith("http"):
            try:
                return require_loopback(link)
            except NotLoopbackError as error:
                log.warning("not unsubscribing: %s", error)
    return None


async def click_unsubscribe(stack: Stack, clicks: list[Json], _batch_id: str) -> None:
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    for click in clicks:
        answer = await stack.http.post(click["link"], b"List-Unsubscribe=One-Click", form)
        if answer.status >= 300:
            raise UndeliveredError(f"the unsubscribe link answered {answer.status}")
