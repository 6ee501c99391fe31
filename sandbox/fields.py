"""Typed reading of JSON that came from outside."""

import base64
import json
from typing import Any, TypeVar

Json = dict[str, Any]
T = TypeVar("T")

_KINDS: dict[type, str] = {
    str: "a string",
    int: "an integer",
    bool: "true or false",
    list: "an array",
    dict: "an object",
}


class InvalidError(ValueError):
    """A request breaks a rule. Each stand-in words this as its vendor would."""


class MissingError(InvalidError):
    """A required field is absent or empty."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise InvalidError(problem)


def json_size(value: object) -> int:
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False)
    return len(text.encode(errors="replace"))


class Fields:
    """A JSON object that names the path of whatever is wrong in it."""

    def __init__(self, data: object, path: str = "") -> None:
        if not isinstance(data, dict):
            raise InvalidError(f"{path or 'the body'} must be an object")
        self.data: Json = data
        self._prefix = f"{path}." if path else ""

    @classmethod
    def parse(cls, body: bytes) -> "Fields":
        try:
            data = json.loads(body.decode())
            # Python's parser lets half a surrogate pair through; encoding it fails.
            json.dumps(data, ensure_ascii=False).encode()
        except (ValueError, RecursionError) as error:
            raise InvalidError(f"the body is not JSON in UTF-8: {error}") from error
        return cls(data)

    def get(self, name: str, kind: type[T], default: T) -> T:
        value = self.data.get(name)
        if value is None:
            return default
        if type(value) is not kind:
            raise InvalidError(f"{self._prefix}{name} must be {_KINDS[kind]}")
        return value

    def need(self, name: str, kind: type[T]) -> T:
        if self.data.get(name) in (None, "", [], {}):
            raise MissingError(f"{self._prefix}{name} is required")
        return self.get(name, kind, kind())

    def text(self, name: str, limit: int | None = None) -> str:
        value = self.get(name, str, "")
        if limit is not None and len(value) > limit:
            raise InvalidError(f"{self._prefix}{name} is longer than {limit} characters")
        return value

    def base64(self, name: str) -> bytes:
        text = self.need(name, str)
        try:
            return base64.b64decode(text, validate=True)
        except ValueError as error:
            raise InvalidError(f"{self._prefix}{name} must be unbroken base64") from error

    def child(self, name: str) -> "Fields":
        return Fields(self.get(name, dict, {}), self._prefix + name)

    def children(self, name: str) -> list["Fields"]:
        items = self.get(name, list, [])
        return [Fields(item, f"{self._prefix}{name}[{i}]") for i, item in enumerate(items)]

    def texts(self, name: str, limit: int) -> list[str]:
        items: list[str] = self.get(name, list, [])
        require(
            all(type(i) is str for i in items),
            f"{self._prefix}{name} must hold strings",
        )
        require(len(items) <= limit, f"{self._prefix}{name} holds more than {limit} entries")
        return items
