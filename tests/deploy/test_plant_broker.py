"""Mosquitto with broker_config/plant.conf: TLS, passwords and access rules."""

import asyncio
import signal
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest

from helpers.building import site_of
from helpers.deployed import copy_config, make_certificate, mosquitto
from helpers.live_runs import SMALL, cli, records, small, until
from zonefleet._access.acl import users
from zonefleet._access.folder import write_credentials
from zonefleet._run.request import start
from zonefleet._viewer.live import LiveRun
from zonefleet._viewer.web import Rejected
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Report

PREFIX = "zonefleet/yard/"
AGV = "uagv/v2/acme co/7"
RIGHTS = users(site_of(SMALL), ["absent"], [f"agv-3={AGV}"])


@pytest.fixture
def plant(tmp_path):
    config = copy_config(tmp_path)
    secrets = config / "credentials"
    write_credentials(secrets, RIGHTS, "yard")
    login = {"user": "{id}", "password_file": secrets / "{id}.password"}
    login["ca_file"] = make_certificate(config)
    with mosquitto(config, "-c", "plant.conf") as (process, port):
        url = f"mqtts://127.0.0.1:{port}"
        address = Address.parse(url, **login)
        yield SimpleNamespace(
            process=process, secrets=secrets, url=url, login=login, address=address
        )


async def say(address, user, messages):
    """The broker hangs up once it has dealt with all of them."""
    async with Connection(address, user) as connection:
        for topic, payload in messages:
            connection.publish(topic, payload)


def shows_the_layout(viewer):
    with suppress(Rejected):
        return b"qc-1" in viewer.get("ground", {}).body
    return False


def test_each_user_writes_and_reads_only_what_is_its_own(plant):
    def site(*names):
        return {PREFIX + name for name in names}

    def agv(*kinds):
        return {f"{AGV}/{kind}" for kind in kinds}

    def each(pattern):
        return site(*(pattern.format(name) for name in ("agv-1", "agv-2", "agv-3")))

    writes = {
        "agv-1": site("vehicle/agv-1/report"),
        "agv-2": site("vehicle/agv-2/report"),
        "agv-3": site("vehicle/agv-3/report") | agv("order", "instantActions"),
        "agv-3.agv": agv("state", "connection", "visualization", "factsheet"),
        "qc-1": site("machine/qc-1/progress"),
        "ys-1": site("machine/ys-1/progress"),
        "coordinator": each("vehicle/{}/authority")
        | each("relay/{}/authority")
        | site("machine/qc-1/task", "status", "congestion", "events", "snapshot", "command")
        | site("jobstate", "operated", "overview"),
        "network": each("vehicle/{}/authority")
        | each("relay/{}/report")
        | site("command", "injected"),
        "breakdowns": each("agent/{}/fault") | site("command", "injected"),
        "viewer": site("command", "inject", "operate", "job"),
        "warehouse": site("job"),
        "operator": site("job", "operate", "command"),
        "inject": site("command", "inject"),
        "tap": set(),
    }
    elsewhere = {"zonefleet/other/vehicle/agv-1/report", "uagv/v2/acme co/8/state"}
    every = sorted(elsewhere.union(*writes.values()))
    heard = {user: set() for user in ("tap", "warehouse", "agv-1", "agv-3", "agv-3.agv")}

    def note(seen, topic, payload):
        seen.add((payload.decode(), topic))

    async def exchange():
        async with AsyncExitStack() as stack:
            for user, seen in heard.items():
                keep = partial(note, seen)
                await stack.enter_async_context(Connection(plant.address, user, ["#"], keep))
            for user in writes:
                await say(plant.address, user, [(topic, user.encode()) for topic in every])
            await say(plant.address, "coordinator", [(PREFIX + "status", b"end")])
            await say(plant.address, "agv-3", [(f"{AGV}/order", b"end")])
            while not all("end" in dict(seen) for seen in heard.values()):
                await asyncio.sleep(0.01)

    asyncio.run(exchange())
    passed = {(user, topic) for user, topic in set().union(*heard.values()) if user != "end"}
    # Nobody here is meant to read what only a vehicle's maker needs.
    unread = agv("visualization")
    assert passed == {(user, topic) for user, own in writes.items() for topic in own - unread}
    reads = {user: {topic for _, topic in seen} for user, seen in heard.items()}
    own = "vehicle/agv-1/authority", "agent/agv-1/fault", "status", "congestion"
    assert reads["agv-1"] == site(*own)
    assert reads["warehouse"] == site("status", "jobstate")
    assert reads["agv-3.agv"] == agv("order", "instantActions")


def test_a_fleet_runs_and_a_vehicle_cannot_speak_for_another(plant, tmp_path):
    def join_as(name):
        return PREFIX + topics.report(name), wire.encode(Report(VERSION, boot=7, seq=1))

    folder = tmp_path / "run"
    # The vehicles that do the work start last, so that the run outlasts the other steps.
    options = {"jobs": 2, "network": 5, "external": ["agv-1", "agv-2", "agv-3", "absent"]}
    options["overrides"] = {"jobs.stall_s": 100_000}
    with start(
        small(tmp_path), broker=plant.url, site="yard", out=folder, **options, **plant.login
    ) as live:
        asyncio.run(say(plant.address, "agv-3", [join_as("absent"), join_as("agv-3")]))
        # The same report under its own name works, and was sent last.
        until(lambda: records(folder, vehicle="agv-3"))
        assert not records(folder, vehicle="absent")
        with closing(LiveRun(plant.address, "yard", False, 0.0)) as viewer:
            until(lambda: shows_the_layout(viewer))
        login = [f"--{key.replace('_', '-')}={value}" for key, value in plant.login.items()]
        for command in ("tap", "--count", 1), ("inject", "break", "qc-1", "--for", 20):
            result = cli(*command, "--run", folder, *login)
            assert result.returncode == 0, result.stderr
        until(lambda: records(folder, "machine", state="down"))
        where = "--broker", plant.url, "--site", "yard", "--scenario", folder / "scenario.toml"
        result = cli("agent", "vehicle", "agv-1", "agv-2", *where, *login)
        assert result.returncode == 0, result.stderr
        summary = live.wait()
    assert summary.problems == ("absent broke the rule `alive`: it never joined the run",)
    assert (summary.outcome, summary.jobs_done, summary.violations) == ("done", 2, {})
    assert cli("audit", folder).returncode == 0
    written = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    assert not any(p.read_bytes().strip() in written for p in plant.secrets.glob("*.password"))


def test_only_the_right_password_over_trusted_tls_gets_in(plant):
    address = plant.address
    wrong = {
        "refused user 'agv-1'": replace(address, password_file=plant.secrets / "agv-2.password"),
        "refused a client with no user": replace(address, user=None, password_file=None),
        "not trusted": replace(address, ca_file=None),
        "mqtts://": replace(address, tls=False),
    }
    for cause, attempt in wrong.items():
        with pytest.raises(InputError, match=cause):
            asyncio.run(say(attempt, "agv-1", []))


def test_a_renewed_password_takes_over_on_sighup(plant):
    def admitted(address):
        try:
            asyncio.run(say(address, "agv-1", []))
        except InputError:
            return False
        return True

    old = plant.address.for_agent("agv-1")
    write_credentials(plant.secrets, RIGHTS, "yard", renew=["agv-1"])
    assert admitted(old)
    plant.process.send_signal(signal.SIGHUP)
    until(lambda: admitted(plant.address))
    assert not admitted(old)
