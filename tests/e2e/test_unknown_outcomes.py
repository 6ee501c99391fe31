"""The request left, and no answer says whether the provider took it."""

import pytest

from local.shell import wait_for
from tests.e2e.gateway import DELIVERED, SENT
from tests.e2e.people import hidden_address
from tests.e2e.provider_events import SCRIPTED_KEY, post_events, sparkpost_event
from tests.e2e.stub import ACCEPTED, HANG_UP, Answer

RESENDING = "scripted"
FAILING = "scripted-first"  # on_unknown = "fail", with SMTP as its second provider
CASES = {
    "cut, resend": (RESENDING, HANG_UP),
    "502, resend": (RESENDING, Answer(502)),
    "cut, fail": (FAILING, HANG_UP),
    "cut, then an event": (RESENDING, HANG_UP),
}


@pytest.fixture(scope="module")
def ended(gateway, stub):
    """All cases wait out one grace period together."""
    cases = {"smtp": (gateway.mail("smtp", hidden_address("drop")), None)}
    for name, (account, answer) in CASES.items():
        address = hidden_address()
        script = stub.on(address, answer, ACCEPTED)
        message = gateway.mail(account, address)
        cases[name] = message, script
        if name == "cut, then an event":
            wait_for(lambda script=script: script.calls, "the call to the provider")
            post_events(gateway, account, [sparkpost_event(message, address)], SCRIPTED_KEY)
    gateway.settle()
    return cases


@pytest.mark.parametrize("case", ["cut, resend", "502, resend"])
def test_without_evidence_the_default_is_to_resend(ended, case):
    message, provider = ended[case]
    assert (provider.calls, message.outcome(1)) == (2, [SENT])


def test_smtp_gives_no_evidence_and_is_resent_only_after_the_grace_period(ended):
    message, _ = ended["smtp"]
    first, second = message.sends()
    assert second["at"] - first["at"] >= 10  # unknown_grace_seconds
    assert message.outcome(1) == [SENT]


def test_the_fail_policy_neither_resends_nor_fails_over(ended):
    message, provider = ended["cut, fail"]
    assert (provider.calls, message.provider_calls()) == (1, [])
    assert message.outcome(1) == [("BOUNCE", 9013)]


def test_an_event_within_the_grace_period_prevents_the_resend(ended):
    message, provider = ended["cut, then an event"]
    assert (provider.calls, message.outcome(2)) == (1, [SENT, DELIVERED])
