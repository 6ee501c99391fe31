"""Runs the pinned SAM CLI, and points template.yaml at prebuilt code."""

import json
import os
import re
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path

from local.binaries import FUNCTIONS
from local.shell import ROOT, LocalError
from local.tools import MAIN_BIN, SAM_BIN

SAM = SAM_BIN / "sam"
TEMPLATE = ROOT / "template.yaml"


def offline_settings(folder: Path) -> dict[str, str]:
    """Variables that keep SAM from sending telemetry or asking the internet for a newer version."""
    folder.mkdir(exist_ok=True)
    (folder / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
    return {"SAM_CLI_TELEMETRY": "0", "__SAM_CLI_APP_DIR": str(folder)}


def build_environment() -> dict[str, str]:
    """The user's environment, with cargo-lambda and the Python that holds its Zig on PATH."""
    path = f"{MAIN_BIN}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "SAM_CLI_TELEMETRY": "0"}


def overrides(parameters: Mapping[str, str]) -> list[str]:
    pairs = [f'ParameterKey={key},ParameterValue="{value}"' for key, value in parameters.items()]
    return ["--parameter-overrides", *pairs] if pairs else []


def write_template(folder: Path, code: Mapping[str, Path]) -> Path:
    """Writes a copy of template.yaml that differs only in each function's CodeUri."""
    text = TEMPLATE.read_text()
    for name, location in code.items():
        found = re.search(rf"(?s)\{{Binary: {name}\}}.*?CodeUri: (\.)\n", text)
        if not found:
            raise LocalError(f"template.yaml has no `CodeUri: .` after `{{Binary: {name}}}`")
        text = text[: found.start(1)] + json.dumps(str(location)) + text[found.end(1) :]
    copy = folder / "template.yaml"
    copy.write_text(text)
    return copy


def package(binaries: Path, folder: Path) -> Path:
    """Zips each function, and returns a template that deploys those zips."""
    zips = {name: folder / f"{name}.zip" for name in FUNCTIONS}
    for name, path in zips.items():
        # Stored, not deflated: it only travels over loopback.
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(binaries / name, "bootstrap")
    return write_template(folder, zips)
