"""A fleet of real processes loses its coordinator for good, or gets two."""

import json
import shutil
import signal
from contextlib import ExitStack, contextmanager

import msgpack
import paho.mqtt.client as mqtt
import psutil
import pytest

import zonefleet
from helpers.live_runs import assert_sound, background, cli, logged, records, small, until
from helpers.releases import released
from zonefleet._results.summary import read_summary
from zonefleet._run.live.brokers import Broker

DEPOTS = {"west", "east"}


class Floor:
    """Who may be in which zones, by the messages on the bus alone, whichever run sent them."""

    def __init__(self):
        self.granted = {}
        """By vehicle: the run, the placement and the zones by their numbers."""
        self.faults = []

    def zones(self, vehicle):
        return set(self.granted[vehicle][2].values())

    def hear(self, _client, _data, message):
        _, _, _, vehicle, kind = message.topic.split("/")
        body = msgpack.unpackb(message.payload)
        run, placed, zones = self.granted.get(vehicle, (0, 0, {}))
        if kind == "report" and (body.get("run"), body.get("placed")) == (run, placed):
            kept = {number: zone for number, zone in zones.items() if number >= body.get("at", 0)}
            self.granted[vehicle] = run, placed, kept
        elif kind == "authority" and body["legs"]:
            legs = {body["at"] + index: leg[0] for index, leg in enumerate(body["legs"])}
            if (body["run"], body["placed"]) == (run, placed):
                legs = {number: zone for number, zone in legs.items() if number >= min(zones)}
            elif run not in (0, body["run"]) and not set(legs.values()) & set(zones.values()):
                self.faults.append(f"{vehicle} is put in {legs}, and it stood in {zones}")
            self.granted[vehicle] = body["run"], body["placed"], legs
            for other in self.granted.keys() - {vehicle}:
                if shared := (self.zones(other) & self.zones(vehicle)) - DEPOTS:
                    self.faults.append(f"{vehicle} and {other} both have {shared}")


class Plant:
    """A broker, and agents that are started by hand."""

    def __init__(self, stack, folder, *scenario):
        self.stack, self.logs, self.scenario = stack, folder / "agents", scenario
        self.broker, self.floor = stack.enter_context(Broker()), Floor()
        self.where = "--broker", self.broker.url, "--site", "hall"
        self.client = zonefleet.Client(broker=self.broker.url, site="hall", timeout_s=60)
        stack.enter_context(self.client)
        stack.enter_context(self._watching())

    def agent(self, *arguments, out=None, **options):
        command = "agent", *arguments, *self.scenario, *self.where, "--out", out or self.logs
        return self.stack.enter_context(background(*command, **options))

    def why(self, vehicle):
        return next(agent.why for agent in self.client.status().agents if agent.name == vehicle)

    def unload_all(self, folder):
        """Do as `status` says: take the loads off the vehicles that joined with one."""
        loaded = [r["vehicle"] for r in records(folder, "stranger", step="joined", loaded=True)]
        for vehicle in loaded:
            assert any(vehicle in warning for warning in self.client.status().warnings)
            assert cli("operate", "unloaded", vehicle, *self.where).returncode == 0
        return loaded

    @contextmanager
    def _watching(self):
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_message = self.floor.hear
        client.connect(self.broker.address.host, self.broker.address.port)
        client.subscribe("zonefleet/hall/vehicle/#")
        client.loop_start()
        try:
            yield
        finally:
            client.disconnect()
            client.loop_stop()


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def grants(folder):
    return records(folder, "LEA") + records(folder, "GOA")


def joined(folder):
    return {record["vehicle"] for record in records(folder, "stranger", step="joined")}


def kill(process):
    process.kill()
    process.wait()


def test_a_new_run_waits_for_an_old_vehicle_until_it_is_declared_off_the_floor(tmp_path, stack):
    old, new = tmp_path / "old", tmp_path / "new"
    settings = "fleet.vehicles=3", "jobs.count=3", "speed=40", "traffic.silence_s=3000"
    release = released("11041b5", tmp_path / "release")
    warehouse = tmp_path / "release/scenarios/warehouse.toml"  # Today's has keys that it lacks.
    plant = Plant(stack, tmp_path, "--scenario", warehouse, *(f"--set={s}" for s in settings))
    ours = {name: plant.agent("vehicle", name) for name in ("agv-1", "agv-2")}
    earlier = plant.agent("vehicle", "agv-3", env=release)
    until(lambda: all("connected" in logged(plant.logs, f"agv-{n}") for n in (1, 2, 3)))
    first = plant.agent("coordinator", out=old)
    until(lambda: len({record["vehicle"] for record in records(old, "GOA")}) == 3)
    kill(first)

    until(lambda: all("the coordinator is lost" in logged(plant.logs, name) for name in ours))
    lost = cli("status", *plant.where, "--timeout", 2)
    assert lost.returncode == 1
    assert "no coordinator is heard" in lost.stderr
    listed = [line.split()[0] for line in lost.stdout.splitlines() if "at rest" in line]
    assert listed == ["agv-1", "agv-2", "agv-3"]

    second = plant.agent("coordinator", out=new)
    until(lambda: all("ready to join" in plant.why(name) for name in ours))
    kill(ours["agv-1"])
    plant.agent("vehicle", "agv-1")
    until(lambda: "inject remove agv-1" in plant.why("agv-1"))
    waiting = json.loads(cli("status", "--json", *plant.where).stdout)
    assert waiting["state"] == "waiting"
    (advice,) = [agent["why"] for agent in waiting["agents"] if agent["name"] == "agv-3"]
    assert "zonefleet inject remove agv-3" in advice
    assert "zonefleet inject remove agv-3" in (new / "logs" / "coordinator.jsonl").read_text()
    with pytest.raises(zonefleet.InputError, match="does not wait for 'agv-9'; it waits for agv-"):
        plant.client.declare_off_floor("agv-9")
    del plant.floor.granted["agv-1"]
    plant.client.declare_off_floor("agv-1")

    # Neither silence nor time ends the wait: its body is still there.
    kill(earlier)
    until(lambda: plant.client.status().t > waiting["t"] + 60)
    assert not grants(new)
    del plant.floor.granted["agv-3"]
    assert "no longer waits for agv-3" in cli("inject", "remove", "agv-3", *plant.where).stdout
    until(lambda: joined(new) == {"agv-2"})
    plant.unload_all(new)
    assert second.wait(120) == 0
    assert_sound(new, read_summary(new))
    assert not plant.floor.faults


def test_a_terminal_that_loses_coordinator_and_journal_goes_on_under_a_new_run(tmp_path, stack):
    old, new = tmp_path / "old", tmp_path / "new"
    plant = Plant(stack, tmp_path, "--scenario", small(tmp_path), "--set=traffic.silence_s=3000")
    agents = [plant.agent(kind, "all") for kind in ("crane", "stacker", "vehicle")]
    first = plant.agent("coordinator", out=old)
    until(lambda: len(records(old, "moved", to="vehicle")) >= 2)
    kill(first)
    moved = {record["job"]: record for record in records(old, "moved")}
    on_board = {record["place"] for record in moved.values() if record["to"] == "vehicle"}
    shutil.rmtree(old)

    second = plant.agent("coordinator", out=new)
    until(lambda: len(joined(new)) == 3)
    assert on_board & set(plant.unload_all(new))
    assert second.wait(120) == 0
    assert [process.wait(60) for process in agents] == [0] * 3
    assert_sound(new, read_summary(new))
    assert not plant.floor.faults
    for name in ("qc-1", "ys-1", "agv-1", "agv-2", "agv-3"):
        events = logged(plant.logs, name)
        assert events.count("connected") == 1
        assert "a new run has begun" in events


def test_of_two_coordinators_that_resume_from_copies_of_a_journal_one_grants(tmp_path, stack):
    folders = tmp_path / "a", tmp_path / "b"
    settings = "fleet.vehicles=2", "jobs.count=2", "speed=40", "traffic.silence_s=3000"
    plant = Plant(stack, tmp_path, "--scenario", "warehouse", *(f"--set={s}" for s in settings))
    plant.agent("vehicle", "all")
    first = plant.agent("coordinator", out=folders[0])
    until(lambda: len(grants(folders[0])) > 10)
    kill(first)
    shutil.copytree(*folders)
    before = len(grants(folders[0]))

    # Both ask at the same moment whether a coordinator is at work, and hear of none.
    broker = psutil.Process(plant.broker.pid)
    broker.send_signal(signal.SIGSTOP)
    try:
        twins = [plant.agent("coordinator", out=folder) for folder in folders]
        until(lambda: all(psutil.Process(twin.pid).net_connections() for twin in twins))
    finally:
        broker.send_signal(signal.SIGCONT)
    statuses = [twin.wait(120) for twin in twins]
    assert sorted(statuses) == [0, 2]
    winner, loser = (folders[statuses.index(status)] for status in (0, 2))
    assert "resumed" in logged(loser, "coordinator")
    assert len(grants(loser)) == before
    assert_sound(winner, read_summary(winner))
    assert not plant.floor.faults
