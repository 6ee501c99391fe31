"""A bank's stack from `init` to `check --go-live`, and then what `deploy` does for its restore."""

import json
import os
from dataclasses import replace
from types import SimpleNamespace

import pytest

from local.client import email_request
from local.shell import wait_for
from local.stack import stack_outputs
from local.tools import SAM_BIN
from tests.e2e.gateway import SENT, queue_event
from tests.e2e.people import hidden_address

NAME = "bank"
UNVERIFIED = {
    "firewall rules",
    "audit lines",
    "CloudTrail",
    "alarms",
    "providers' accounts",
    "release",
    "restore drill",
}


def go_live(done):
    """The checklist's items, by how each came out."""
    result = json.loads(done.stdout)
    assert (done.returncode, result["ok"]) == (3, False)
    groups = {
        "passed": [one for one in result["checks"] if one["ok"]],
        "failed": [one for one in result["checks"] if not one["ok"]],
        "advised": result["warnings"],
        "unchecked": result["not_checked"],
    }
    items = {
        group: {one["name"][9:] for one in found if one["name"].startswith("go-live, ")}
        for group, found in groups.items()
    }
    return SimpleNamespace(**items)


@pytest.fixture(scope="module")
def veilpost(gateway):
    def run(*arguments, expect=0):
        done = gateway.cli(
            *arguments,
            VEILPOST_STACK=NAME,
            VEILPOST_BIN_DIR=str(gateway.stack.binaries),
            PATH=f"{SAM_BIN}{os.pathsep}{os.environ['PATH']}",
            SPARKPOST_API_KEY="dev",
            WEBENGAGE_BEARER="dev-main",
            WEBENGAGE_DSN_TOKEN="dev",
        )
        assert done.returncode == expect, done.stdout + done.stderr
        return done

    return run


@pytest.fixture(scope="module")
def outputs(gateway, veilpost):
    sandbox = gateway.stack.sandbox_url
    veilpost(
        *("init", "--file=bank.toml", "--provider=sparkpost", "--sender-domain=example.com"),
        *("--set", f"base_url={sandbox}/sparkpost", "--dsn-url", f"{sandbox}/webengage/dsn/email"),
        *("--multi-region-key", "--admins-decrypt=no"),
    )
    visibility = {"SampledRequestsEnabled": False, "CloudWatchMetricsEnabled": False}
    acl = gateway.aws("wafv2").create_web_acl(
        Name=NAME,
        Scope="REGIONAL",
        DefaultAction={"Allow": {}},
        VisibilityConfig=visibility | {"MetricName": NAME},
    )
    anything = {"Effect": "Allow", "Action": "*", "Resource": "*"}
    boundary = gateway.aws("iam").create_policy(
        PolicyName=NAME,
        PolicyDocument=json.dumps({"Version": "2012-10-17", "Statement": [anything]}),
    )
    veilpost(
        *("deploy", "--file=bank.toml", "CreateStorageKey=true", "AuditRetentionDays=365"),
        *("ProtectTable=true", "ThrottleRatePerSecond=500", f"WebAclArn={acl['Summary']['ARN']}"),
        *("VpcFunctions=all", "VpcSubnetIds=subnet-0a", "VpcSecurityGroupIds=sg-0a"),
        f"PermissionsBoundaryArn={boundary['Policy']['Arn']}",
    )
    return stack_outputs(gateway.aws("cloudformation"), NAME)


def set_retention(gateway, table, *, backups):
    """The emulator's CloudFormation turns on neither TTL nor backups."""
    dynamodb = gateway.aws("dynamodb")
    dynamodb.update_time_to_live(
        TableName=table, TimeToLiveSpecification={"Enabled": True, "AttributeName": "expires_at"}
    )
    dynamodb.update_continuous_backups(
        TableName=table, PointInTimeRecoverySpecification={"PointInTimeRecoveryEnabled": backups}
    )


def test_a_default_stack_is_not_ready_and_what_cannot_be_read_never_passes(gateway):
    check = ("check", "--go-live", "--json")
    items = go_live(gateway.cli(*check, "--account=sparkpost"))
    assert items.passed == {"key rotation", "root key"}
    assert items.advised == {"only decrypt decrypts", "second region", "source addresses"}
    assert items.unchecked == UNVERIFIED

    blind = go_live(gateway.cli(*check, **gateway.user()))
    assert not blind.passed
    assert blind.unchecked >= items.passed


def test_a_hardened_stack_is_judged_by_what_aws_says_of_it(gateway, veilpost, outputs):
    def judged():
        return go_live(veilpost("check", "--go-live", "--json", expect=3))

    # The emulator has no TLS, and a domain would lead off this machine.
    never = {"custom domain", "TLS-only queues"}
    # Its CloudFormation leaves these settings out, so they are made by hand.
    assert judged().failed == never | {"storage key", "table backups", "audit archive"}
    key, s3, audit = outputs["StorageKeyArn"], gateway.aws("s3"), outputs["AuditBucketName"]
    rule = {
        "ApplyServerSideEncryptionByDefault": {"SSEAlgorithm": "aws:kms", "KMSMasterKeyID": key}
    }
    for bucket in (outputs["BucketName"], audit):
        s3.put_bucket_encryption(Bucket=bucket, ServerSideEncryptionConfiguration={"Rules": [rule]})
    s3.put_bucket_versioning(Bucket=audit, VersioningConfiguration={"Status": "Enabled"})

    def lock(mode, days):
        rule = {"DefaultRetention": {"Mode": mode, "Days": days}}
        settings = {"ObjectLockEnabled": "Enabled", "Rule": rule}
        s3.put_object_lock_configuration(Bucket=audit, ObjectLockConfiguration=settings)

    for too_weak in (("GOVERNANCE", 365), ("COMPLIANCE", 364)):
        lock(*too_weak)
        assert "audit archive" in judged().failed
    lock("COMPLIANCE", 365)
    set_retention(gateway, outputs["TableName"], backups=True)
    gateway.aws("dynamodb").update_table(
        TableName=outputs["TableName"],
        SSESpecification={"Enabled": True, "SSEType": "KMS", "KMSMasterKeyId": key},
    )
    gateway.aws("kms").replicate_key(KeyId=outputs["KmsKeyArn"], ReplicaRegion="eu-west-1")
    items = judged()
    assert (items.failed, items.advised, items.unchecked) == (
        never,
        {"source addresses"},
        UNVERIFIED,
    )


def test_deploy_guards_a_live_stack(veilpost, outputs):
    def said(*parameters, expect):
        return veilpost(
            "deploy", "--file=bank.toml", "--dry-run", *parameters, expect=expect
        ).stderr

    assert "change it there" in said("MultiRegionKeys=false", expect=1)
    assert f"{outputs['ApiUrl']} will stop answering" in said("WebAclArn=", expect=0)
    assert "warning" not in said(expect=0)


def test_the_first_push_applies_at_once_to_functions_that_ran_before_it(gateway, veilpost, outputs):
    """The sweep's schedule, or an old domain's traffic, can start them as the stack is created."""
    for function in ("Send", "Dsn"):
        secret = outputs[f"{function}ConfigSecret"]
        gateway.aws("secretsmanager").put_secret_value(SecretId=secret, SecretString="{}")
    gateway.kill_functions()
    bank = replace(gateway, stack=replace(gateway.stack, name=NAME, outputs=outputs))
    request = email_request(veilpost("encrypt", hidden_address()).stdout.strip())
    bank.invoke("dsn", queue_event([]))
    assert bank.post("main", request).status == 403

    veilpost("config", "push", "--file=bank.toml")
    assert bank.send("main", request).outcome(1)[0] == SENT
    assert bank.metric("dsn", "DsnAuthFailures") == 0
    bank.settle()


def test_a_restore_takes_only_the_tables_own_keys_and_sends_what_was_waiting(
    gateway, veilpost, outputs
):
    cloudformation, functions = gateway.aws("cloudformation"), gateway.aws("lambda")
    mappings = functions.list_event_source_mappings()["EventSourceMappings"]
    [reader] = [one for one in mappings if one["EventSourceArn"].endswith(f":{NAME}-transactional")]
    functions.update_event_source_mapping(UUID=reader["UUID"], Enabled=False)
    request = email_request(veilpost("encrypt", hidden_address()).stdout.strip())
    waiting = gateway.send("main", request, outputs["ApiUrl"])
    dead = outputs["ReportsDeadLetterUrl"]
    gateway.aws("sqs").send_message(QueueUrl=dead, MessageBody="a letter")
    assert gateway.depth(outputs["TransactionalQueueUrl"]) == 1
    cloudformation.delete_stack(StackName=NAME)
    patience = {"Delay": 1, "MaxAttempts": 90}
    cloudformation.get_waiter("stack_delete_complete").wait(StackName=NAME, WaiterConfig=patience)

    afresh = veilpost("deploy", "--file=bank.toml", "--dry-run", expect=1).stderr
    assert f"left the table {outputs['TableName']}" in afresh
    assert "holds 1 messages" in afresh
    own, other = (
        gateway.aws("secretsmanager").describe_secret(SecretId=stack["KeySecret"])["ARN"]
        for stack in (outputs, gateway.stack.outputs)
    )
    restore = [
        *("deploy", "--file=bank.toml", f"KmsKeyArn={outputs['KmsKeyArn']}"),
        f"ExistingTableName={outputs['TableName']}",
        f"ExistingKeySecretArn={own}",
    ]
    gateway.aws("dynamodb").create_table(
        TableName="without-index",
        BillingMode="PAY_PER_REQUEST",
        AttributeDefinitions=[{"AttributeName": "pk", "AttributeType": "S"}],
        KeySchema=[{"AttributeName": "pk", "KeyType": "HASH"}],
    )
    for mistake, refusal in [
        ("ExistingTableName=absent", "cannot use ExistingTableName"),
        ("ExistingTableName=without-index", "no finished `recipients` index"),
        (f"ExistingKeySecretArn={other}", "under another root key"),
        (f"KmsKeyArn={gateway.output('KmsKeyArn')}", "would be called bad"),
    ]:
        assert refusal in veilpost(*restore, mistake, "--dry-run", expect=1).stderr

    set_retention(gateway, outputs["TableName"], backups=False)
    assert "point-in-time recovery is off" in veilpost(*restore).stderr
    restored = stack_outputs(cloudformation, NAME)
    kms, key = gateway.aws("kms"), {"KeyId": outputs["KmsKeyArn"], "PolicyName": "default"}
    policy = kms.get_key_policy(**key)["Policy"]
    kms.put_key_policy(
        **key, Policy=policy.replace(outputs["DecryptRoleArn"], restored["DecryptRoleArn"])
    )
    wait_for(waiting.dsns, "the waiting mail")
    assert len(waiting.sends()) == 1
    assert [letter["Body"] for letter in gateway.take(dead)] == ["a letter"]
    checked = veilpost("check", expect=3).stdout
    assert "FAIL  restored table: point-in-time recovery is off" in checked
    assert "ok    restored root key" in checked
    assert "ok    restored queues" in checked
    # Any release may have written this table, so its index is not believed yet.
    assert (
        "Reading the whole table" in veilpost("status", "--to", hidden_address(), expect=3).stderr
    )
