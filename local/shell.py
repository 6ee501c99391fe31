"""What every command in this package shares: paths, progress, failure and child processes."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NoReturn, TypeVar

ROOT = Path(__file__).resolve().parent.parent
LOCAL = ROOT / ".local"

Command = Sequence[str | Path]
T = TypeVar("T")


class LocalError(Exception):
    """A failure whose message is all that the user needs to see."""


def progress(text: str) -> None:
    print(f"==> {text}", file=sys.stderr, flush=True)


def run(
    command: Command,
    *,
    env: Mapping[str, str] | None = None,
    cwd: Path = ROOT,
    quiet: bool = False,
) -> str:
    """Runs a command to its end. A quiet one returns its stdout, and is shown only if it fails."""
    name = " ".join([Path(command[0]).name, *map(str, command[1:3])])
    try:
        done = subprocess.run(
            command, env=env, cwd=cwd, capture_output=quiet, text=True, check=False
        )
    except FileNotFoundError:
        raise LocalError(f"{command[0]} is not installed, or not on PATH") from None
    if done.returncode != 0:
        output = f":\n{done.stdout}{done.stderr}" if quiet else ""
        raise LocalError(f"`{name}` failed with exit code {done.returncode}{output}")
    return done.stdout or ""


def wait_for(probe: Callable[[], T | None], what: str, seconds: float = 90) -> T:
    """Returns the probe's first true value. The time is a limit, not an expectation."""
    deadline = time.monotonic() + seconds
    pause = 0.05
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise LocalError(f"gave up after {seconds:g} s of waiting for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.5)
    return value


class Service:
    """A background process in a group of its own, so that stopping it stops its children too."""

    def __init__(self, name: str, command: Command, env: Mapping[str, str], log: Path) -> None:
        self.name = name
        self.log = log
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                command,
                env=env,
                cwd=ROOT,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self.pid = self._process.pid

    def check(self) -> None:
        if (code := self._process.poll()) is not None:
            tail = "\n".join(self.log.read_text(errors="replace").splitlines()[-20:])
            raise LocalError(f"{self.name} stopped with exit code {code}:\n{tail}")

    def wait_until(self, ready: Callable[[], object]) -> None:
        def probe() -> object:
            self.check()
            return ready()

        wait_for(probe, f"{self.name} to start")

    def stop(self, grace: float = 3) -> None:
        self._signal(signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(grace)
        self._signal(signal.SIGKILL)
        self._process.wait()

    def _signal(self, number: signal.Signals) -> None:
        # macOS answers EPERM for a group that holds only zombies.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, number)


def interrupt_on_signals() -> None:
    """Makes the first stop signal unwind like Ctrl-C, and keeps later ones from cutting that short."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def interrupt(*_: object) -> None:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in numbers:
        signal.signal(number, interrupt)


def main(command: Callable[[], None]) -> NoReturn:
    """The entry point of every `python -m local.NAME`."""
    interrupt_on_signals()
    try:
        command()
    except LocalError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    sys.exit(0)
