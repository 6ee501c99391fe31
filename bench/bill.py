"""What a million emails cost, from the calls and bytes of a run through all five functions."""

import json
import math
from collections import Counter
from dataclasses import dataclass

from bench import template, workload
from bench.binaries import Binaries
from bench.key_calls import CACHE_SECONDS as KEY_CACHE_SECONDS
from bench.results import Results, require
from bench.rig import Rig, assembled, chunks

EMAILS = 1000
# Each stage finishes a round before the next starts. This many fill every batch.
ROUND = 500
SCALE = 1_000_000 / EMAILS
# Calls that refresh a cache grow with time, not with mail. They are charged for this long.
CAMPAIGN_SECONDS = 3600
FUNCTIONS_WITH_CONFIG = 4
CONVENTIONAL = 10.71

# Dollars for one, in us-east-1 with no free tier.
PRICES = {
    "HTTP API requests": 1.00e-6,
    "SQS requests": 0.40e-6,
    "KMS calls": 3.00e-6,
    "DynamoDB write units": 0.625e-6,
    "DynamoDB read units": 0.125e-6,
    "Lambda requests": 0.20e-6,
    "Lambda GB-seconds (modelled)": 0.0000133334,
    "Log megabytes": 0.50 / 1024,
    "Secrets Manager calls (modelled)": 5.00e-6,
}
X86_SURCHARGE = 0.0000166667 - 0.0000133334
# Assumed, because an invocation mostly waits for the network. `dsn`'s is for each wave of messages.
SECONDS = {"send": 0.025, "decrypt": 0.06, "deliver": 0.5, "webhook": 0.025, "dsn": 0.3}
# CONCURRENT_MESSAGES in functions/dsn.
DSN_WAVE = 50


@dataclass(frozen=True)
class Scenario:
    name: str
    events_per_webhook: int
    envelope_tokens: bool
    id_chars: int = workload.UUID_CHARS


SCENARIOS = (
    Scenario("Envelope tokens, 50 events a webhook", 50, envelope_tokens=True),
    Scenario("One event a webhook", 1, envelope_tokens=True),
    Scenario("KMS tokens", 50, envelope_tokens=False),
    Scenario("A `messageId` of 500 characters", 50, envelope_tokens=True, id_chars=500),
)


async def settle_reports(rig: Rig) -> int:
    """Empties the reports queue, and returns the waves of messages that `dsn` worked through."""
    waves = 0
    while batch := rig.receive("reports", template.number("ReportsBatchSize")):
        await rig.work("dsn", batch)
        keys = {report["key"] for body in batch for report in json.loads(body)["reports"]}
        waves += math.ceil(len(keys) / DSN_WAVE)
    return waves


async def run_pipeline(rig: Rig, scenario: Scenario) -> int:
    """Returns `dsn`'s waves. No two reports of a message share a batch, which is the dearer case."""
    endpoints, everyone, waves = rig.endpoints, workload.addresses(EMAILS), 0
    make = endpoints.keys.envelope_tokens if scenario.envelope_tokens else endpoints.keys.kms_tokens
    tokens = dict(zip(everyone, make(everyone), strict=True))
    for people in chunks(everyone, ROUND):
        for address in people:
            await rig.send(workload.email(tokens[address], id_chars=scenario.id_chars))
        while batch := rig.receive("promotional", template.number("PromotionalBatchSize")):
            await rig.work("deliver", batch)
            # Promptly, or the posting lease that comes with a report runs out and costs a write.
            if len(endpoints.queues["reports"]) >= template.number("ReportsBatchSize"):
                waves += await settle_reports(rig)
        rig.require_mail(people)
        waves += await settle_reports(rig)
        for kind in ("injection", "delivery"):
            for group in chunks(people, scenario.events_per_webhook):
                sent = [(address, endpoints.mail[address].key) for address in group]
                await rig.webhook(workload.sparkpost_webhook(kind, sent), len(sent))
            waves += await settle_reports(rig)
    due = Counter((token, event) for token in tokens.values() for event in ("SENT", "DELIVERED"))
    require(
        endpoints.dsns == due, "WebEngage did not get one SENT and one DELIVERED for each email"
    )
    return waves


def usage(rig: Rig, scenario: Scenario, dsn_waves: int) -> dict[str, float]:
    """The quantities for a million emails, by the names in PRICES."""
    endpoints = rig.endpoints
    invocations = {name: pool.invocations for name, pool in rig.pools.items()}
    gb_seconds = sum(
        count * SECONDS[name] * template.memory_mb(name) / 1024
        for name, count in (invocations | {"dsn": dsn_waves}).items()
    )
    counted = {
        "HTTP API requests": invocations["send"] + invocations["webhook"],
        "SQS requests": endpoints.sqs_requests,
        "KMS calls": endpoints.calls["Decrypt"],
        "DynamoDB write units": endpoints.table.write_units,
        "DynamoDB read units": endpoints.table.read_units,
        "Lambda requests": sum(invocations.values()),
        "Lambda GB-seconds (modelled)": gb_seconds,
        "Log megabytes": len(rig.logs().encode()) / 2**20,
    }
    million = {part: amount * SCALE for part, amount in counted.items()}
    # The run has one instance of each function; a campaign has as many as the template allows.
    workers = template.number("PromotionalConcurrency")
    if scenario.envelope_tokens:
        million["KMS calls"] = counted["KMS calls"] * workers * CAMPAIGN_SECONDS / KEY_CACHE_SECONDS
    refreshes = CAMPAIGN_SECONDS / max(1, template.number("ConfigCacheSeconds"))
    million["Secrets Manager calls (modelled)"] = FUNCTIONS_WITH_CONFIG * workers * refreshes
    return million


async def measure(binaries: Binaries, results: Results) -> None:
    columns, items = [], []
    for scenario in SCENARIOS:
        async with assembled(binaries, tls=False) as rig:
            columns.append(usage(rig, scenario, await run_pipeline(rig, scenario)))
            items.append(rig.endpoints.table.largest_item)
    totals = [sum(column[part] * price for part, price in PRICES.items()) for column in columns]
    on_x86 = [
        total + column["Lambda GB-seconds (modelled)"] * X86_SURCHARGE
        for total, column in zip(totals, columns, strict=True)
    ]
    results.target(
        "AWS cost of a million emails (partly modelled)",
        f"at most $7; a conventional design costs ${CONVENTIONAL}",
        f"${totals[0]:.2f}",
        met=totals[0] <= 7,
    )
    rows = [
        (part, *(f"${column[part] * price:.2f} for {column[part]:,.0f}" for column in columns))
        for part, price in PRICES.items()
    ]
    rows.append(("**Total on arm64**", *(f"**${total:.2f}**" for total in totals)))
    rows.append(("Total on x86_64", *(f"${total:.2f}" for total in on_x86)))
    rows.append(("Largest state item", *(f"{size:,} bytes" for size in items)))
    results.table("bill", ("For a million emails", *(one.name for one in SCENARIOS)), rows)
