"""Functions are killed in the middle of a campaign. `make soak` runs it with 1,000 messages."""

import json
import os
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

from local.binaries import FUNCTIONS
from local.client import email_request
from local.shell import LocalError, wait_for
from tests.e2e.gateway import QUEUES
from tests.e2e.people import hidden_address

SIZE = int(os.environ.get("VEILPOST_CAMPAIGN_SIZE", "120"))
# Fewer than maxReceiveCount, so that no message can be dead-lettered by bad luck alone.
KILLS = 8 if SIZE >= 1000 else 3
LIMIT_SECONDS = 180 + SIZE


def send_until_accepted(gateway, request):
    """A killed `send` leaves the caller unsure, so it asks again with the same messageId."""
    for _ in range(KILLS):
        try:
            return gateway.send("sparkpost", request)
        except LocalError:
            continue
    return gateway.send("sparkpost", request)


def interruptions(gateway):
    log = gateway.stack.emulator.log.read_text()
    exit_line = "Lambda {}: Runtime exited before returning a response"
    return Counter({f: log.count(exit_line.format(gateway.stack.function(f))) for f in FUNCTIONS})


def test_every_message_is_delivered_and_only_doubt_causes_a_second_send(gateway):
    tag = f"campaign-{time.time_ns()}"
    addresses = [hidden_address() for _ in range(SIZE)]
    requests = [
        email_request(
            gateway.encrypt(to), campaign="PROMOTIONAL", message_id=f"{tag}-{n}", text=tag
        )
        for n, to in enumerate(addresses)
    ]
    gateway.settle()
    before = interruptions(gateway)

    def sends():
        return [
            call for call in gateway.seen(service="sparkpost", contains=tag) if call["accepted"]
        ]

    # Most of the campaign is queued first, so that every kill finds `deliver` at work.
    queued = SIZE * 3 // 4
    with ThreadPoolExecutor(3) as pool:
        with gateway.paused("Promotional"):
            messages = list(pool.map(lambda r: send_until_accepted(gateway, r), requests[:queued]))
        rest = pool.map(lambda r: send_until_accepted(gateway, r), requests[queued:])
        for kill in range(KILLS):
            reached = kill * SIZE // (2 * KILLS)
            wait_for(lambda n=reached: len(sends()) > n, f"{reached} sends", LIMIT_SECONDS)
            gateway.kill_functions()
        messages += rest
    gateway.settle(LIMIT_SECONDS)

    interrupted = interruptions(gateway) - before
    assert interrupted["deliver"], "no kill landed inside an invocation, so this proved nothing"
    sent = Counter(address for send in sends() for address in send["recipients"])
    told = defaultdict(list)
    for post in gateway.seen(service="webengage", contains=tag):
        told[post["message_id"]].append(json.loads(post["body"])["event"])
    doubts = [gateway.state(message).get("unknown_outcomes", 0) for message in messages]
    print(
        f"\n{SIZE} messages; interrupted invocations: {dict(interrupted)}; "
        f"unknown outcomes: {sum(doubts)}; sends: {sent.total()}; "
        f"DSNs: {dict(Counter(event for events in told.values() for event in events))}"
    )

    for message, address, doubt in zip(messages, addresses, doubts, strict=True):
        assert 1 <= sent[address] <= 1 + doubt, message.id
        # A `dsn` killed between its post and its write must post again.
        assert list(dict.fromkeys(told[message.id])) == ["SENT", "DELIVERED"], message.id
    assert [gateway.depth(gateway.output(f"{name}DeadLetterUrl")) for name in QUEUES] == [0, 0, 0]
