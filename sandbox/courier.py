"""Carries a provider's events to the gateway, in batches and with retries."""

import asyncio
import logging
import uuid
from collections import deque
from collections.abc import Awaitable, Callable

import aiohttp

from sandbox.fields import Json

log = logging.getLogger(__name__)

CONCURRENT_CALLS = 4
MAX_WAITING_MESSAGES = 20_000
GATHER_SECONDS = 0.1
FIRST_RETRY_SECONDS = 0.25
LONGEST_RETRY_SECONDS = 10.0

# Takes the events and an id that stays the same across retries; raises if they were not taken.
Post = Callable[[list[Json], str], Awaitable[None]]


class UndeliveredError(Exception):
    """The gateway did not take what it was sent."""


class Courier:
    """Events of one message keep their order; different messages travel side by side."""

    def __init__(self, name: str, post: Post, batch_size: int, attempts: int) -> None:
        self._name = name
        self._post = post
        self._batch_size = batch_size
        self._attempts = attempts
        self._waiting: deque[list[Json]] = deque()
        self._workers: set[asyncio.Task[None]] = set()
        self.counts = {"pending": 0, "delivered": 0, "retries": 0, "abandoned": 0}

    def send(self, events: list[Json]) -> None:
        if len(self._waiting) >= MAX_WAITING_MESSAGES:
            log.error("%s: too many events are waiting; dropped %d", self._name, len(events))
            self.counts["abandoned"] += len(events)
            return
        self._waiting.append(events)
        self.counts["pending"] += len(events)
        self._workers = {worker for worker in self._workers if not worker.done()}
        if len(self._workers) < CONCURRENT_CALLS:
            self._workers.add(asyncio.create_task(self._work()))

    async def stop(self) -> None:
        for worker in self._workers:
            worker.cancel()
        await asyncio.gather(*self._workers, return_exceptions=True)

    async def _work(self) -> None:
        await asyncio.sleep(GATHER_SECONDS)
        while self._waiting:
            events: list[Json] = []
            while self._waiting and len(events) < self._batch_size:
                events += self._waiting.popleft()
            for start in range(0, len(events), self._batch_size):
                batch = events[start : start + self._batch_size]
                outcome = "delivered" if await self._deliver(batch) else "abandoned"
                self.counts[outcome] += len(batch)
                self.counts["pending"] -= len(batch)

    async def _deliver(self, batch: list[Json]) -> bool:
        batch_id = uuid.uuid4().hex
        for attempt in range(self._attempts):
            if attempt:
                self.counts["retries"] += 1
                pause = FIRST_RETRY_SECONDS * 2 ** (attempt - 1)
                await asyncio.sleep(min(pause, LONGEST_RETRY_SECONDS))
            try:
                await self._post(batch, batch_id)
            except (UndeliveredError, aiohttp.ClientError, TimeoutError) as error:
                log.warning(
                    "%s: attempt %d of %d failed: %r",
                    self._name,
                    attempt + 1,
                    self._attempts,
                    error,
                )
            else:
                return True
        return False
