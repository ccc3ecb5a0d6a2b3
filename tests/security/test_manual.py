"""The pages that a steward relies on list exactly what the code has."""

import re
from dataclasses import fields
from pathlib import Path

from darls_common._errors import DarlsError
from darls_common._net.protocol import METHODS, SUMS
from darls_common._sums.kinds import KINDS
from darls_common._v1 import site_pb2
from darls_local._guard.audit.log import Entry
from darls_local._guard.policy import Policy

ROOT = Path(__file__).parents[2]


def section(page, heading):
    return (ROOT / "docs" / page).read_text().split(f"\n## {heading}\n")[1].split("\n##")[0]


def first_column(text):
    return " ".join(re.findall(r"^\| ([^|]*)\|", text, re.MULTILINE))


def leaves(message):
    for field in message.fields:
        yield from (
            leaves(field.message_type) if field.message_type else [f"{message.name}.{field.name}"]
        )


def test_every_field_that_leaves_a_site_is_listed():
    methods = site_pb2.DESCRIPTOR.services_by_name["Site"].methods
    assert {method.name for method in methods} == set(METHODS)
    sent = {field for method in methods for field in leaves(method.output_type)}
    text = section("security-reference.md", "What leaves a site")
    assert set(re.findall(r"`([A-Z]\w+\.\w+)`", text)) == sent
    assert set(re.findall(r"\w+", first_column(text))) >= {*SUMS, *KINDS}


def test_every_rule_is_listed_with_its_default():
    rows = re.findall(
        r"^\| `(\w+)` \| (\w+) \|", section("security-reference.md", "The policy"), re.MULTILINE
    )
    words = {"all": None, "none": None, "false": False, "use": "use"}
    listed = {rule: words[text] if text in words else float(text) for rule, text in rows}
    assert listed == Policy().model_dump(exclude={"format_version"}) | {"peers": None}


def test_every_key_of_the_audit_log_is_listed():
    listed = re.findall(r"`(\w+)`", first_column(section("security-reference.md", "The audit log")))
    assert set(listed) == {"format_version", "time", *(field.name for field in fields(Entry))}


def test_every_environment_variable_is_listed():
    source = "".join(path.read_text() for path in ROOT.glob("darls_*/**/*.py"))
    listed = re.findall(r"DARLS_\w+", section("network.md", "Environment variables"))
    assert set(listed) == set(re.findall(r'envvar="(\w+)"', source))


def test_every_exit_code_is_listed():
    listed = re.findall(r"\d+", first_column(section("network.md", "Exit codes")))
    codes = {kind.exit_code for kind in (DarlsError, *DarlsError.__subclasses__())}
    assert set(map(int, listed)) == {0, *codes, 130}
