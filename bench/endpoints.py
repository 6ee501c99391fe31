"""AWS, SparkPost and WebEngage as endpoints that answer at once or after a set delay, and count."""

import asyncio
import json
import math
import time
import uuid
from collections import Counter, defaultdict, deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from aiohttp import web

from bench.keys import Keys
from bench.table import Table

SQS_CHUNK_BYTES = 64 * 1024
STACK_OUTPUTS = [
    "KmsKeyArn",
    *(f"{name}ConfigSecret" for name in ("Send", "Deliver", "Webhook", "Dsn")),
]


def sqs_requests(size: int) -> int:
    return max(1, math.ceil(size / SQS_CHUNK_BYTES))


@dataclass(frozen=True)
class Mail:
    key: str
    html_bytes: int
    arrived_at: float


class Endpoints:
    def __init__(self, decrypt: Callable[[bytes], Awaitable[bytes]]) -> None:
        self.aws_delay = 0.0
        self.provider_delay = 0.0
        self.table = Table()
        self.keys = Keys()
        self.secrets = {"KeySecret": "k" * 64}
        self.queues = defaultdict[str, deque[str]](deque)
        self.sqs_requests = 0
        self.calls = Counter[str]()
        self.mail: dict[str, Mail] = {}
        self.dsns = Counter[tuple[str, str]]()
        self.faults: list[str] = []
        self._decrypt = decrypt
        self._operations: dict[str, Callable[[Any], dict[str, object]]] = {
            "GetItem": self.table.get_item,
            "PutItem": self.table.put_item,
            "UpdateItem": self.table.update_item,
            "Decrypt": self.keys.decrypt,
            "GenerateDataKey": self.keys.generate_data_key,
            "SendMessage": self._send_message,
            "GetSecretValue": lambda call: {"SecretString": self.secrets[call["SecretId"]]},
            "PutSecretValue": self._put_secret_value,
        }

    async def handle(self, request: web.BaseRequest) -> web.Response:
        body = await request.content.read()
        try:
            if request.path == "/api/v1/transmissions":
                return await self._transmission(json.loads(body))
            if request.path == "/dsn":
                dsn = json.loads(body)
                self.dsns[dsn["hashedEmail"], dsn["event"]] += 1
                return web.json_response({"status": "success"})
            if self.aws_delay:
                await asyncio.sleep(self.aws_delay)
            return await self._aws(request, body)
        # Whatever went wrong, the run must hear of it: the function might retry and succeed.
        except Exception as error:
            self.faults.append(f"{request.headers.get('X-Amz-Target', request.path)}: {error!r}")
            return web.Response(status=400)

    async def _aws(self, request: web.BaseRequest, body: bytes) -> web.Response:
        if request.path.endswith("/functions/decrypt/invocations"):
            return web.Response(body=await self._decrypt(body))
        if body.startswith(b"Action=DescribeStacks"):
            return web.Response(text=_stack_description(), content_type="text/xml")
        operation = request.headers["X-Amz-Target"].rpartition(".")[2]
        self.calls[operation] += 1
        answer = self._operations[operation](json.loads(body))
        response = web.json_response(answer, status=400 if "__type" in answer else 200)
        if operation == "GetSecretValue":
            # On AWS each service is another host, so init's connection is of no use to a request.
            response.force_close()
        return response

    def _send_message(self, call: Any) -> dict[str, object]:
        if call.get("DelaySeconds"):
            setback = json.loads(call["MessageBody"]).get("last_setback")
            raise ValueError(f"a function backed off ({setback}), though no endpoint fails")
        self.queues[call["QueueUrl"].rpartition("/")[2]].append(call["MessageBody"])
        self.sqs_requests += sqs_requests(len(call["MessageBody"].encode()))
        return {"MessageId": str(uuid.uuid4())}

    def _put_secret_value(self, call: Any) -> dict[str, object]:
        self.secrets[call["SecretId"]] = call["SecretString"]
        return {}

    async def _transmission(self, transmission: Any) -> web.Response:
        (recipient,) = transmission["recipients"]
        address, html = recipient["address"]["email"], transmission["content"]["html"]
        if address in self.mail:
            raise ValueError(f"{address} was sent to twice")
        key = transmission["metadata"]["veilpost"]
        self.mail[address] = Mail(key, len(html.encode()), time.perf_counter())
        if self.provider_delay:
            await asyncio.sleep(self.provider_delay)
        return web.json_response({"results": {"total_accepted_recipients": 1, "id": "1"}})


def _stack_description() -> str:
    outputs = "".join(
        f"<member><OutputKey>{name}</OutputKey><OutputValue>{name}</OutputValue></member>"
        for name in STACK_OUTPUTS
    )
    return (
        "<DescribeStacksResponse><DescribeStacksResult><Stacks><member>"
        f"<Outputs>{outputs}</Outputs>"
        "</member></Stacks></DescribeStacksResult></DescribeStacksResponse>"
    )
