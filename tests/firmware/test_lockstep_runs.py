"""Outside firmware in a virtual run: over each kind of line, and when it goes wrong."""

import csv
import json
import math
import os
import shlex
import signal
import subprocess
import sys

import msgpack
import psutil
import pytest

import zonefleet
from helpers.building import site_of
from helpers.live_runs import SMALL, assert_refused, background, cli, records, small, until
from helpers.lockstep_peers import Cable, connected, frame, free_port
from zonefleet._conform.bench import zone
from zonefleet._lockstep.caller import Caller
from zonefleet._lockstep.lines import line_to
from zonefleet._run.lockstep_terminal import in_lockstep
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import Authority, Placement

SCRIPT = [{"target": "agv-1", "at_s": 70}, {"target": "agv-2", "at_s": 150}]


def run_small(tmp_path, name, firmware, **options):
    """The summary, and the events as they were written."""
    options = {"vehicles": 2, "jobs": 2, "network": "wifi", "out": tmp_path / name, **options}
    summary = zonefleet.run(small(tmp_path), virtual=True, firmware={"agv-1": firmware}, **options)
    return summary, (tmp_path / name / "events.jsonl").read_bytes()


@pytest.mark.long
def test_a_hostile_demo_repeats_byte_for_byte_though_its_firmware_is_stopped(c_vehicle, tmp_path):
    """The second time each process is stopped for longer than the patience."""
    firmware = dict.fromkeys(("agv-1", "agv-2"), f"{shlex.quote(c_vehicle)} --lockstep")
    options = {"jobs": 8, "network": "hostile", "overrides": {"faults.script": SCRIPT}}
    first = zonefleet.run("demo", virtual=True, firmware=firmware, out=tmp_path / "a", **options)
    assert first.ok and first.broke.keys() == firmware.keys()

    options |= {"firmware": firmware, "patience": 2, "out": tmp_path / "b"}
    with in_lockstep("demo", options) as terminal:
        terminal.step(60)
        (stopped, _) = [p for p in psutil.Process().children() if p.cmdline()[:1] == [c_vehicle]]
        stopped.send_signal(signal.SIGSTOP)
        with subprocess.Popen(["sh", "-c", f"sleep 3; kill -CONT {stopped.pid}"]):
            assert terminal.wait().ok
    a, b = ((tmp_path / name / "events.jsonl").read_bytes() for name in "ab")
    assert a == b
    assert not stopped.is_running()
    assert "placed in" in (tmp_path / "a/logs/agv-1.log").read_text()


def test_tcp_and_a_noisy_serial_line_give_the_events_that_pipes_do(c_vehicle, tmp_path):
    summary, events = run_small(tmp_path, "pipes", c_vehicle)
    assert summary.ok and records(tmp_path / "pipes", "moved", place="agv-1")

    with Cable([c_vehicle, "--lockstep"], spoils=0.05) as cable:
        assert run_small(tmp_path, "serial", f"serial:{cable.device}@921600")[1] == events
    assert cable.spoiled > 10

    options = "--vehicles", 2, "--jobs", 2, "--network", "wifi", "--firmware", "agv-1=tcp:0"
    with background(
        "run", small(tmp_path), "--virtual", *options, "--out", tmp_path / "tcp"
    ) as run:
        where = run.stderr.readline().removeprefix("Waiting for agv-1 on ").strip()
        subprocess.run([c_vehicle, "--lockstep", "--connect", where], check=True, timeout=120)
        assert run.wait() == 0
    assert (tmp_path / "tcp/events.jsonl").read_bytes() == events


def test_its_body_drives_where_a_python_vehicle_does(c_vehicle, tmp_path):
    def poses(name, **options):
        options |= {"vehicles": 1, "jobs": 1, "poses": 1, "out": tmp_path / name}
        assert zonefleet.run(small(tmp_path), virtual=True, **options).ok
        with (tmp_path / name / "poses.csv").open() as file:
            return {
                row["t_s"]: (float(row["x_m"]), float(row["y_m"])) for row in csv.DictReader(file)
            }

    in_python, in_c = poses("python"), poses("c", firmware={"agv-1": c_vehicle})
    assert len(in_c) > 30 and abs(len(in_c) - len(in_python)) <= 2
    assert max(math.dist(in_c[t], in_python[t]) for t in in_c.keys() & in_python.keys()) < 3


def test_a_rough_odometer_keeps_its_bound_through_placements(c_vehicle):
    """Each placement is a fix. What the vehicle reports is held against what it truly drove."""
    figures, errors_mm = Placement(2000, 2000, 2000, 2500, 500, 1000, True, False), []
    with line_to("agv-1", [c_vehicle, "--rough"]) as line:
        caller, time_ms = Caller(line), 0
        caller.boot(time_ms, 7)
        for n in range(1, 41):
            authority = Authority(1, 1, 1, n, 7, n, 0, (zone("a", 40_000),), placement=figures)
            start_mm = caller.call(b"A", time_ms, wire.encode(authority)).value
            for _ in range(10):
                answer = caller.call(b"W", time_ms := time_ms + 500)
                front_mm = wire.decode("report", answer.payload).front_mm
                errors_mm.append(front_mm - 2000 - (answer.value - start_mm))
    assert 10 < max(map(abs, errors_mm)) <= 19  # SIM_ERROR_MM


def test_a_reboot_is_a_new_process_and_a_new_boot(c_vehicle, tmp_path):
    options = {"firmware": {"agv-1": [c_vehicle]}, "poses": 5, "out": tmp_path / "run"}
    with in_lockstep(small(tmp_path), options) as terminal:
        terminal.step(20)
        (before,) = [p for p in psutil.Process().children() if p.cmdline()[:1] == [c_vehicle]]
        terminal.restart("agv-1", down_s=5)
        summary = terminal.wait()
    assert summary.ok and summary.restarts == {"agv-1": 1}
    assert not before.is_running()


class KnowsNoCrew(Vehicle):
    body = None

    def towed(self, now):
        pass


def test_the_crew_removes_firmware_that_knows_nothing_of_it(tmp_path):
    """At speed 1 a vehicle that says nothing of its body would wait for an operator."""
    silence = 'network.rules=[{vehicles=["agv-1"], preset="partition", from_s=20, until_s=300}]'
    port, site = free_port(), site_of(SMALL)
    options = "--set", "speed=1", "--set", silence, "--recovery", "remove"
    options += "--jobs", 20, "--firmware", f"agv-1=tcp:{port}", "--out", tmp_path / "run"
    with background("run", small(tmp_path), "--virtual", *options) as run:
        assert "Waiting" in run.stderr.readline()
        with connected(port, lambda name, boot: KnowsNoCrew(name, site, boot)):
            assert run.wait() == 0, run.stdout.read()
    (removal,) = records(tmp_path / "run", step="remove", subject="agv-1")
    assert removal["t"] < 300
    assert records(tmp_path / "run", "moved", place="agv-1")[-1]["t"] > 300


def answering(*answers):
    """A program that reads a call before each answer, and then ends."""
    steps = "".join(f"os.read(0, 999); os.write(1, {answer!r}); " for answer in answers)
    return f"import os; os.write(2, b'last words'); {steps}"


FAULTY = {
    "exited with status 3": "import sys; sys.stderr.write('last words'); sys.exit(3)",
    "died of signal 6": "import os; os.write(2, b'last words'); os.abort()",
    "gave no answer for 3 s": answering(frame(b"R", 1, 1000)) + "import time; time.sleep(99)",
    r"wrote b'\x1b[2Jhello\n' among its frames": answering(b"\x1b[2Jhello\n"),
    "wrong length or CRC": answering(frame(b"R", 1).replace(b"R", b"r")),
    "numbered 7, for one 'R' of 1": answering(frame(b"R", 7)),
    "has restarted by itself": answering(frame(b"R", 1, 1000), frame(b"U", 2)),
    "report that cannot be read (malformed": answering(frame(b"R", 1, 5, payload=b"\x80")),
}


@pytest.mark.parametrize("deed", FAULTY)
def test_firmware_that_goes_wrong_is_named_with_its_last_output(tmp_path, deed):
    patience = 3 if "no answer" in deed else None
    summary, _ = run_small(tmp_path, "run", [sys.executable, "-c", FAULTY[deed]], patience=patience)
    assert (summary.ok, summary.outcome) == (False, "cut short")
    assert summary.problems[0].startswith("the firmware of agv-1 ")
    assert deed in summary.problems[0]
    assert summary.problems[1] == "agv-1 printed: last words"
    assert all(problem.isprintable() for problem in summary.problems)


def test_firmware_that_lets_no_time_pass_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("zonefleet._lockstep.firmware._MOST_CALLS_AT_ONCE", 3)
    script = answering(*(frame(b"R", n) for n in range(1, 6)))
    summary, _ = run_small(tmp_path, "run", [sys.executable, "-c", script])
    assert "lets no time pass" in summary.problems[0]


def test_firmware_that_is_refused_or_hides_its_body_is_named(tmp_path, capsys, caplog):
    stranger = msgpack.packb({"v": 1, "boot": 1, "seq": 1, "run": 5})
    answers = (
        frame(b"R", 1, 10**6, payload=stranger),
        *(frame(b"R", n, 10**6) for n in range(2, 20)),
    )
    run_small(tmp_path, "run", [sys.executable, "-c", answering(*answers)], poses=1)
    assert "Refusing agv-1: of another run" in capsys.readouterr().err
    assert "the firmware of agv-1 gives no travel" in caplog.text


def test_the_command_line_prints_a_crash_and_exits_with_1(tmp_path):
    crash = "agv-2=sh -c 'echo {vehicle} $ZONEFLEET_VEHICLE >&2; exit 4'"
    result = cli("run", "demo", "--virtual", "--firmware", crash, "--out", tmp_path / "run")
    assert result.returncode == 1
    assert "the firmware of agv-2 exited with status 4, at 0.000 s" in result.stdout
    assert "agv-2 printed: agv-2 agv-2" in result.stdout


def test_ctrl_c_ends_a_run_that_waits_for_its_firmware(tmp_path):
    hangs = "agv-1=sh -c 'echo ready >&2; exec sleep 600'"
    with background("run", "demo", "--virtual", "--firmware", hangs, "--out", tmp_path) as run:
        until(lambda: any(log.read_text() for log in tmp_path.glob("logs/*")))
        (child,) = psutil.Process(run.pid).children()
        os.kill(run.pid, signal.SIGINT)
        assert run.wait() == 1
    assert not child.is_running()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"firmware": {"agv1": "true"}}, "agv-1"),
        ({"firmware": {"agv-1": ""}}, "give a command"),
        ({"firmware": {"agv-1": "./missing --lockstep"}}, "'./missing': there is no such program"),
        ({"firmware": {"agv-1": __file__}}, "not executable"),
        ({"firmware": {"agv-1": "true 'open"}}, "no closing quotation"),
        ({"firmware": {"agv-1": "tcp:70000"}}, "say tcp:PORT"),
        ({"firmware": {"agv-1": "serial:missing"}}, "cannot open missing: No such file"),
        ({"firmware": {"agv-1": f"serial:{__file__}"}}, "no serial port"),
        ({"firmware": {"agv-1": "true"}, "patience": math.nan}, "--patience"),
        ({"firmware": {"agv-1": "true"}, "virtual": False}, "needs --virtual"),
        ({"firmware": {"agv-1": "true"}, "external": ["agv-2"]}, "fleet.external"),
        ({"patience": 5}, "without --firmware"),
    ],
)
def test_bad_input_is_named_and_leaves_the_folder_empty(tmp_path, options, complaint):
    with pytest.raises(zonefleet.InputError) as error:
        zonefleet.run("demo", **{"virtual": True, "out": tmp_path, **options})
    assert complaint in str(error.value)
    assert not list(tmp_path.iterdir())


def test_firmware_with_no_vehicle_is_refused():
    assert_refused(cli("run", "demo", "--virtual", "--firmware", "./a --b=c"), "say ID=COMMAND")


def test_the_c_vehicle_reports_as_soon_as_its_connection_is_back(c_vehicle):
    with line_to("agv-1", [c_vehicle]) as line:
        caller = Caller(line)
        caller.boot(0, 7)
        reports = [caller.call(b"W", 10, value=value).payload for value in (0, 1, 2)]
    assert [bool(report) for report in reports] == [False, False, True]


def test_firmware_is_told_when_its_connection_is_back_and_reports_at_once(c_vehicle, tmp_path):
    stall = {"vehicles": ["agv-1"], "packet_loss": 1, "from_s": 2, "until_s": 30}
    options = {"network": "ideal", "vehicles": 1, "overrides": {"network.rules": [stall]}}
    summary, events = run_small(tmp_path, "run", [c_vehicle, "--lockstep"], **options)
    assert summary.ok
    assert summary.reconnections == 1
    records = map(json.loads, events.splitlines())
    # The client tries to connect once a second. Its own resends would take up to 4 s more.
    assert next(r["t"] for r in records if r["kind"] in ("LEA", "GOA") and r["t"] > 3) < 31.1
