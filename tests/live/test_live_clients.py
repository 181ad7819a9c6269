"""One client that misbehaves, and a broker that wants a password and TLS."""

import asyncio
import random
import subprocess
import sys

import psutil
import pytest
from msgspec import structs

from helpers.guarded_broker import PASSWORD, guarded_broker
from helpers.live_runs import assert_refused, assert_sound, cli, records, small, until
from helpers.needs import program
from zonefleet._results.recorder import read_events
from zonefleet._run.live.brokers import Broker
from zonefleet._run.request import start
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Report


async def misbehave(live):
    """Join as `odd`, and send each kind of bad message until the coordinator has counted it."""
    prefix, answers = topics.prefix(live.site), asyncio.Queue()
    noise = random.Random(1)

    def receive(topic, payload):
        answers.put_nowait(wire.decode(topic, payload))

    async with Connection(live.address, "odd", [prefix + topics.authority("odd")], receive) as bus:

        def send(payload, name="odd"):
            bus.publish(prefix + topics.report(name), payload)

        send(wire.encode(Report(VERSION, 1, 1)))
        got = await answers.get()
        good = Report(VERSION, 1, 1, got.run, got.epoch, placed=got.placed, at=got.at, upto=got.at)
        send(wire.encode(structs.replace(good, seq=2, at=got.at + 5)))
        send(wire.encode(structs.replace(good, seq=3, claim=True, next="nowhere")))
        send(wire.encode(structs.replace(good, v=99)))
        send(wire.encode(good), "stranger")
        send(bytes(200_000))
        for size in range(50):
            send(noise.randbytes(size))
        for topic in (topics.COMMAND, topics.STATUS, topics.INJECT, topics.authority("agv-1")):
            bus.publish(prefix + topic, b"\xc1 not a message")
        for _ in range(30):
            for _ in range(800):
                send(wire.encode(good))
            await asyncio.sleep(0.1)
            if records(live.folder, "refused", reason="flooding"):
                break


def test_bad_messages_from_one_client_are_counted_and_do_no_harm(tmp_path):
    program("mosquitto")
    with start(small(tmp_path), speed=20, jobs=2, external=["odd"], out=tmp_path / "run") as live:
        until(lambda: len(records(live.folder, "order", action="pick")) >= 1)
        asyncio.run(misbehave(live))
        summary = live.wait()
    assert_sound(live.folder, summary)
    assert summary.restarts == {}
    refusals = dict(summary.refusals)
    assert refusals.pop("flooding") > 0
    assert refusals.pop("malformed") >= 50
    once = ["arrival never granted", "not a neighbour", "oversized", "unknown vehicle"]
    assert refusals == dict.fromkeys([*once, "wrong version"], 1)


@pytest.mark.usefixtures("helpers_on_path")
def test_a_client_that_drives_too_far_fails_the_run_and_the_audit(tmp_path):
    program("mosquitto")
    options = {"vehicles": 1, "external": ["agv-1"], "jobs": 1, "out": tmp_path / "run"}
    with start(small(tmp_path), **options) as live:
        command = [sys.executable, "-m", "helpers.outside_vehicles", "Overruns"]
        command += ["agv-1", live.folder / "scenario.toml", live.url, live.site]
        with subprocess.Popen(command) as client:
            try:
                summary = live.wait(120)
            finally:
                client.kill()
    assert summary.jobs_done == 1 and not summary.ok
    assert list(summary.violations["agv-1"]) == ["overrun"]
    assert max(record["excess"] for record in records(live.folder, "violation")) > 9700 / 2
    assert "<td>agv-1</td><td>overrun</td>" in (live.folder / "report.html").read_text()
    result = cli("audit", live.folder)
    assert result.returncode == 1 and "overrun" in result.stdout + result.stderr


def test_the_records_on_the_bus_are_those_of_the_file(tmp_path):
    async def listen(broker):
        heard, over = [], asyncio.Event()

        def receive(topic, payload):
            heard.extend(wire.decode(topic, payload).records)
            if heard and type(heard[-1]).__name__ == "End":
                over.set()

        async with Connection(broker.address, "viewer", ["zonefleet/yard/events"], receive):
            where = {"broker": broker.url, "site": "yard", "out": tmp_path / "run"}
            with start(small(tmp_path), jobs=1, **where) as live:
                await over.wait()
                live.wait()
        return heard

    with Broker() as broker:
        heard = asyncio.run(listen(broker))
    assert heard == list(read_events(tmp_path / "run" / "events.jsonl"))


def test_a_run_over_tls_keeps_its_password_to_itself(tmp_path):
    with guarded_broker(tmp_path) as (port, files):
        url = f"mqtts://ann:{PASSWORD}@127.0.0.1:{port}"
        with start(small(tmp_path), jobs=1, broker=url, out=tmp_path / "run", **files) as live:
            seen = [repr(live.address), live.url, (live.folder / "live.json").read_text()]
            for process in map(psutil.Process, live.pids.values()):
                seen += process.cmdline()
            assert_sound(live.folder, live.wait())
        seen += [p.read_text("latin-1") for p in live.folder.rglob("*") if p.is_file()]
        assert PASSWORD not in "".join(seen)

        flags = [f"--{name.replace('_', '-')}={path}" for name, path in files.items()]
        result = cli("run", "demo", "--broker", url.replace("-7@", "-8@"), *flags, cwd=tmp_path)
        assert_refused(result, "refused user 'ann'")
        assert "horse" not in result.stdout + result.stderr


def test_each_way_to_fail_at_logging_in_is_told_apart(tmp_path, monkeypatch):
    def log_in(url, **options):
        async def attempt():
            async with Connection(Address.parse(url, **options), "ann") as connection:
                return connection.connected

        return asyncio.run(attempt())

    with guarded_broker(tmp_path) as (port, files):
        url = f"mqtts://127.0.0.1:{port}"
        (tmp_path / "ann.password").write_text(f"{PASSWORD}\r\n")
        assert log_in(url, user="{id}", password_file=tmp_path / "{id}.password", **files)
        monkeypatch.setenv("ZONEFLEET_PASSWORD", PASSWORD)
        assert log_in(url, user="ann", **files)
        for address, options, words in [
            (url, files, "refused a client with no user"),
            (url, {"user": "ann"}, "certificate is not trusted"),
            (url, {"user": "ann", "ca_file": files["ca_file"]}, "certificate"),
            (url.replace("mqtts", "mqtt"), {}, "does it need mqtts"),
            (url, {"ca_file": tmp_path / "users"}, "users: not a PEM certificate"),
            (url, {"user": "ann", "password_file": tmp_path / "none"}, "none: No such file"),
        ]:
            with pytest.raises(InputError, match=words):
                log_in(address, **options)


@pytest.mark.parametrize(
    "url", ["ann:secret", "mqtt://ann:secret/x@host", "ws://ann:secret@host", "mqtt://ann:secret@"]
)
def test_a_mistyped_url_is_not_quoted(url):
    with pytest.raises(InputError) as caught:
        Address.parse(url)
    assert "secret" not in str(caught.value)


def test_urls_are_read_with_their_defaults():
    assert Address.parse("host").url == "mqtt://host:1883"
    assert Address.parse("mqtts://[::1]").url == "mqtts://[::1]:8883"
    address = Address.parse("mqtt://a%40b:p%2Fq@host:7/")
    assert (address.user, address.password, address.port) == ("a@b", "p/q", 7)


@pytest.mark.parametrize("kind", ["mosquitto", "embedded"])
def test_a_connection_gets_only_its_topics_and_outlasts_the_broker(kind):
    async def converse(broker):
        heard, links = asyncio.Queue(), asyncio.Queue()
        async with Connection(broker.address, "first") as first:
            first.publish("other/a", b"no", retain=True)
            first.publish("mine/a", b"kept", qos=1, retain=True)
            async with Connection(
                broker.address,
                "second",
                {"mine/#": 1},
                lambda *message: heard.put_nowait(message),
                changed=links.put_nowait,
            ) as second:
                assert await heard.get() == ("mine/a", b"kept")
                assert await links.get() is None
                broker.restart()
                while await links.get() is not None:
                    pass
                second.publish("mine/b", bytes(100_000))
                while (message := await heard.get())[0] == "mine/a":
                    pass
                assert message == ("mine/b", bytes(100_000))
                assert type(message[1]) is bytes

    if kind == "mosquitto":
        program("mosquitto")
    with Broker(kind) as broker:
        asyncio.run(converse(broker))
