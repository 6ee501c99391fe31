"""How long `deliver` and `webhook` take when what they call is slow."""

from collections.abc import Callable
from statistics import median

from bench import workload
from bench.binaries import Binaries
from bench.results import Results, ms
from bench.rig import TRANSPORTS, Rig, assembled

PROVIDER_SECONDS = 0.2
SQS_SECONDS = 0.02
EVENTS = 1000
WARM_RUNS = 9

WEBHOOKS: dict[str, Callable[[list[str]], bytes]] = {
    "Meta": workload.meta_webhook,
    "SparkPost": lambda keys: workload.sparkpost_webhook(
        "delivery", zip(workload.addresses(len(keys)), keys, strict=True)
    ),
}


async def deliver_batch(rig: Rig) -> float:
    people = await rig.enqueue(10)
    invocation = await rig.work("deliver", rig.receive("promotional", 10))
    rig.require_mail(people)
    return invocation.seconds


async def measure(binaries: Binaries, results: Results) -> None:
    # Each list starts with a new instance's first invocation, which opens the connections.
    batches: dict[str, list[float]] = {}
    hooks: dict[tuple[str, str], list[float]] = {}
    for transport, tls in TRANSPORTS.items():
        async with assembled(binaries, tls=tls) as rig:
            rig.endpoints.provider_delay = PROVIDER_SECONDS
            batches[transport] = [await deliver_batch(rig) for _ in range(1 + WARM_RUNS)]
        for provider, make in WEBHOOKS.items():
            async with assembled(binaries, tls=tls) as rig:
                rig.endpoints.aws_delay = SQS_SECONDS
                hooks[provider, transport] = [
                    (await rig.webhook(make(workload.message_keys(EVENTS)), EVENTS)).seconds
                    for _ in range(1 + WARM_RUNS)
                ]

    ratios = {t: median(times[1:]) / PROVIDER_SECONDS for t, times in batches.items()}
    results.target(
        "`deliver`, a batch of 10, provider taking 200 ms",
        "at most 1.3 times one call",
        ", ".join(f"{ratio:.2f} over {transport}" for transport, ratio in ratios.items()),
        met=max(ratios.values()) <= 1.3,
    )
    slowest = {p: max(median(hooks[p, t][1:]) for t in TRANSPORTS) for p in WEBHOOKS}
    results.target(
        "`webhook`, 1,000 events, SQS taking 20 ms",
        "under 250 ms",
        ", ".join(f"{ms(seconds)} from {provider}" for provider, seconds in slowest.items()),
        met=max(slowest.values()) < 0.25,
    )
    cases = [("`deliver`, 10 emails", t, times) for t, times in batches.items()]
    cases += [(f"`webhook`, 1,000 {p} events", t, times) for (p, t), times in sorted(hooks.items())]
    results.table(
        "latency",
        ("Invocation", "Over", "First", "Warm, median", "Warm, slowest"),
        [
            (what, transport, ms(first), ms(median(warm)), ms(max(warm)))
            for what, transport, (first, *warm) in cases
        ],
    )
