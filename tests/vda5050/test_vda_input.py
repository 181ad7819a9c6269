"""Bad messages from a vehicle, and bad options from a user."""

import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.bridged import Bridged
from zonefleet._run.live.bridge_process import _parameter
from zonefleet_agents.vda5050.dialect import Agv
from zonefleet_agents.vda5050.state import MOST_BYTES, decode
from zonefleet_core.errors import InputError

GARBAGE = [
    b"",
    b"\xff\xfe",
    b"null",
    b"[]",
    b"{}",
    b'{"orderId": "\xff"}',
    b'{"connectionState": "ASLEEP"}',
    b'{"x":' + b"[" * 200_000,
    b'{"orderUpdateId": ' + b"9" * 5000 + b"}",
    b" " * (MOST_BYTES + 1),
]
VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just([{}])


def test_garbage_is_counted_and_does_no_harm():
    run, draws = Bridged(), random.Random(1)
    run.until_speeding()
    whole = json.dumps(run.agv.state()).encode()
    cut = [whole[: draws.randrange(len(whole))] for _ in range(100)]
    for kind in "state", "connection":
        for payload in GARBAGE + cut:
            run.host.publish(run.agv.prefix + kind, payload)
    assert run.finish().breakdowns == 0
    assert run.bridge.malformed == 220
    assert [note["count"] for note in run.notes("malformed message")] == [2**n for n in range(8)]


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(["2.1", "3.0"]), st.data())
def test_no_value_in_a_state_stops_the_bridge(version, data):
    run = Bridged(version)
    run.watches = False
    run.until(lambda: run.agv.driving)
    for _ in range(4):
        state = json.loads(json.dumps(run.agv.state() | {"velocity": {"vx": 1, "vy": 0}}))
        holder, key = data.draw(st.sampled_from(list(places(state))))
        holder[key] = data.draw(VALUES)
        run.host.publish(run.agv.prefix + "state", json.dumps(state).encode())
        run.wait(1)
    assert run.holds() and not run.simulation.over


def test_a_byte_order_mark_is_passed_over():
    payload = json.dumps({"connectionState": "ONLINE"}).encode("utf-8-sig")
    assert decode("connection", payload).connection_state == "ONLINE"


def test_another_version_is_named_in_the_log():
    run = Bridged("2.1")
    state = run.agv.state() | {"version": "2.0.0"}
    run.host.publish(run.agv.prefix + "state", json.dumps(state).encode())
    run.wait(1)
    assert run.notes("another version") == [{"why": "it speaks 2.0.0, not 2.1.0"}]


@pytest.mark.parametrize("text", ["", "+", "#", "a/b", "$SYS", "a\0", "a\n", "\ud800", "x" * 201])
def test_names_that_would_change_a_topic_are_refused(text):
    with pytest.raises(InputError, match="manufacturer"):
        Agv(text, "1")
    with pytest.raises(InputError, match="serial number"):
        Agv("acme", text)


@pytest.mark.parametrize("text", ["", "a/+", "/a", "a//b", "zonefleet", "zonefleet/default"])
def test_unfit_interfaces_are_refused(text):
    with pytest.raises(InputError, match="interface"):
        Agv("acme", "1", interface=text)


def test_names_stay_text():
    assert Agv("Müller {id} %s", "007").topic("order") == "/uagv/v2/Müller {id} %s/007/order"
    assert Agv("a", "1", "3.0", "plant/hall").topic("state") == "/plant/hall/v3/a/1/state"


def test_action_parameters():
    given = ["height=0.4", "loadType=ISO 40=ft", 'lhd="1"', "loadId=007", "side=null"]
    parameters = dict(map(_parameter, given))
    assert list(parameters.values()) == [0.4, "ISO 40=ft", "1", "007", "null"]
    with pytest.raises(InputError, match="KEY=VALUE"):
        _parameter("height")
    run = Bridged(action_parameters=parameters)
    run.until(lambda: run.agv.running)
    sent = {pair["key"]: pair["value"] for pair in run.agv.running[0]["actionParameters"]}
    assert sent == {"stationType": "floor", **parameters}
