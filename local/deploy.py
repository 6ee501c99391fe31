"""`make deploy`: checks the configuration, builds, deploys, pushes it, and says what to paste."""

import argparse
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import boto3
from botocore.exceptions import BotoCoreError, ClientError

from local import binaries, sam
from local.shell import ROOT, LocalError, main, progress, run
from local.stack import stack_outputs

# A queue's name has 80 characters, and the template appends "-transactional-dead".
STACK_NAME = re.compile(r"[A-Za-z][A-Za-z0-9-]{0,60}")
WITH_WEBHOOKS = ("sparkpost", "bird", "engagelab", "meta")


def read_parameters(pairs: list[str]) -> dict[str, str]:
    section = sam.TEMPLATE.read_text().partition("\nParameters:\n")[2].partition("\nRules:\n")[0]
    known = re.findall(r"(?m)^  (\w+):", section)
    parameters = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        # SAM would ignore a misspelt name.
        if not equals or name not in known:
            raise LocalError(f"`{pair}` is not NAME=VALUE with one of: {', '.join(known)}")
        parameters[name] = value
    return parameters


def deployed_parameters(cloudformation: Any, name: str) -> dict[str, str]:
    """An update keeps these, except where it is given others."""
    try:
        [stack] = cloudformation.describe_stacks(StackName=name)["Stacks"]
    except ClientError as error:
        if "does not exist" in str(error):
            return {}
        raise
    return {one["ParameterKey"]: one["ParameterValue"] for one in stack.get("Parameters", [])}


def check_keys_stay(in_use: Mapping[str, str], parameters: Mapping[str, str]) -> None:
    """Replacing a key without listing it as an earlier one would fail every token made with it."""
    for current, earlier in (
        ("KmsKeyArn", "EarlierKmsKeyArns"),
        ("RsaKeyArn", "EarlierRsaKeyArns"),
    ):
        old, new = in_use.get(current), parameters.get(current)
        if old and new and old != new and old not in parameters.get(earlier, "").split(","):
            raise LocalError(f"tokens made with the current key would fail: add {old} to {earlier}")


def build_functions(architecture: str) -> Path:
    """Returns the template that points at the release build."""
    progress(f"Building the functions for {architecture} (the first build takes a while)")
    command = [str(sam.SAM), "build", *sam.overrides({"Architecture": architecture})]
    run(command, env=sam.build_environment())
    return ROOT / ".aws-sam" / "build" / "template.yaml"


def next_steps(outputs: Mapping[str, str], config: Mapping[str, Any], file: Path) -> str:
    lines = [f"Paste into WebEngage, with the account's credential from {file}:"]
    for name, account in config.get("accounts", {}).items():
        if "email" in account:
            lines.append(f"  {name}: Private ESP endpoint  {outputs['EmailUrl']}")
        if "whatsapp" in account:
            lines.append(f"  {name}: Private WSP URL       {outputs['WhatsAppUrl']}")
    webhooks = [
        f"  {name}: {outputs['WebhookBaseUrl']}/{name}"
        for name, provider in config.get("providers", {}).items()
        if provider["type"] in WITH_WEBHOOKS
    ]
    if webhooks:
        lines += ["", "Paste into each provider as its webhook URL:", *webhooks]
    return "\n".join(
        [
            *lines,
            "",
            f"Services that make tokens need the policy  {outputs['EncryptPolicyArn']}",
            f"Alarms go to the topic                     {outputs['AlarmTopicArn']}",
        ]
    )


def deploy(name: str, file: Path, given: Mapping[str, str]) -> None:
    if not STACK_NAME.fullmatch(name):
        raise LocalError("a stack name has up to 61 letters, digits and hyphens, a letter first")
    if not file.is_file():
        raise LocalError(f"{file} does not exist: copy veilpost.example.toml to it and edit it")
    # The AWS CLI and `veilpost` prefer AWS_REGION, which boto3 does not read.
    session = boto3.Session(region_name=os.environ.get("AWS_REGION") or None)
    if not session.region_name:
        raise LocalError("no AWS region is set: export AWS_REGION, or use a profile with one")
    cloudformation = session.client("cloudformation")
    account = session.client("sts").get_caller_identity()["Account"]
    earlier = deployed_parameters(cloudformation, name)
    parameters = earlier | dict(given)
    if earlier:
        check_keys_stay(stack_outputs(cloudformation, name), parameters)

    veilpost = binaries.build() / "veilpost"
    progress(f"Checking {file}")
    run([veilpost, "config", "check", "--file", file])
    config = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    uses_ses = any(provider["type"] == "ses" for provider in config.get("providers", {}).values())
    if uses_ses and parameters.get("EnableSes") != "true":
        raise LocalError(f'{file} has an SES provider: add PARAMS="EnableSes=true"')

    template = build_functions(parameters.get("Architecture", "x86_64"))
    progress(f"Deploying {name} to account {account} in {session.region_name}")
    target = [f"--template-file={template}", f"--stack-name={name}"]
    settings = [f"--config-file={ROOT / 'samconfig.toml'}", f"--region={session.region_name}"]
    run([sam.SAM, "deploy", *target, *settings, *sam.overrides(given)], env=sam.build_environment())
    progress("Pushing the configuration")
    run([veilpost, "--stack", name, "config", "push", "--file", file])
    print(f"\n{next_steps(stack_outputs(cloudformation, name), config, file)}")
    print(f"\nThen run: {veilpost} --stack {name} check")


def command() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stack", required=True)
    parser.add_argument("--file", required=True, type=Path, help="the configuration")
    parser.add_argument("parameters", nargs="*", metavar="NAME=VALUE")
    arguments = parser.parse_args()
    try:
        deploy(arguments.stack, arguments.file, read_parameters(arguments.parameters))
    except (BotoCoreError, ClientError) as error:
        raise LocalError(f"AWS: {error}") from None


if __name__ == "__main__":
    main(command)
