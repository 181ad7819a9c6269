"""docs/protocol.md and docs/firmware.md say what the code does."""

import json
import re

import msgpack
import msgspec
import pytest

from helpers.firmware_kit import ROOT, flat, with_short_header
from zonefleet._checks.vehicles.rules import RULES
from zonefleet._conform.cases import CASES
from zonefleet_core.protocol import events, messages, operating, wire

PAGE = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
OPERATING = (ROOT / "docs/operating.md").read_text(encoding="utf-8")
EXAMPLES = [
    (topic, json.loads(text), bytes.fromhex(digits))
    for topic, text, digits in re.findall(
        r"^`(\w+)`: [^\n]*\n\n```json\n(.*?)```\n```hex\n(.*?)```", PAGE, re.M | re.S
    )
]


def section(title):
    return PAGE.split(f"# {title}\n")[1].split("\n#")[0]


def test_no_example_is_missed():
    assert len(EXAMPLES) == PAGE.count("```hex") > 5


@pytest.mark.parametrize(("topic", "fields", "payload"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_is_exact_for_msgpack_and_for_python(topic, fields, payload):
    assert msgpack.unpackb(payload) == fields
    assert msgpack.packb(fields) == with_short_header(payload)
    assert wire.encode(wire.decode(topic, payload)) == payload


def test_the_examples_are_exact_for_c(harness):
    for topic, _, payload in EXAMPLES:
        message = wire.decode(topic, payload)
        if topic == "report":
            assert harness.encode(message) == payload
        elif topic == "authority":
            assert json.loads(harness.ask("decode", payload.hex())) == flat(message)


@pytest.mark.parametrize(
    "name", ["Report", "Meter", "Authority", "Leg", "Mark", "Order", "Placement"]
)
def test_a_table_has_every_field_in_order_with_its_default(name):
    def default(field):
        text = "required" if field.required else json.dumps(field.default)
        return {"null": "nil", "[]": "empty"}.get(text, text)

    fields = msgspec.structs.fields(getattr(messages, name))
    rows = re.findall(r"^\| `(\w+)` \| [^|]+ \| (\w+) \|", section(name), re.M)
    assert rows == [(field.name, default(field)) for field in fields]


def test_every_other_message_is_described():
    kinds = {*messages.Message.__subclasses__(), events.Events}
    for kind in kinds - {messages.Report, messages.Authority}:
        apart = kind.__module__ == operating.__name__
        text = OPERATING if apart else section(kind.__name__)
        for field in msgspec.structs.fields(kind)[1:]:
            assert f"`{field.encode_name}`{'' if field.required else '?'}" in text


def test_the_rules_and_the_cases_are_those_of_the_runner():
    assert dict(re.findall(r"^\| `(\w+)` \| (.*) \|$", section("Rules"), re.M)) == RULES
    guide = (ROOT / "docs/firmware.md").read_text(encoding="utf-8")
    assert all(f"| `{case.name}` | {case.story} |" in guide for case in CASES)
