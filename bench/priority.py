"""How long transactional mail waits behind a promotion. The pollers are a model of Lambda's."""

import asyncio
import time
from statistics import median

from bench import template, workload
from bench.binaries import Binaries
from bench.results import Results, ms, require
from bench.rig import Rig, assembled
from bench.runtime import side_by_side

PROMOTION = 10_000
PROBES = 25
PROBE_GAP_SECONDS = 0.27
AWS_SECONDS = 0.01
# On Lambda, instances do not share a CPU. A slow provider keeps them from using up this machine's.
PROVIDER_SECONDS = 2.0
RAMP_SECONDS = 5.0
PATIENCE_SECONDS = 30
POLL_SECONDS = 0.002
PROVIDERS = {"no rate limit": None, "a rate of 80 a second": 80}


class Pollers:
    """One mapping for each job queue, each with the template's batch size and concurrency."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.stopping = False

    async def run(self) -> None:
        await side_by_side(self._mapping("transactional"), self._mapping("promotional"))

    async def _mapping(self, queue: str) -> None:
        size = template.number(f"{queue.title()}BatchSize")
        concurrency = template.number(f"{queue.title()}Concurrency")
        turn = asyncio.Lock()

        async def worker() -> None:
            while True:
                async with turn:
                    while not (self.stopping or self._rig.endpoints.queues[queue]):
                        await asyncio.sleep(POLL_SECONDS)
                    if self.stopping:
                        return
                    batch = self._rig.receive(queue, size)
                    if len(batch) == size:
                        # Spread out, a backlog's batches do not all want this machine's CPU at once.
                        await asyncio.sleep(PROVIDER_SECONDS / concurrency)
                await self._rig.work("deliver", batch)

        await side_by_side(*(worker() for _ in range(concurrency)))


async def probe(rig: Rig) -> list[float]:
    """The times from a transactional request's arrival to its mail's arrival at the provider."""
    people, asked_at = workload.addresses(PROBES), []
    for token in rig.endpoints.keys.envelope_tokens(people):
        event = workload.email(token, campaign="TRANSACTIONAL")
        asked_at.append(time.perf_counter())
        await rig.send(event)
        await asyncio.sleep(PROBE_GAP_SECONDS)
    mail, give_up_at = rig.endpoints.mail, time.monotonic() + PATIENCE_SECONDS
    while any(address not in mail for address in people) and time.monotonic() < give_up_at:
        await asyncio.sleep(PROBE_GAP_SECONDS)
    rig.require_mail(people)
    return [mail[address].arrived_at - at for address, at in zip(people, asked_at, strict=True)]


async def idle_and_busy(rig: Rig, promotion: list[str]) -> tuple[list[float], list[float]]:
    endpoints, pollers = rig.endpoints, Pollers(rig)
    endpoints.aws_delay, endpoints.provider_delay = AWS_SECONDS, PROVIDER_SECONDS
    idle: list[float] = []
    busy: list[float] = []

    async def script() -> None:
        idle.extend(await probe(rig))
        endpoints.queues["promotional"].extend(promotion)
        await asyncio.sleep(RAMP_SECONDS)
        busy.extend(await probe(rig))
        pollers.stopping = True

    await side_by_side(pollers.run(), script())
    left, sent = len(endpoints.queues["promotional"]), len(endpoints.mail) - 2 * PROBES
    require(left > 0, "the promotion ended before the measurement did")
    require(sent == PROMOTION - left > 0, f"{sent} of {PROMOTION - left} jobs taken were sent")
    return idle, busy


async def measure(binaries: Binaries, results: Results) -> None:
    async with assembled(binaries, tls=False) as source:
        await source.enqueue(PROMOTION)
    promotion, rows = list(source.endpoints.queues["promotional"]), []
    require(len(promotion) == PROMOTION, "the promotion did not reach its own queue")
    for provider, rate in PROVIDERS.items():
        async with assembled(binaries, tls=False, rate_per_second=rate) as rig:
            rig.endpoints.keys.adopt(source.endpoints.keys)
            idle, busy = await idle_and_busy(rig, promotion)
        ratio = median(busy) / median(idle)
        results.target(
            f"Transactional wait behind 10,000 promotional emails, {provider} (modelled)",
            "at most 2 times the idle wait",
            f"{ratio:.1f} times ({ms(median(busy))})",
            met=ratio <= 2,
        )
        bookings = rig.endpoints.calls["UpdateItem"] / len(rig.endpoints.mail)
        waits = map(ms, (median(idle), median(busy), max(busy)))
        rows.append((provider.capitalize(), *waits, f"{bookings:.1f}"))
    header = ("Provider", "Idle, median", "Busy, median", "Busy, slowest", "Pacing writes an email")
    results.table("priority", header, rows)
