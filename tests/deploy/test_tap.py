"""`zonefleet tap`."""

import asyncio
import json
import signal

import msgpack
import pytest

from helpers.live_runs import assert_refused, background, cli, small
from zonefleet._run.live.brokers import Broker
from zonefleet._run.request import start
from zonefleet_core.hosts.mqtt.connection import Connection

REPORT = {"v": 1, "boot": 7, "seq": 2, "next": "a1"}
CONTROLS = "\x1b[2J\x9b\x7f\r\n\u202e"


@pytest.fixture(scope="module")
def broker():
    # Unlike Mosquitto, it passes on topics with control characters.
    with Broker("embedded") as broker:
        yield broker


def publish(broker, messages):
    async def send():
        async with Connection(broker.address, "test") as connection:
            for topic, body in messages:
                payload = body if isinstance(body, bytes) else msgpack.packb(body)
                connection.publish(f"zonefleet/{topic}", payload)
            await asyncio.sleep(0)

    asyncio.run(send())


def tapped(broker, messages, count, *options):
    with background("tap", "--broker", broker.url, "--count", count, *options) as tap:
        assert "listening" in tap.stderr.readline()
        publish(broker, messages)
        output, errors = tap.communicate()
    assert (tap.returncode, errors) == (0, "")
    return output.removesuffix("\n").split("\n")


def test_it_shows_what_is_wrong_and_never_a_control_character(broker):
    messages = [
        ("default/vehicle/a/report", REPORT),
        ("default/vehicle/a/report", b"\xc1\x1b"),
        ("default/vehicle/a/report", {**REPORT, "seq": "2"}),
        ("default/vehicle/a/report", {**REPORT, "v": 9}),
        ("default/vehicle/a/report", bytes(5000)),
        ("default/vehicle/a/report", {**REPORT, "next": CONTROLS}),
        (f"default/{CONTROLS}", b""),
    ]
    lines = tapped(broker, messages, len(messages))
    assert lines[0].split()[1:] == ["vehicle/a/report", "v=1", "boot=7", "seq=2", 'next="a1"']
    causes = "2 bytes: c11b", "$.seq", "wrong version", "oversized", r"\u001b[2J", r"\x1b[2J"
    for line, cause in zip(lines[1:], causes, strict=True):
        assert cause in line
        assert line.isprintable() and len(line) < 300
    lines = tapped(broker, messages, len(messages), "--json")
    assert all(line.isprintable() for line in lines)
    entries = [json.loads(line) for line in lines]
    assert entries[0]["message"] == REPORT
    assert (entries[1]["error"][:9], entries[1]["hex"]) == ("malformed", "c11b")
    assert entries[5]["message"]["next"] == entries[6]["topic"] == CONTROLS


def test_it_shows_every_key_that_was_sent(broker):
    odd = {"clam": True, "claim": False, "meter": {"volts": 47.5}, "id": b"\xff", "x": float("nan")}
    bodies = {**REPORT, **odd}, {"v": 1, "Boot": 7, "seq": 2, 3: 4}
    messages = [("default/vehicle/a/report", body) for body in bodies]
    known, refused = tapped(broker, messages, 2)
    assert known.endswith('next="a1" clam=true claim=false meter={"volts":47.5} id="0xff" x=null')
    assert "UNDECODABLE malformed" in refused and "v=1 Boot=7 seq=2 3=4" in refused
    known, refused = map(json.loads, tapped(broker, messages, 2, "--json"))
    assert (known["message"]["clam"], refused["sent"]) == (
        True,
        {"v": 1, "Boot": 7, "seq": 2, "3": 4},
    )


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ("--agent a", ["vehicle/a/report", "agent/a/fault"]),
        ("--agent a --kind fault --kind status", ["status", "agent/a/fault"]),
    ],
)
def test_filters(broker, options, wanted):
    topics = "vehicle/b/report", "agent/b/fault", "vehicle/a/report", "status", "agent/a/fault"
    messages = [(f"{site}/{topic}", b"") for site in ("other", "default") for topic in topics]
    lines = tapped(broker, messages, len(wanted), "--json", *options.split())
    assert [json.loads(line)["topic"] for line in lines] == wanted


@pytest.mark.parametrize("how", ["Ctrl-C", "closed pipe"])
def test_it_ends_quietly(broker, how):
    with background("tap", "--broker", broker.url) as tap:
        tap.stderr.readline()
        if how == "Ctrl-C":
            tap.send_signal(signal.SIGINT)
        else:
            tap.stdout.close()
            publish(broker, [("default/status", b"")])
        assert (tap.wait(), tap.stderr.read()) == (0, "")


def test_it_follows_a_run_by_its_folder_to_the_end(tmp_path):
    with (
        start(small(tmp_path), vehicles=1, jobs=1000, out=tmp_path / "run") as live,
        background("tap", "--run", live.folder, "--json") as tap,
    ):
        missing = {"report", "authority", "status", "events"}
        while missing:
            entry = json.loads(tap.stdout.readline())
            assert entry["message"]["v"] == 1
            missing.discard(entry["topic"].rpartition("/")[2])
        live.stop()
        tap.communicate()
    assert tap.returncode == 0


def test_bad_input(tmp_path):
    (tmp_path / "summary.json").touch()  # In an empty folder, a run may be about to start.
    assert_refused(cli("tap", "--run", tmp_path), "no run is live")
    assert_refused(cli("tap", "--run", tmp_path, "--agent", "#"), "--agent '#'")
    assert_refused(cli("tap", "--run", tmp_path, "--kind", "reports"), "one of report,")
