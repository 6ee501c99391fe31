"""A bounded record of what the sandbox received."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sandbox.fields import Json
from sandbox.previews import Chat, Mail


@dataclass(slots=True)
class Entry:
    service: str
    body: bytes
    path: str = ""
    # The HTTP or SMTP status that was answered; None when the connection was cut instead.
    status: int | None = None
    accepted: bool = False
    problem: str = ""
    key: str = ""
    message_id: str = ""
    recipients: list[str] = field(default_factory=list)
    via: str = ""
    # Rendered on demand, so that a campaign costs no more than its raw bodies.
    preview: Callable[[], Mail | Chat] | None = None
    at: float = field(default_factory=time.time)

    def as_json(self) -> Json:
        optional = {
            "path": self.path,
            "problem": self.problem,
            "key": self.key,
            "message_id": self.message_id,
            "recipients": self.recipients,
            "via": self.via,
        }
        return {
            "service": self.service,
            "body": self.body.decode(errors="replace"),
            "status": self.status,
            "accepted": self.accepted,
            "at": self.at,
        } | {name: value for name, value in optional.items() if value}


class Journal:
    """Forgets the oldest entries once either limit is passed."""

    def __init__(self, max_entries: int = 20_000, max_bytes: int = 128 << 20) -> None:
        self._entries: deque[Entry] = deque()
        self._bytes = 0
        self._max_entries = max_entries
        self._max_bytes = max_bytes
        self.forgotten = 0

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._bytes += len(entry.body)
        while len(self._entries) > self._max_entries or self._bytes > self._max_bytes:
            self._bytes -= len(self._entries.popleft().body)
            self.forgotten += 1

    def __iter__(self) -> Iterator[Entry]:
        return iter(list(self._entries))
