import json
import os
import socket
import subprocess

import boto3
import pytest
from botocore.config import Config
from botocore.exceptions import ClientError

from sandbox.tests.support import eventually, mime, one_click, process, started_sandbox, unique

INVOKE = "/2015-03-31/functions/hook/invocations"


def client(service, url, key="test", secret="test"):
    return boto3.client(
        service,
        endpoint_url=url,
        region_name="us-east-1",
        aws_access_key_id=key,
        aws_secret_access_key=secret,
        config=Config(proxies={}, retries={"total_max_attempts": 1}),
    )


def send(sandbox, to="ada@example.org", raw=None, tag="k", login=(), prefix="/ses"):
    return client("sesv2", sandbox.url + prefix, *login).send_email(
        FromEmailAddress="bank@example.com",
        Destination={"ToAddresses": [to]},
        Content={"Raw": {"Data": raw or mime(unique())}},
        EmailTags=[{"Name": "veilpost", "Value": tag}],
        ConfigurationSetName="events",
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ada", ["Delivery"]),
        ("bounce", ["Bounce"]),
        ("spam", ["Delivery", "Complaint"]),
        ("unsubscribe", ["Delivery", "Subscription"]),
    ],
)
def test_fates_reach_the_function_as_eventbridge_events(sandbox, gateway, name, expected):
    key = unique()
    send(sandbox, f"{name}@example.org", mime(key))
    sandbox.settle()
    events = [call.json() for call in gateway.received(INVOKE)]
    assert [event["detail"]["eventType"] for event in events] == ["Send", *expected]
    assert {event["source"] for event in events} == {"aws.ses"}
    tags = events[-1]["detail"]["mail"]["tags"]
    assert tags == {"veilpost": ["k"], "ses:configuration-set": ["events"]}
    [listed] = sandbox.get(f"/api/requests?key={key}")
    assert (listed["service"], listed["via"], listed["body"]) == ("smtp", "ses", mime(key).decode())


def test_unsubscribe_prefers_the_one_click_link(sandbox, gateway):
    send(sandbox, "unsubscribe@example.org", mime(unique(), one_click(f"{gateway.url}/u")))
    sandbox.settle()
    assert (len(gateway.received("/u")), len(gateway.received(INVOKE))) == (1, 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"tag": "a:b/c=="}, "Invalid tag"),
        ({"tag": "a" * 257}, "Invalid tag"),
        ({"to": "ü@example.org"}, "Illegal address"),
        ({"raw": mime("k") + b"x" * 999}, "line is longer"),
    ],
)
def test_rules(sandbox, arguments, cause):
    with pytest.raises(ClientError, match=f"BadRequestException.*{cause}"):
        send(sandbox, **arguments)


def test_a_signature_is_required(sandbox):
    assert sandbox.post("/ses/v2/email/outbound-emails", {}).status == 403


@pytest.fixture
def emulator(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    settings = {
        "GATEWAY_PORT": str(port),
        "BIND_HOST": "127.0.0.1",
        "AUTH": "true",
        "IOT_MTLS_ENABLED": "0",
        "SFTP_ENABLED": "0",
        "TMPDIR": str(tmp_path),
    }

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with process("ministack", env=os.environ | settings, cwd=tmp_path, stdout=subprocess.DEVNULL):
        eventually(listening, seconds=90)
        yield f"http://127.0.0.1:{port}"


def test_the_emulator_enforces_iam(tmp_path, emulator, recorder):
    iam = client("iam", emulator)
    iam.create_user(UserName="sender")
    key = iam.create_access_key(UserName="sender")["AccessKey"]
    login = (key["AccessKeyId"], key["SecretAccessKey"])
    client("sesv2", emulator).create_configuration_set(ConfigurationSetName="events")
    with started_sandbox(tmp_path, emulator, recorder.url) as sandbox:
        with pytest.raises(ClientError, match="AccessDenied"):
            send(sandbox, login=login, prefix="")
        allow = {"Effect": "Allow", "Action": "ses:SendEmail", "Resource": "*"}
        policy = json.dumps({"Version": "2012-10-17", "Statement": [allow]})
        iam.put_user_policy(UserName="sender", PolicyName="send", PolicyDocument=policy)
        assert send(sandbox, login=login, prefix="")["MessageId"]
