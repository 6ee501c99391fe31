"""Runs the Rust contract suite's AWS half, which needs an emulator."""

import re

from local.shell import run


def test_the_aws_adapters_keep_the_contract_of_the_in_memory_ones(gateway):
    command = ["cargo", "test", "--locked", "--test", "it", "--", "--ignored", "aws_adapters"]
    output = run(command, env=gateway.stack.environment | {"VEILPOST_TEST_STACK": "1"}, quiet=True)
    assert re.search(r"test result: ok\. [1-9]\d* passed", output), output
