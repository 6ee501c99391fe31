import pytest

from sandbox.standins.sparkpost_template import TemplateError, render
from sandbox.tests.support import BASIC, transmission, transmit, unique


def events(sandbox, gateway, webhook="sparkpost"):
    sandbox.settle()
    batches = [call.json() for call in gateway.received(f"/webhooks/{webhook}")]
    return [event for batch in batches for item in batch for event in item["msys"].values()]


@pytest.mark.parametrize(
    ("name", "types", "bounce_class"),
    [
        ("ada", ["delivery"], None),
        ("Bounce-1", ["bounce"], "10"),
        ("full", ["bounce"], "22"),
        ("spam", ["delivery", "spam_complaint"], None),
        ("unsubscribe", ["delivery", "list_unsubscribe"], None),
    ],
)
def test_fates(sandbox, gateway, name, types, bounce_class):
    assert transmit(sandbox, transmission(f"{name}@example.org", "k")).status == 200
    seen = events(sandbox, gateway)
    assert [event["type"] for event in seen] == ["injection", *types]
    assert seen[-1].get("bounce_class") == bounce_class
    assert (f"{name}@example.org" in seen[-1].get("raw_reason", "")) == bool(bounce_class)
    assert seen[-1]["rcpt_meta"] == {"veilpost": "k"}
    assert gateway.calls[0].headers["Authorization"] == BASIC["Authorization"]


def test_retry_is_counted_for_each_message(sandbox):
    first, second = transmission("retry@example.org"), transmission("retry@example.org")
    statuses = [transmit(sandbox, body).status for body in [first, second] * 3]
    assert statuses == [503, 503, 503, 503, 200, 200]


def test_drop_cuts_only_the_first_attempt_and_still_delivers(sandbox, gateway):
    key = unique()
    with pytest.raises(ConnectionError):
        transmit(sandbox, transmission("drop@example.org", key))
    assert events(sandbox, gateway)[-1]["type"] == "delivery"
    assert transmit(sandbox, transmission("drop@example.org", key)).status == 200
    listed = sandbox.get(f"/api/requests?key={key}")
    assert [(r["status"], r["accepted"]) for r in listed] == [(None, True), (200, True)]


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        (b"{", 422, "1300"),
        (transmission("a@example.org", "\ud800"), 422, "1300"),
        (transmission("a@example.org", subject=""), 422, "1400"),
        (transmission("a@example.org", text=None), 422, "1400"),
        (transmission("a@example.org", reply_to=["a@example.com"]), 422, "1300"),
        (transmission("a@example.org", headers={"Reply-To": "a@example.com"}), 422, "3002"),
        (transmission("a@example.org", **{"from": "a@notexample.com"}), 400, "7001"),
        (transmission("a@example.org", "k" * 10_001), 422, "2007"),
        (transmission("a@example.org", attachments=[{"name": "a", "data": "YQ=="}]), 422, "1400"),
        (transmission("nobody"), 400, "5002"),
    ],
)
def test_rules(sandbox, body, status, code):
    reply = transmit(sandbox, body)
    assert (reply.status, reply.json()["errors"][0]["code"]) == (status, code)


def test_bird_has_its_own_key_and_webhook_and_no_unsubscribes(sandbox, gateway):
    path = "/sparkpost/api/workspaces/w/reach/transmissions"
    body = transmission("unsubscribe@example.org")
    assert sandbox.post(path, body, {"Authorization": "dev"}).status == 401
    assert sandbox.post(path, body, {"Authorization": "AccessKey dev"}).status == 200
    assert [e["type"] for e in events(sandbox, gateway, "bird")] == ["injection", "delivery"]


@pytest.mark.parametrize(
    ("content", "substitutions", "outcome"),
    [
        ({"subject": "a {{"}, False, "generation_failure"),
        ({"text": "a {{"}, False, "delivery"),
        ({"text": "a {{"}, True, "generation_failure"),
    ],
)
def test_headers_are_always_templates(sandbox, gateway, content, substitutions, outcome):
    options = {"options": {"perform_substitutions": substitutions}}
    assert transmit(sandbox, transmission("a@example.org", **content) | options).status == 200
    assert events(sandbox, gateway)[-1]["type"] == outcome


def test_template_language():
    values = {"a": "<{{b}}>", "user": {"name": "Ada"}}
    template = "{{a}}|{{{a}}}|{{ gone }}|{{user.name}}|{{gone or 'x'}}|{{opening_double_curly()}}"
    assert render(template, values, macros=True, escape=True) == "&lt;{{b}}&gt;|<{{b}}>||Ada|x|{{"
    with pytest.raises(TemplateError):
        render("{{ 1 + }}", values, macros=True)


def test_a_batch_is_repeated_until_it_gets_exactly_200(sandbox, gateway):
    gateway.script["/webhooks/sparkpost"] = [(500, {}), (202, {})]
    transmit(sandbox, transmission("a@example.org"))
    sandbox.settle()
    assert [call.status for call in gateway.calls] == [500, 202, 200]
    assert len({(c.body, c.headers["X-MessageSystems-Batch-ID"]) for c in gateway.calls}) == 1


def test_a_campaign_is_batched_and_loses_nothing(sandbox, gateway):
    for number in range(1000):
        transmit(sandbox, transmission(f"user{number}@example.org"))
    delivered = [e["rcpt_to"] for e in events(sandbox, gateway) if e["type"] == "delivery"]
    assert len(delivered) == len(set(delivered)) == 1000
    assert len(gateway.calls) < 1000
