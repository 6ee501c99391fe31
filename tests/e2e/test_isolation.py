"""One account or provider cannot act for another."""

from local.client import email_request, new_message_id
from tests.e2e.gateway import DELIVERED, SENT
from tests.e2e.people import hidden_address
from tests.e2e.provider_events import SCRIPTED_KEY, basic, hard_bounce, post_events
from tests.e2e.stub import ACCEPTED


def test_two_accounts_may_use_one_message_id(gateway):
    message_id = new_message_id()
    addresses = {"sparkpost": hidden_address(), "partner": hidden_address("bounce")}
    tokens = {account: gateway.encrypt(address) for account, address in addresses.items()}
    messages = [gateway.send(a, email_request(tokens[a], message_id=message_id)) for a in tokens]
    gateway.settle()

    for message in messages:
        assert [send["recipients"] for send in message.sends()] == [[addresses[message.account]]]
    # The timestamp's type shows whose contract a DSN was posted under.
    told = [(d["hashedEmail"], d["event"], type(d["timestamp"])) for d in messages[0].dsns()]
    assert len(told) == 4
    assert set(told) == {
        (tokens["sparkpost"], "SENT", int),
        (tokens["sparkpost"], "DELIVERED", int),
        (tokens["partner"], "SENT", str),
        (tokens["partner"], "BOUNCE", str),
    }


def test_one_accounts_suppression_does_not_stop_anothers_mail(gateway):
    address = hidden_address("spam")
    gateway.mail("partner", address, campaign="PROMOTIONAL")
    gateway.settle()

    same, other = (
        gateway.mail(a, address, campaign="PROMOTIONAL") for a in ("partner", "sparkpost")
    )
    assert same.outcome(1) == [("BOUNCE", 9010)]
    assert other.outcome(2)[:2] == [SENT, DELIVERED]


def test_a_provider_cannot_report_on_a_message_that_it_never_had(gateway, stub):
    address = hidden_address()
    stub.on(address, ACCEPTED)
    message = gateway.mail("scripted", address)
    message.wait_for_dsns(1)
    bounce = [hard_bounce(message, address)]

    assert post_events(gateway, "scripted", bounce, basic("dev", "dev")).status == 401
    assert post_events(gateway, "sparkpost", bounce, basic("dev", "dev")).status == 200
    gateway.settle()
    assert message.outcome(1) == [SENT]
    assert gateway.mail("scripted", address).outcome(1) == [SENT]

    assert post_events(gateway, "scripted", bounce, SCRIPTED_KEY).status == 200
    assert message.outcome(2) == [SENT, ("BOUNCE", 9021)]


def test_each_functions_secret_holds_only_its_own_credentials(gateway):
    credentials = {
        "Send": "dev-strict-password",
        "Deliver": "BEGIN CERTIFICATE",
        "Webhook": "dev-scripted-oauth",
        "Dsn": "/webengage/dsn/email",
    }
    for function, own in credentials.items():
        secret = gateway.output(f"{function}ConfigSecret")
        text = gateway.aws("secretsmanager").get_secret_value(SecretId=secret)["SecretString"]
        assert {value for value in credentials.values() if value in text} == {own}
