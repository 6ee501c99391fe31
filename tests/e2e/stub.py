"""A server that answers as a test scripts it: a provider that misbehaves, or a host of files."""

import json
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Answer:
    status: int | None
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)


HANG_UP = Answer(None)
ACCEPTED = Answer(
    200, b'{"results":{"id":"1","total_accepted_recipients":1,"total_rejected_recipients":0}}'
)


def refusal(status, text, code=None):
    """An error as SparkPost words it."""
    return Answer(status, json.dumps({"errors": [{"message": text, "code": code}]}).encode())


@dataclass
class Script:
    answers: tuple[Answer, ...]
    calls: int = 0


class Stub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.scripts = {}

    def on(self, text, *answers):
        """Answers the requests whose path or body holds `text`. The last answer repeats."""
        self.scripts[text] = Script(answers)
        return self.scripts[text]

    def answer(self, request):
        for text, script in list(self.scripts.items()):
            if text in request:
                script.calls += 1
                return script.answers[min(script.calls, len(script.answers)) - 1]
        return Answer(404)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = self.server.answer(self.path + body.decode())
        if answer.status is None:
            return
        self.send_response(answer.status)
        for name, value in {"Content-Length": len(answer.body), **answer.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        # The gateway hangs up on a file that is too large.
        with suppress(ConnectionError):
            self.wfile.write(answer.body)

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with Stub() as stub:
        threading.Thread(target=stub.serve_forever, daemon=True).start()
        yield stub
        stub.shutdown()
