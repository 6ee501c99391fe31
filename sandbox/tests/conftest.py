import pytest

from sandbox.tests.support import Recorder, started_sandbox


@pytest.fixture(scope="package")
def recorder():
    with Recorder() as server:
        yield server
        server.shutdown()


@pytest.fixture(scope="package")
def sandbox(tmp_path_factory, recorder):
    with started_sandbox(tmp_path_factory.mktemp("sandbox"), recorder.url, recorder.url) as running:
        yield running


@pytest.fixture
def gateway(sandbox, recorder):
    """The recorder, with nothing left over from earlier tests."""
    sandbox.settle()
    recorder.calls.clear()
    recorder.script.clear()
    return recorder
