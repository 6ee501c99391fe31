"""The functions, configured and wired to the endpoints. Each step checks that its work was done."""

import asyncio
import json
import os
import ssl
import sys
import tempfile
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path

import trustme

from bench import template, workload
from bench.binaries import Binaries
from bench.endpoints import Endpoints, sqs_requests
from bench.results import require
from bench.runtime import Instance, Invocation, Pool, complaints, running
from bench.server import serving
from local.binaries import FUNCTIONS
from local.shell import Command, run

HERE = Path(__file__).parent
TRANSPORTS = {"HTTP": False, "TLS": True}


class Rig:
    """Made by `assembled`."""

    def __init__(self, binaries: Binaries, folder: Path, owner: AsyncExitStack) -> None:
        self.endpoints = Endpoints(self._decrypt)
        self.pools = {name: Pool(partial(self.start, name), owner) for name in FUNCTIONS}
        self.env: dict[str, str] = {}
        self.binaries = binaries
        self.folder = folder

    def start(self, name: str) -> AbstractAsyncContextManager[Instance]:
        """One instance outside the pools: a function, `floor` or `python`."""
        command: Command = (
            [sys.executable, "-I", HERE / "python_baseline.py"]
            if name == "python"
            else [self.binaries[name]]
        )
        env = {**self.env, "CONFIG_SECRET": f"{name.title()}ConfigSecret"}
        return running(name, command, env, self.folder)

    async def send(self, event: bytes, to: Instance | None = None) -> Invocation:
        sends = self.endpoints.calls["SendMessage"]
        invocation = await (to or self.pools["send"]).invoke(event)
        reply = invocation.reply
        accepted = reply["statusCode"] == 200 and json.loads(reply["body"])["statusCode"] == 1000
        require(accepted, f"a request was answered with {reply}")
        require(self.endpoints.calls["SendMessage"] > sends, "a request was accepted, not queued")
        return invocation

    async def enqueue(self, count: int, size: int = workload.USUAL_BYTES) -> list[str]:
        """Passes promotional emails through `send`, and returns their addresses."""
        people = workload.addresses(count)
        for token in self.endpoints.keys.envelope_tokens(people):
            await self.send(workload.email(token, size))
        return people

    def receive(self, queue: str, limit: int) -> list[str]:
        """Takes a batch as Lambda's poller would, and counts its receives and deletes."""
        waiting = self.endpoints.queues[queue]
        batch = [waiting.popleft() for _ in range(min(limit, len(waiting)))]
        for ten in chunks(batch, 10):
            self.endpoints.sqs_requests += sqs_requests(sum(len(b.encode()) for b in ten)) + 1
        return batch

    async def work(self, function: str, batch: Sequence[str]) -> Invocation:
        require(batch, f"nothing was queued for {function}")
        invocation = await self.pools[function].invoke(workload.queue_batch(batch))
        require(invocation.reply == {"batchItemFailures": []}, f"{function}: {invocation.reply}")
        return invocation

    async def webhook(self, event: bytes, count: int) -> Invocation:
        reports = self.endpoints.queues["reports"]
        before = len(reports)
        invocation = await self.pools["webhook"].invoke(event)
        queued = sum(len(json.loads(reports[n])["reports"]) for n in range(before, len(reports)))
        require(
            invocation.reply["statusCode"] == 200 and queued == count,
            f"webhook queued {queued} of {count} events, and answered {invocation.reply}",
        )
        return invocation

    def require_mail(self, people: Iterable[str], size: int = workload.USUAL_BYTES) -> None:
        for address in people:
            mail = self.endpoints.mail.get(address)
            require(
                mail and mail.html_bytes == size, f"the provider has no whole mail to {address}"
            )

    def logs(self) -> str:
        return "".join(path.read_text() for path in self.folder.glob("*.log"))

    def require_no_faults(self) -> None:
        faults = self.endpoints.faults[:1] + complaints(self.logs())[:3]
        require(not faults, "\n".join(faults))

    async def _decrypt(self, request: bytes) -> bytes:
        return (await self.pools["decrypt"].invoke(request)).raw


def chunks(items: Sequence[str], size: int) -> list[Sequence[str]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


@asynccontextmanager
async def assembled(
    binaries: Binaries, *, tls: bool = True, rate_per_second: int | None = None
) -> AsyncIterator[Rig]:
    async with AsyncExitStack() as owner:
        folder = Path(owner.enter_context(tempfile.TemporaryDirectory(prefix="veilpost-bench-")))
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        authority.cert_pem.write_to_path(folder / "ca.pem")
        rig = Rig(binaries, folder, owner)
        owner.callback(rig.require_no_faults)

        async def listen() -> str:
            server = serving(rig.endpoints.handle, context if tls else None)
            return f"{'https' if tls else 'http'}://{await owner.enter_async_context(server)}"

        rig.env = _environment(await listen()) | {"OUTSIDE_URL": await listen()}
        if tls:
            rig.env["AWS_CA_BUNDLE"] = str(folder / "ca.pem")
        rate = f"rate_per_second = {rate_per_second}\n" if rate_per_second else ""
        (folder / "veilpost.toml").write_text((HERE / "veilpost.toml").read_text() + rate)
        push: Command = [binaries["veilpost"], "config", "push"]
        await asyncio.to_thread(run, push, env=rig.env, cwd=folder, quiet=True)
        yield rig


def _environment(aws_url: str) -> dict[str, str]:
    """Nothing is inherited, so no profile, proxy or credential of the user's can take part."""
    queues = f"{aws_url}/000000000000"
    return {
        "AWS_ENDPOINT_URL": aws_url,
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        # A role's session token is long, and is signed into every call.
        "AWS_SESSION_TOKEN": "t" * 1000,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_LAMBDA_FUNCTION_MEMORY_SIZE": "256",
        "AWS_LAMBDA_FUNCTION_VERSION": "$LATEST",
        "STACK_NAME": "veilpost",
        "LOG_LEVEL": template.default("LogLevel"),
        "CONFIG_CACHE_SECONDS": template.default("ConfigCacheSeconds"),
        "KEY_SECRET": "KeySecret",
        "TABLE": "veilpost",
        "BUCKET": "veilpost",
        "KMS_KEY_ARNS": "arn:aws:kms:us-east-1:000000000000:key/addresses",
        "DECRYPT_FUNCTION": "decrypt",
        "PUBLIC_URL": "https://api.example.com",
        "TRANSACTIONAL_QUEUE_URL": f"{queues}/transactional",
        "PROMOTIONAL_QUEUE_URL": f"{queues}/promotional",
        "REPORTS_QUEUE_URL": f"{queues}/reports",
        "REPORTS_DEAD_LETTER_URL": f"{queues}/reports-dead",
        "CREDENTIAL": workload.CREDENTIAL,
    }
