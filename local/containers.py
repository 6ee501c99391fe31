"""Lets `sam local` run the development build in Docker, against a stack that is on loopback.

A container has a loopback of its own. Each port of the stack is therefore offered as a Unix socket
in the code folder that SAM mounts, and socat turns it back into the same port inside. The stack
stays off every network, and its URLs and configuration hold inside the container unchanged.
"""

import json
import os
import shutil
import socket
import socketserver
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from local import sam
from local.binaries import FUNCTIONS, logical_id
from local.emulator import REGION
from local.shell import ROOT, LocalError, progress, run
from local.stack import Stack

IMAGE = "veilpost-sam-base"
BOOTSTRAP = ROOT / "local" / "container-bootstrap.sh"


def ensure_image() -> None:
    """Builds a small Debian image without a registry. Any image with glibc and socat would do."""
    if sys.platform != "linux":
        raise LocalError("this needs Linux, because the containers run this machine's binaries")
    if run(["docker", "images", "--quiet", IMAGE], quiet=True):
        return
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    debootstrap = shutil.which("debootstrap", path=f"{os.environ['PATH']}:/usr/sbin")
    if not debootstrap:
        raise LocalError(f"install debootstrap, or tag an image that has socat as {IMAGE}")
    # The binaries need a glibc as new as this machine's.
    suite = os.environ.get("VEILPOST_DEBIAN_SUITE", "bookworm")
    progress(f"Building the image {IMAGE} from Debian {suite} (once, a few minutes)")
    folder = tempfile.mkdtemp(prefix=f"{IMAGE}-")
    try:
        run([*sudo, debootstrap, "--variant=minbase", "--include=socat", suite, folder], quiet=True)
        pack = [*sudo, "tar", "--create", "--exclude=./var/cache/apt", "--directory", folder, "."]
        with subprocess.Popen(pack, stdout=subprocess.PIPE) as tar:
            imported = subprocess.run(
                ["docker", "import", "-", IMAGE], stdin=tar.stdout, check=False
            )
        if tar.returncode or imported.returncode:
            raise LocalError(f"could not import {IMAGE}")
    finally:
        run([*sudo, "rm", "-rf", "--one-file-system", folder])


def copy_until_closed(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_WR)


@contextmanager
def offered(port: int, folder: Path) -> Iterator[None]:
    """Offers one loopback port as the Unix socket folder/PORT."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with socket.create_connection(("127.0.0.1", port)) as stack:
                pair = (stack, self.request)
                answers = threading.Thread(target=copy_until_closed, args=pair, daemon=True)
                answers.start()
                copy_until_closed(self.request, stack)
                answers.join()

    # Relative, because a socket's path has about 100 characters.
    path = os.path.relpath(folder / str(port))
    with socketserver.ThreadingUnixStreamServer(path, Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def deployed_variables(stack: Stack) -> dict[str, dict[str, str]]:
    """SAM cannot resolve a queue's URL or a table's name, so they come from the deployed functions."""
    return {
        logical_id(name): stack.function_settings(name)["Environment"]["Variables"]
        for name in FUNCTIONS
    }


@contextmanager
def bridged(stack: Stack) -> Iterator[Path]:
    """Yields a SAM configuration file under which `sam local` works with this stack."""
    folder = stack.folder / "sam-local"
    code = folder / "code"
    (code / "ports").mkdir(parents=True)
    shutil.copy(BOOTSTRAP, code / "bootstrap")
    for name in FUNCTIONS:
        shutil.copy(stack.binaries / name, code / logical_id(name))
    (folder / "variables.json").write_text(json.dumps(deployed_variables(stack), indent=2))
    settings = {
        "template_file": str(sam.write_template(folder, dict.fromkeys(FUNCTIONS, code))),
        "env_vars": str(folder / "variables.json"),
        "invoke_image": [IMAGE],
        "skip_pull_image": True,
        "region": REGION,
    }
    lines = [
        f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in settings.items()
    ]
    config = folder / "samconfig.toml"
    config.write_text("\n".join(["version = 0.1", "[default.global.parameters]", *lines, ""]))

    ports = [
        stack.emulator.port,
        urlsplit(stack.sandbox_url).port,
        stack.variables["SANDBOX_SMTP_PORT"],
    ]
    with ExitStack() as relays:
        for port in ports:
            relays.enter_context(offered(int(str(port)), code / "ports"))
        yield config
