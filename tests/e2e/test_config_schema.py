"""An independent validator judges the committed schema, and the schema judges the manual.

No stack is needed. A test in the command holds that schema to the types.
"""

import json
import re
import tomllib

import pytest
from jsonschema import Draft7Validator

from local.shell import ROOT

SCHEMA = json.loads((ROOT / "docs/veilpost.schema.json").read_text())
VALIDATOR = Draft7Validator(SCHEMA)
EXAMPLE = (ROOT / "veilpost.example.toml").read_text()
REFERENCE = (ROOT / "docs/configuration.md").read_text()
HTTP_PAGE = (ROOT / "docs/providers/http.md").read_text()
SHAPES = {
    shape["title"]: shape
    for shape in SCHEMA["properties"]["providers"]["additionalProperties"]["anyOf"]
}
CHANNELS = ("email", "sms", "whatsapp")


def switched_on(text):
    return re.sub(r"(?m)^ *# (?=[\[{]|\S+ = )", "", text)


def mistakes(text):
    """Where each is. A provider alone lacks only the accounts."""
    document = {"accounts": {}} | tomllib.loads(text)
    return [".".join(map(str, error.path)) for error in VALIDATOR.iter_errors(document)]


def test_the_schema_is_one_and_the_example_names_it():
    Draft7Validator.check_schema(SCHEMA)
    named = ROOT / EXAMPLE.splitlines()[0].removeprefix("#:schema ")
    assert json.loads(named.read_text()) == SCHEMA


def test_the_example_is_valid_with_every_type_of_provider_switched_on():
    full = switched_on(EXAMPLE)
    assert {one["type"] for one in tomllib.loads(full)["providers"].values()} == set(SHAPES)
    assert mistakes(EXAMPLE) == mistakes(full) == []


@pytest.mark.parametrize(
    "path", ["local/veilpost.toml", "tests/frozen/v1/veilpost.toml", "tests/e2e/accounts.toml"]
)
def test_a_file_that_the_command_takes_is_valid(path):
    assert mistakes((ROOT / path).read_text()) == []


def test_the_http_pages_examples_are_valid():
    examples = re.findall(r"(?s)```toml\n(.*?)```", HTTP_PAGE)
    assert len(examples) >= 2
    assert [mistakes(example) for example in examples] == [[]] * len(examples)


def test_every_preset_is_valid_written_out():
    presets = sorted((ROOT / "shared/src/providers/http/presets").glob("*.toml"))
    assert presets
    for path in presets:
        table = {"type": "http", "base_url": "${URL}"} | tomllib.loads(path.read_text())
        VALIDATOR.validate({"accounts": {}, "providers": {path.stem: table}})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('region = "us"', 'region = "${REGION}"'),
        ('type = "sparkpost"', 'type = "${KIND}"'),
        ("port = 587", 'port = "${PORT}"'),
        ('region = "global"', 'region = "us"'),
        ("auth_token = ", "api_key_secret = "),
        ('preset = "kannel"', 'preset = "kannel"\nrequest.method = "post"'),
        ('preset = "kannel"', 'preset = "kannel"\nanswer.codes.3 = ""\nadvice = ""'),
    ],
)
def test_variables_other_spellings_and_keys_taken_from_a_preset_are_valid(old, new):
    assert old in switched_on(EXAMPLE)
    assert mistakes(switched_on(EXAMPLE).replace(old, new)) == []


@pytest.mark.parametrize(
    ("old", "new", "where"),
    [
        ("tokens_only = true", "token_only = true", "accounts.main"),
        ("tokens_only = true", 'tokens_only = "yes"', "accounts.main.tokens_only"),
        ("{ bearer = ", "{ password = ", "accounts.main.credentials.0"),
        ("time_zone = ", "timezone = ", "accounts.main.sms"),
        ("max_delay_seconds = 900", "max_delay_seconds = 1.5", "retry.max_delay_seconds"),
        ("retention_days = 35", "retention_days = 21", "retention_days"),
        ("MultiRegionKeys = ", "MultiRegion = ", "parameters"),
        ('type = "sparkpost"', 'type = "pigeon"', "providers.sparkpost"),
        ('type = "sparkpost"', 'type = "ses"', "providers.sparkpost"),
        ('region = "us"', 'region = "turkey"', "providers.sparkpost"),
        ("webhook.app_secrets", "webhook.app_secret", "providers.whatsapp"),
        ('auth_token = "${TWILIO_AUTH_TOKEN}"', "", "providers.twilio"),
        ('preset = "kannel"', "", "providers.kannel"),
        ('preset = "kannel"', 'preset = "kanel"', "providers.kannel"),
        ('preset = "kannel"', 'preset = "kannel"\nanswer.codes.3 = "broke"', "providers.kannel"),
    ],
)
def test_a_mistake_is_found_in_its_table(old, new, where):
    assert mistakes(switched_on(EXAMPLE).replace(old, new)) == [where]


def keys_under(schema, path):
    """Each key's path, schema, and whether it is required. A list's entries share its path."""
    for name, inner in schema.get("properties", {}).items():
        yield (*path, name), inner, name in schema.get("required", [])
        yield from keys_under(inner, (*path, name))
    for inner in [*schema.get("anyOf", []), *filter(None, [schema.get("items")])]:
        yield from keys_under(inner, path)


def schema_keys():
    """A provider's type stands for its name. The template describes its own parameters."""
    account = SCHEMA["properties"]["accounts"]["additionalProperties"]
    found = [*keys_under(SCHEMA, ()), *keys_under(account, ("accounts", "NAME"))]
    for kind, shape in SHAPES.items():
        found += keys_under(shape, ("providers", kind))
    return {path: rest for path, *rest in found if path[:-1] != ("parameters",)}


def code_in(text):
    return re.findall(r"`([^`\n]+)`", text)


def words_in_code(text):
    return set(re.findall(r"\w+", " ".join(code_in(text))))


def documented_keys():
    """Each key's path, with its row."""
    rows = {}
    for table in re.findall(r"(?m)^\| Key.*\n(?:\|.*\n)+", REFERENCE):
        header, _, *lines = (line.strip("| ").split(" | ") for line in table.splitlines())
        prefix = "".join(f"{name.strip('[]')}." for name in code_in(header[0]))
        for cells in lines:
            row = dict(zip(["Key", *header[1:]], cells, strict=True))
            if "For" in row:
                kinds = SHAPES if row["For"] == "all" else code_in(row["For"])
                prefixes = {prefix.replace("NAME", kind) for kind in kinds}
            else:
                prefixes = {prefix.replace("CHANNEL", channel) for channel in CHANNELS}
            for path in [start + key for start in prefixes for key in code_in(row["Key"])]:
                assert tuple(path.split(".")) not in rows, f"{path} has two rows"
                rows[tuple(path.split("."))] = row
    return rows


KEYS, ROWS = schema_keys(), documented_keys()


def is_documented(path):
    if any(row[: len(path)] == path for row in ROWS):
        return True
    if path[:2] == ("providers", "http") and path[2] in ("request", "answer", "webhook"):
        return path[-1] in words_in_code(
            HTTP_PAGE + ROWS["accounts", "NAME", "credentials"]["Meaning"]
        )
    if path[-1] == "webhook":
        return not KEYS[path][0].get("properties")
    # A small table's keys stand in its own row, or in that of another with the same name.
    parents = [row for parent, row in ROWS.items() if parent[-1:] == path[-2:-1]]
    return any(path[-1] in words_in_code(row["Meaning"]) for row in parents)


def test_every_key_is_described_in_the_schema_and_in_the_manual():
    assert [path for path, (schema, _) in KEYS.items() if not schema.get("description")] == []
    assert [path for path in KEYS if not is_documented(path)] == []


def test_every_key_in_the_reference_exists():
    named = set(ROWS)
    for path, row in ROWS.items():
        for inner in re.findall(r"`\{ (.*?) \}`", row["Meaning"]):
            named |= {(*path, name) for name in inner.split(", ")}
    assert named - set(KEYS) == set()


def test_the_reference_gives_the_schemas_defaults_and_required_keys():
    for path, row in ROWS.items():
        schema, is_required = KEYS[path]
        if "default" in schema:
            written = row["Default"].strip("`").replace(",", "")
            assert written == json.dumps(schema["default"]).strip('"'), path
        # A preset, or the key's other name, can stand in for these.
        if path[1:] not in [("http", "base_url"), ("twilio", "auth_token")]:
            assert (row["Default"] == "required") == is_required, path
