"""Seeded fuzzing of the Python and the C decoder, against each other and the msgpack library."""

import json
import random
from collections import Counter
from contextlib import suppress

import msgpack
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from msgspec import to_builtins
from msgspec.structs import replace

from helpers.firmware_kit import MALFORMED, OVERSIZED, WRONG_VERSION, flat, with_short_header
from zonefleet._conform.cases import payloads
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import (
    MOST_LEGS,
    ZONE_BYTES,
    Authority,
    Command,
    Congestion,
    Fault,
    Inject,
    Leg,
    Mark,
    Meter,
    Order,
    Placement,
    Progress,
    Report,
    Status,
    Task,
    Wreck,
)

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
u32 = st.sampled_from([0, 127, 128, 255, 256, 65535, 65536, 2**32 - 1]) | st.integers(0, 2**32 - 1)
flag = st.booleans()
zones = st.text(min_size=1, max_size=ZONE_BYTES).filter(lambda z: len(z.encode()) <= ZONE_BYTES)
actions = st.sampled_from(["park", "wait", "pick", "drop"])
maybe_zone = st.none() | zones
maybe_order = st.none() | st.builds(Order, u32, actions, maybe_zone, maybe_zone, u32, u32, flag)
maybe_charge = st.none() | st.integers(0, 1000)
marks = st.lists(st.builds(Mark, u32, u32, st.integers(-360, 360), u32), max_size=2).map(tuple)
authorities = st.builds(
    Authority, st.just(1), *[u32] * 6,
    st.lists(st.builds(Leg, zones, *[u32] * 4, flag), max_size=3).map(tuple),
    maybe_order, u32, u32, flag, u32,
    st.none() | st.builds(Placement, *[u32] * 6, *[flag] * 5, maybe_charge), u32, u32, u32, flag,
    st.none() | st.text(max_size=40), maybe_order,
    join=flag, halt_here=flag, marks=st.none() | st.lists(marks, max_size=3).map(tuple),
)  # fmt: skip
reports = st.builds(
    Report, st.just(1), *[u32] * 9, maybe_zone, flag, *[u32] * 6, flag, u32,
    st.none() | st.builds(Meter, u32, u32, u32).filter(lambda meter: meter != Meter()),
    st.none(), maybe_zone, u32, u32, flag, flag, u32, maybe_charge, flag,
)  # fmt: skip

LEG = Leg("a.1", 12_000, 3000, 14_000, 6000, True)
AUTHORITY = Authority(
    1, 900, 2, 300, 70_000, 1, 5, (LEG, replace(LEG, zone="b.1")),
    Order(3, "pick", "b.1", "a.1", 9), 8, 41, True, 1,
    Placement(14_000, 10_000, 500, 2500, 10_000, 1000, True, False, ahead=True, charge_permille=5),
    7, 1, 2, True, "why", Order(4, "park", "c.1", charge=True),
    marks=((), (Mark(0, 900, -90, 3000), Mark(500, 2000))),
)  # fmt: skip
REPORT = Report(1, 7, 300, 900, 2, 1, 1, 9, 5, 6, "b.1", True, 41, meter=Meter(1, 2, 3))
ODD_VALUES = [
    None, True, 0, 1, 2, -1, -200, 2**32 - 1, 2**32, 2**63, -(2**63), 1.0, "", "drop", "z" * 31,
    "z" * 32, "a\0", b"a.1", [], {}, [[]], {"n": 1, "action": "wait"}, {1: 2},
    msgpack.ExtType(5, b"x"), msgpack.ExtType(5, bytes(300)), list(to_builtins(LEG)),
]  # fmt: skip


def c_decode(harness, payload):
    return json.loads(harness.ask("decode", payload.hex()))


def with_bytes_changed(draw, payload):
    data = bytearray(payload)
    for _ in range(draw.choice([1, 1, 1, 2, 5])):
        start = draw.randrange(len(data) + 1)
        end = start + draw.choice([0, 1, 1, 1, 1, 2, 9, len(data)])
        byte = draw.choice([draw.randrange(256), draw.randrange(0xC0, 0xE0), draw.randrange(128)])
        data[start:end] = bytes([byte]) * draw.choice([0, 1, 1, 1, 1, 4])
    return bytes(data)


def with_a_value_changed(draw, payload):
    tree = node = msgpack.unpackb(payload)
    while True:
        key = draw.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (node[key] and isinstance(node[key], dict | list) and draw.random() < 0.8):
            break
        node = node[key]
    match draw.randrange(4):
        case 0:
            del node[key]
        case 1 if isinstance(node, dict):
            node[draw.choice(["", "a", "seqs", "se", "v\0", 7])] = draw.choice(ODD_VALUES)
        case 1:
            node.append(draw.choice(ODD_VALUES))
        case _:
            node[key] = draw.choice(ODD_VALUES)
    return msgpack.packb(tree)


def mutants(seed, message, count):
    draw, payload = random.Random(seed), wire.encode(message)
    for _ in range(count):
        yield draw.choice([with_bytes_changed, with_a_value_changed])(draw, payload)


def is_utf8(payload):
    """The C decoder takes text as bytes, and leaves it unchecked."""
    try:
        msgpack.unpackb(payload, strict_map_key=False, object_pairs_hook=list)
    except UnicodeDecodeError:
        return False
    return True


@seeded
@given(authorities)
def test_both_decoders_read_any_authority_in_any_spelling(harness, authority):
    independent = msgpack.packb(to_builtins(authority))
    assert independent == with_short_header(wire.encode(authority))
    for payload in independent, payloads.extended(authority):
        assert wire.decode("authority", payload) == authority
        assert c_decode(harness, payload) == flat(authority)


@seeded
@given(reports)
def test_all_encoders_give_the_same_bytes_for_any_report(harness, report):
    payload = harness.encode(report)
    assert payload == wire.encode(report)
    assert with_short_header(payload) == msgpack.packb(to_builtins(report))
    assert wire.decode("report", payload) == report


def test_the_longest_report_fits_its_buffer_and_no_shorter_one_is_overrun(harness):
    most = 2**32 - 1
    meter = Meter(most, most, most)
    report = Report(1, *[most] * 9, "z" * ZONE_BYTES, True, *[most] * 6, True, most, meter)
    report = replace(report, start=report.next, finishing=most, failed=most, error=most)
    report = replace(report, blocked=True, manual=True, charge_permille=1000, charging=True)
    payload = wire.encode(report)
    assert harness.encode(report) == harness.encode(report, len(payload)) == payload
    assert not any(harness.encode(report, capacity) for capacity in range(1, len(payload)))


@pytest.mark.parametrize("seed", range(2))
def test_the_decoders_agree_on_damaged_authorities(harness, seed):
    outcomes = Counter()
    for payload in mutants(seed, AUTHORITY, 4000):
        in_c = c_decode(harness, payload)
        try:
            in_python = flat(wire.decode("authority", payload))
        except wire.WireError as error:
            assert isinstance(in_c, int) or not is_utf8(payload), (payload.hex(), error)
            outcomes[error.reason] += 1
        else:
            assert in_c == in_python, payload.hex()
            outcomes["taken"] += 1
    assert min(outcomes["taken"], outcomes["malformed"]) > 400
    assert outcomes["wrong version"]


def test_the_decoders_give_the_same_reasons(harness):
    codes = {"malformed": MALFORMED, "wrong version": WRONG_VERSION, "oversized": OVERSIZED}
    whole = wire.encode(AUTHORITY)
    spoiled = payloads.spoiled(AUTHORITY, MOST_LEGS, wire.MOST_AUTHORITY_BYTES)
    for payload in *spoiled.values(), *(whole[:n] for n in range(len(whole))):
        with pytest.raises(wire.WireError) as caught:
            wire.decode("authority", payload)
        assert c_decode(harness, payload) == codes[caught.value.reason], payload.hex()


@pytest.mark.parametrize(
    "message",
    [
        REPORT,
        Progress(1, 7, 2, 3, 2, 60_000, True),
        Task(1, 3, 2, 7, 2),
        Fault(1, True),
        Command(1, "removed", "agv-1", 2),
        Inject(1, "break", "agv-1", "x", 2.5),
        Status(1, 9, 1, 2.5, 24, 3, 8, (Wreck("agv-1", 1, "parked"),), True),
        Congestion(1, {"a": 2}),
    ],
    ids=lambda message: type(message).__name__,
)
def test_a_damaged_message_is_refused_or_is_what_msgpack_reads(message):
    topic, taken = type(message).__name__.lower(), 0
    for payload in mutants(1, message, 2000):
        try:
            decoded = wire.decode(topic, payload)
        except wire.WireError:
            continue
        taken += 1
        with suppress(UnicodeDecodeError):  # In a value that was skipped.
            read = msgpack.unpackb(payload, strict_map_key=False)
            for key, value in to_builtins(decoded).items():
                assert isinstance(value, dict | tuple) or value == read[key] or value != value
    assert taken > 50


def test_the_c_vehicle_survives_any_authority_that_it_can_decode(harness):
    draw = random.Random(1)

    def number():
        return draw.choice([0, 1, 999, 14_000, 65_536, 2**31, 2**32 - 1])

    harness.ask("boot", 7, 0)
    placed, taken = 1, 0
    for seq in range(1, 1500):
        placed += draw.random() < 0.2
        legs = [Leg(draw.choice("ab"), *(number() for _ in range(4)), True) for _ in range(3)]
        order = Order(seq // 9, draw.choice(["park", "pick"]), "a", None, number(), number())
        authority = Authority(
            1, 9, 1, seq, 7, placed, draw.choice([0, 0, 1, 2**32 - 1]),
            tuple(legs[: draw.randrange(4)]), order, number(), number(), True,
            placement=Placement(*(number() for _ in range(6)), True, True),
            halt=draw.choice([0, 0, seq]), wreck=draw.random() < 0.1,
        )  # fmt: skip
        if digits := harness.ask("authority", seq * 300, wire.encode(authority).hex()):
            report = wire.decode("report", bytes.fromhex(digits))
            assert (report.upto - report.at) % 2**32 <= 2
            taken += report.ack == seq
    assert taken > 500


def test_only_a_finished_status_of_its_own_run_ends_the_c_vehicle(harness):
    def ends(payload):
        return harness.ask("status", 0, payload.hex()) == "1"

    harness.ask("boot", AUTHORITY.boot, 0)
    harness.ask("authority", 0, wire.encode(AUTHORITY).hex())
    wrecks = tuple(Wreck(f"agv-{n}", n, "isolated") for n in range(50))
    status = Status(1, AUTHORITY.run, 1, 2.5, 24, 24, 8, wrecks, finished=True)
    assert ends(wire.encode(status))
    for change in {"finished": False}, {"run": 901}, {"v": 2}:
        assert not ends(wire.encode(replace(status, **change)))
    for payload in mutants(1, replace(status, wrecks=wrecks[:1], finished=False), 500):
        assert not ends(payload)
