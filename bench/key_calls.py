"""How often `decrypt` asks KMS for one export's envelope tokens."""

import asyncio
import csv
import json
import math
import time
from collections.abc import Iterator, Sequence

from bench import workload
from bench.binaries import Binaries
from bench.results import Results, require
from bench.rig import Rig, assembled, chunks
from bench.runtime import side_by_side
from local.shell import Command, run

TOKENS = 10_000
CALLERS = 4
# DATA_KEY_LIFETIME in functions/decrypt.
CACHE_SECONDS = 300


async def export(rig: Rig, people: Sequence[str]) -> list[str]:
    """The tokens that the real CLI makes for a list."""
    users = rig.folder / "users.csv"
    users.write_text("userId,email\n" + "".join(f"u{n},{one}\n" for n, one in enumerate(people)))
    command: Command = [rig.binaries["veilpost"], "encrypt", "--file", users]
    tokens = await asyncio.to_thread(run, command, env=rig.env, quiet=True)
    return [row["hashedEmail"] for row in csv.DictReader(tokens.splitlines())]


async def measure(binaries: Binaries, results: Results) -> None:
    async with assembled(binaries) as rig:
        pool, people = rig.pools["decrypt"], workload.addresses(TOKENS)
        address_of = dict(zip(await export(rig, people), people, strict=True))
        # A slow KMS, so that a batch's tokens all find the key's first call still under way.
        rig.endpoints.aws_delay = 0.02

        async def call(batches: Iterator[Sequence[str]]) -> None:
            for tokens in batches:
                reply = (await pool.invoke(json.dumps({"tokens": tokens}).encode())).reply
                expected = [{"text": address_of[token]} for token in tokens]
                require(reply == {"results": expected}, f"decrypt answered {reply}")

        start, batches = time.monotonic(), iter(chunks(list(address_of), 10))
        await side_by_side(*(call(batches) for _ in range(CALLERS)))
        periods = math.ceil((time.monotonic() - start) / CACHE_SECONDS)
    calls, instances = rig.endpoints.calls["Decrypt"], len(pool.instances)
    results.target(
        "KMS calls for 10,000 envelope tokens",
        "one per instance and cache period",
        f"{calls} calls by {instances} instances in {periods} period{'s' * (periods > 1)}",
        met=calls <= instances * periods,
    )
