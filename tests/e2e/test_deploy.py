"""`make deploy`, against the emulator. The development build stands in for `sam build`."""

import contextlib
import io
import os
from types import SimpleNamespace

import pytest

from local import deploy
from local.client import email_request
from local.shell import LocalError, run
from local.stack import CONFIG, stack_outputs
from tests.e2e.gateway import SENT
from tests.e2e.people import hidden_address

NAME = "second"


@pytest.fixture(scope="module")
def builds(gateway):
    """Points this process at the emulator, and lists the architectures that were built."""
    built = []

    def build_functions(architecture):
        built.append(architecture)
        return gateway.stack.template

    environment = gateway.stack.environment | {"VEILPOST_BIN_DIR": str(gateway.stack.binaries)}
    with pytest.MonkeyPatch.context() as patch:
        for name in set(os.environ) - set(environment):
            patch.delenv(name)
        for name, value in environment.items():
            patch.setenv(name, value)
        patch.setattr(deploy, "build_functions", build_functions)
        yield built


def new_token(gateway, form):
    arguments = ("--stack", NAME, "encrypt", hidden_address(), "--format", form)
    return gateway.stack.veilpost(*arguments).strip()


def outcome(gateway, deployed, token):
    gateway.stack.emulator.start_polling()
    return gateway.send("smtp", email_request(token), deployed.outputs["ApiUrl"]).outcome(1)


@pytest.fixture(scope="module")
def deployed(gateway, builds):
    given = ["EnableSes=true", "RsaKeySpec=RSA_2048", f"EmulatorUrl={gateway.stack.emulator.url}"]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        deploy.deploy(NAME, CONFIG, deploy.read_parameters(given))
    return SimpleNamespace(
        printed=printed.getvalue(),
        outputs=stack_outputs(gateway.aws("cloudformation"), NAME),
        tokens={form: new_token(gateway, form) for form in ("envelope", "rsa")},
    )


@pytest.fixture(scope="module")
def new_keys(gateway, deployed):
    """Moves to new keys, without the push: mail then also shows that the configuration was kept."""
    create = gateway.aws("kms").create_key
    keys = {
        "KmsKeyArn": create()["KeyMetadata"]["Arn"],
        "RsaKeyArn": create(KeySpec="RSA_2048", KeyUsage="ENCRYPT_DECRYPT")["KeyMetadata"]["Arn"],
    }
    earlier = {f"Earlier{name}s": deployed.outputs[name] for name in keys}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(deploy, "run", lambda c, **k: "" if "push" in c else run(c, **k))
        deploy.deploy(NAME, CONFIG, keys | earlier)
    gateway.kill_functions()
    return keys


def test_mistakes_stop_it_before_the_build(builds, tmp_path, capfd):
    before = len(builds)
    broken = tmp_path / "broken.toml"
    broken.write_text(CONFIG.read_text().replace('["smtp"]', '["smpt"]'))

    with pytest.raises(LocalError, match="config check"):
        deploy.deploy("third", broken, {})
    assert "expected the name of a provider" in capfd.readouterr().err
    with pytest.raises(LocalError, match="does not exist"):
        deploy.deploy("third", tmp_path / "absent.toml", {})
    with pytest.raises(LocalError, match="EnableSes=true"):
        deploy.deploy("third", CONFIG, {})
    with pytest.raises(LocalError, match="is not NAME=VALUE"):
        deploy.read_parameters(["EnableSES=true"])
    assert len(builds) == before


def test_it_says_what_to_paste_and_the_stack_sends(gateway, deployed, builds):
    assert set(builds) == {"x86_64"}
    assert f"Private ESP endpoint  {deployed.outputs['EmailUrl']}" in deployed.printed
    assert f"engagelab: {deployed.outputs['WebhookBaseUrl']}/engagelab" in deployed.printed
    assert outcome(gateway, deployed, deployed.tokens["envelope"]) == [SENT]


def test_a_new_key_is_refused_until_the_old_one_is_listed(gateway, deployed):
    with pytest.raises(LocalError, match=r"add arn:\S+ to EarlierKmsKeyArns"):
        deploy.deploy(NAME, CONFIG, {"KmsKeyArn": gateway.output("KmsKeyArn")})


@pytest.mark.parametrize("form", ["envelope", "rsa"])
def test_tokens_of_the_new_keys_work(gateway, deployed, new_keys, form):
    assert new_keys.items() <= stack_outputs(gateway.aws("cloudformation"), NAME).items()
    assert outcome(gateway, deployed, new_token(gateway, form)) == [SENT]


@pytest.mark.parametrize("form", ["envelope", "rsa"])
def test_tokens_of_the_earlier_keys_still_work(gateway, deployed, new_keys, form):
    assert outcome(gateway, deployed, deployed.tokens[form]) == [SENT]


def test_removing_the_stack_keeps_the_keys_and_the_table(gateway, deployed):
    cloudformation, outputs = gateway.aws("cloudformation"), deployed.outputs
    cloudformation.delete_stack(StackName=NAME)
    patience = {"Delay": 1, "MaxAttempts": 90}
    cloudformation.get_waiter("stack_delete_complete").wait(StackName=NAME, WaiterConfig=patience)

    for key in ("KmsKeyArn", "RsaKeyArn"):
        assert gateway.aws("kms").describe_key(KeyId=outputs[key])["KeyMetadata"]["Enabled"]
    assert gateway.aws("dynamodb").describe_table(TableName=outputs["TableName"])
    assert gateway.aws("secretsmanager").get_secret_value(SecretId=outputs["KeySecret"])
    assert not gateway.aws("sqs").list_queues(QueueNamePrefix=NAME).get("QueueUrls")
