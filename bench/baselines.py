"""`send` beside the two baselines: start, warm CPU and memory."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from statistics import mean, median

from bench import workload
from bench.binaries import Binaries
from bench.results import Results, mb, ms, require
from bench.rig import TRANSPORTS, Rig, assembled
from bench.runtime import peak_memory

CONTENDERS = {"send": "`send`", "floor": "Bare Rust", "python": "Python, boto3"}
USUAL, LARGE = workload.USUAL_BYTES, 10 * workload.USUAL_BYTES
PROCESSES = 5
WARM_UP, MEASURED = 10, 60


@dataclass(frozen=True)
class Life:
    """One process's figures."""

    init: float
    first_request: float
    cpu: float
    memory: int


async def live(rig: Rig, name: str, size: int) -> Life:
    endpoints, count = rig.endpoints, WARM_UP + MEASURED
    tokens = endpoints.keys.envelope_tokens(workload.addresses(count))
    writes = endpoints.calls["PutItem"]
    async with rig.start(name) as instance:
        invocations = [await rig.send(workload.email(token, size), instance) for token in tokens]
        memory = peak_memory(instance.pid)
    queued = endpoints.queues.pop("promotional", ())
    require(
        len(queued) == count and all(len(body.encode()) > size for body in queued),
        f"{name} did not queue each request once and whole",
    )
    if name != "send":
        require(endpoints.calls["PutItem"] - writes == count, f"{name} did not write each time")
    cpu = mean(invocation.cpu_seconds for invocation in invocations[WARM_UP:])
    return Life(instance.init_seconds, invocations[0].seconds, cpu, memory)


async def measure(binaries: Binaries, results: Results) -> None:
    lives = defaultdict[tuple[str, str, int], list[Life]](list)
    for transport, tls in TRANSPORTS.items():
        async with assembled(binaries, tls=tls) as rig:
            # They take turns, so that a slow spell of the machine falls on all alike.
            for _, size, name in itertools.product(range(PROCESSES), (USUAL, LARGE), CONTENDERS):
                lives[name, transport, size].append(await live(rig, name, size))

    def init(name: str, transport: str) -> float:
        return median(one.init for size in (USUAL, LARGE) for one in lives[name, transport, size])

    cpu = {case: median(one.cpu for one in group) for case, group in lives.items()}
    memory = {case: max(one.memory for one in group) for case, group in lives.items()}

    faster = {t: init("python", t) / init("send", t) for t in TRANSPORTS}
    results.target(
        "`send`, process start to first poll",
        "at least 10 times faster than Python",
        ", ".join(f"{faster[t]:.0f} times over {t} ({ms(init('send', t))})" for t in TRANSPORTS),
        met=min(faster.values()) >= 10,
    )
    for size, (rival, limit, whose) in itertools.product(
        (USUAL, LARGE), (("python", 0.5, "Python's"), ("floor", 1.5, "bare Rust's"))
    ):
        ratios = {t: cpu["send", t, size] / cpu[rival, t, size] for t in TRANSPORTS}
        results.target(
            f"`send`, warm CPU for {size // 1000} KB",
            f"at most {limit} times {whose}",
            ", ".join(f"{ratio:.2f} over {transport}" for transport, ratio in ratios.items()),
            met=max(ratios.values()) <= limit,
        )
    peak = max(value for (name, _, _), value in memory.items() if name == "send")
    results.target("`send`, peak memory", "at most 20 MB", mb(peak), met=peak <= 20e6)
    results.table(
        "baselines",
        (
            *("", "Over", "Start to first poll", "First request"),
            *("Warm CPU, 30 KB", "Warm CPU, 300 KB", "Peak memory"),
        ),
        [
            (
                label,
                transport,
                ms(init(name, transport)),
                ms(median(one.first_request for one in lives[name, transport, USUAL])),
                *(ms(cpu[name, transport, size]) for size in (USUAL, LARGE)),
                mb(memory[name, transport, LARGE]),
            )
            for transport in TRANSPORTS
            for name, label in CONTENDERS.items()
        ],
    )
