"""A message as its recipient sees it."""

from dataclasses import dataclass, field
from email import message_from_bytes, policy


@dataclass
class Mail:
    sender: str
    to: str
    subject: str
    html: str
    text: str
    cc: str = ""
    attachments: list[str] = field(default_factory=list)


@dataclass
class Chat:
    """A WhatsApp message, or one card of a carousel."""

    header: str = ""
    media_kind: str = ""
    media: str = ""
    body: str = ""
    footer: str = ""
    buttons: list[tuple[str, str]] = field(default_factory=list)
    cards: list["Chat"] = field(default_factory=list)


def read_mime(raw: bytes) -> Mail:
    message = message_from_bytes(raw, policy=policy.default)

    def body(subtype: str) -> str:
        part = message.get_body((subtype,))
        try:
            return str(part.get_content()) if part is not None else ""
        except LookupError:
            return "(This part is in an unknown character set.)"

    return Mail(
        sender=str(message.get("From", "")),
        to=str(message.get("To", "")),
        cc=str(message.get("Cc", "")),
        subject=str(message.get("Subject", "")),
        html=body("html"),
        text=body("plain"),
        attachments=[part.get_filename() or "(no name)" for part in message.iter_attachments()],
    )
