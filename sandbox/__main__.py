"""The command line: `python -m sandbox --state-dir DIR`."""

import argparse
import asyncio
import json
import logging
import signal
import sys
from pathlib import Path

from sandbox.loopback import NotLoopbackError
from sandbox.server import running

log = logging.getLogger(__name__)


async def serve(state_dir: Path, port: int, aws_endpoint: str | None) -> None:
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    state_dir.mkdir(parents=True, exist_ok=True)
    ready = state_dir / "sandbox.json"
    async with running(port, aws_endpoint) as details:
        # Launchers poll for this file, so it must appear whole.
        draft = ready.with_suffix(".tmp")
        draft.write_text(json.dumps(details, indent=2) + "\n")
        draft.replace(ready)
        log.info("listening on %s", details["url"])
        await stopped.wait()
        ready.unlink(missing_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m sandbox",
        description="Stand-ins for the providers and WebEngage.",
    )
    parser.add_argument("--state-dir", type=Path, required=True, help="where sandbox.json goes")
    parser.add_argument("--port", type=int, default=0, help="the HTTP port (default: a free one)")
    parser.add_argument("--aws-endpoint", help="the AWS emulator, for KMS and SES")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    for chatty in ("mail.log", "botocore"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    try:
        asyncio.run(serve(arguments.state_dir, arguments.port, arguments.aws_endpoint))
    except (NotLoopbackError, OSError, OverflowError) as error:
        sys.exit(f"sandbox: {error}")


if __name__ == "__main__":
    main()
