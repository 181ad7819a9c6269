"""Operating a fleet of processes: from Python, by command, and as another party's MQTT client."""

import json
import os
import random
import signal
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from queue import Queue

import msgpack
import paho.mqtt.client as mqtt
import pytest

import zonefleet
from helpers.live_runs import assert_refused, cli, records, until
from helpers.needs import EXHAUSTIVE
from helpers.operated import PLANT
from zonefleet._run.live.brokers import Broker

ENDS = "delivered", "cancelled"
# Short trips, so that 200 of them take few messages.
LOOP = """
speed = 100
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 3
turn_speed_m_s = 3
accel_m_s2 = 5
brake_m_s2 = 5
handling_s = 0.5
[traffic]
silence_s = 3000
[graph]
nodes = { A = [0, 0], B = [3, 0], C = [3, 3], D = [0, 3], P = [-3, 0], Q = [6, 3] }
one_way = [["A", "B", "C", "D", "A"]]
two_way = [["A", "P"], ["C", "Q"]]
stations = { a = "A", b = "B", c = "C", d = "D" }
parking = ["P", "Q"]
[fleet]
vehicles = 2
[jobs]
open = true
"""


def start(tmp_path, source, **options):
    path = tmp_path / "plant.toml"
    path.write_text(source)
    return zonefleet.start(path, out=tmp_path / "run", **options)


def test_jobs_end_exactly_once_though_coordinator_and_broker_are_killed(tmp_path):
    jobs = 200 if EXHAUSTIVE else 60
    by_percent = {15: "coordinator", 40: "broker", 65: "coordinator", 85: "broker"}
    victims = {jobs * percent // 100: victim for percent, victim in by_percent.items()}
    cancelled, killing = set(), threading.Lock()

    def feed(number):
        """Other requests are under way when a process dies."""
        name, way = f"order-{number}", random.Random(number).sample("abcd", 2)
        fleet.add_job(*way, name)
        if victim := victims.get(number):
            with killing:
                pid = until(lambda: live.pids.get(victim))
                os.kill(pid, signal.SIGKILL)
                until(lambda: live.pids.get(victim) not in (None, pid))
        if number % 5 == 0:
            assert fleet.add_job(*way, name).repeat
        if number % 4 == 0:
            try:
                cancelled.add(fleet.cancel_job(name).name)
            except zonefleet.InputError as refusal:
                assert "cannot be cancelled" in str(refusal)

    with start(tmp_path, LOOP) as live, zonefleet.Client(live.folder, timeout_s=120) as fleet:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(feed, range(jobs)))
        fleet.finish()
        summary = live.wait(240)
    assert summary.ok, summary
    assert zonefleet.audit(live.folder).ok
    assert summary.restarts["coordinator"] == 2
    ends = Counter((r["job"], r["kind"]) for r in records(live.folder) if r["kind"] in ENDS)
    names = (f"order-{number}" for number in range(jobs))
    assert ends == {(name, ENDS[name in cancelled]): 1 for name in names}
    assert summary.jobs_cancelled == len(cancelled) > 0


def test_the_commands_and_a_warehouse_system_drive_one_fleet(tmp_path):
    with start(tmp_path, PLANT, speed=50, overrides={"traffic.silence_s": 3000}) as live:

        def said(*arguments):
            result = cli(*arguments, "--run", live.folder)
            assert result.returncode == 0, result.stderr
            return result.stdout

        assert "close siding4" in said("operate", "close", "siding4")
        assert said("job", "add", "st-1", "st-4", "--name", "pallet 1") == "pallet 1: cut off\n"
        status = said("status")
        assert "Closed: siding4; it is empty\nCut off, and waiting: pallet 1" in status
        agents = {agent["name"]: agent for agent in json.loads(said("status", "--json"))["agents"]}
        why = "it has no job that it can do, with 1 cut off by the closure of siding4"
        assert agents["agv-1"]["why"] == why
        assert said("job", "cancel", "pallet 1") == "pallet 1: cancelled\n"
        refused = cli("job", "cancel", "x", "--broker", live.url, "--site", live.site)
        assert_refused(refused, "there is no job 'x'")

        heard, prefix = Queue(), f"zonefleet/{live.site}/"
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _u, message: heard.put(msgpack.unpackb(message.payload))
        client.connect(live.host, live.port)
        client.subscribe(prefix + "jobstate")
        request = {"v": 1, "do": "add", "name": "4711", "from": "st-1", "to": "st-2", "n": 9}
        client.publish(prefix + "job", msgpack.packb(request))
        client.loop_start()
        try:
            answer, news = heard.get(timeout=60), heard.get(timeout=60)
        finally:
            client.disconnect()
            client.loop_stop()
        assert (answer["n"], answer["name"], answer["state"]) == (9, "4711", "assigned")
        assert news == {"v": 1, "name": "4711", "state": "delivered"}

        said("operate", "finish")
        assert live.wait(60).ok


def test_no_answer_is_told_from_a_refusal():
    with Broker(None) as broker:
        result = cli("job", "add", "a", "b", "--broker", broker.url, "--timeout", 0.3)
        assert result.returncode == 1
        assert "no fleet is running" in result.stderr
        assert "repeat it with the name 'job-" in result.stderr
        with zonefleet.Client(broker=broker.url) as fleet:
            for wrong in {"name": "x" * 2000}, {"priority": 2**70}, {"due_in_s": -1}:
                with pytest.raises(zonefleet.InputError, match="cannot be sent"):
                    fleet.add_job("a", "b", **wrong)


def test_a_timed_closure_leaves_an_earlier_one_in_force_through_a_kill(tmp_path):
    with start(tmp_path, LOOP) as live, zonefleet.Client(live.folder) as fleet:
        fleet.close_lane("A,B")
        timed = fleet.close_lane("B,A", for_s=20)
        assert timed.note == "A,B stays closed with no end, as was asked before"
        os.kill(until(lambda: live.pids.get("coordinator")), signal.SIGKILL)
        until(lambda: (status := fleet.status()).state == "open" and status.t > timed.t + 30)
        assert "A,B" in fleet.status().closed
        assert fleet.reopen_lane("A,B").note.startswith("reopen A,B ends the closure")
        assert "it is not closed" in fleet.reopen_lane("A,B").note
        fleet.finish()
        assert "reopen A,B has no effect" in live.wait().warnings[0]
