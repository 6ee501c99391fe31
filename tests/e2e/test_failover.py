"""Routes pick a provider, and the next one takes over only when the first certainly sent nothing."""

import pytest

from tests.e2e.gateway import DELIVERED, SENT
from tests.e2e.people import hidden_address
from tests.e2e.stub import ACCEPTED, Answer, refusal


def services(message):
    return [call["service"] for call in message.provider_calls()]


@pytest.mark.parametrize(
    ("campaign", "sender", "service"),
    [
        ("PROMOTIONAL", "offers@example.com", "sparkpost"),
        ("TRANSACTIONAL", "alerts@example.com", "smtp"),
        ("TRANSACTIONAL", "daily@news.example.com", "engagelab"),
    ],
)
def test_the_first_matching_route_wins(gateway, campaign, sender, service):
    message = gateway.mail("routed", hidden_address(), campaign=campaign, **{"from": sender})
    assert message.outcome(1)[0] == SENT
    assert services(message) == [service]


def test_a_provider_that_refuses_connections_is_passed_over(gateway):
    messages = [gateway.mail("unreachable-first", hidden_address()) for _ in range(3)]
    gateway.settle()
    assert [(one.outcome(1), services(one)) for one in messages] == [([SENT], ["smtp"])] * 3


def test_a_server_whose_certificate_is_not_trusted_gets_no_mail(gateway):
    message = gateway.mail("untrusted-first", hidden_address())
    assert message.outcome(2) == [SENT, DELIVERED]
    assert services(message) == ["sparkpost"]


def test_a_provider_that_answers_503_is_passed_over(gateway, stub):
    address = hidden_address()
    first = stub.on(address, Answer(503))
    message = gateway.mail("scripted-first", address)
    gateway.settle()
    assert (message.outcome(1), first.calls, services(message)) == ([SENT], 1, ["smtp"])


def test_throttling_waits_and_does_not_fail_the_mail(gateway, stub):
    address = hidden_address()
    script = stub.on(
        address, Answer(429, b"<html>Slow down</html>", {"Retry-After": "1"}), ACCEPTED
    )
    message = gateway.mail("scripted", address)
    assert (message.outcome(1), script.calls) == ([SENT], 2)


def test_a_wrong_provider_key_is_retried_and_counted_for_the_alarm(gateway, stub):
    before = gateway.metric("deliver", "ProviderAuthFailures")
    address = hidden_address()
    stub.on(address, refusal(401, "Unauthorized."), ACCEPTED)
    message = gateway.mail("scripted", address)
    gateway.settle()
    assert message.outcome(1) == [SENT]
    assert gateway.metric("deliver", "ProviderAuthFailures") == before + 1


def test_a_provider_that_stays_down_ends_in_a_failure_dsn(gateway, stub):
    address = hidden_address()
    script = stub.on(address, Answer(503))
    with gateway.retrying_for("transactional_age_seconds", 5):
        message = gateway.mail("scripted", address)
        gateway.settle()
    assert message.outcome(1) == [("BOUNCE", 9014)]
    assert script.calls >= 1
