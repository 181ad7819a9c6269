"""Too little memory, or a full disk: a clear refusal, and nothing half written."""

import csv
import json
import os
import resource
import signal
import subprocess
from contextlib import ExitStack

import psutil
import pytest

import zonefleet
from helpers.deployed import ROOT
from helpers.live_runs import alive, assert_refused, assert_sound, background, cli, small, until
from zonefleet._results.summary import read_summary
from zonefleet._run.live import launch_plan
from zonefleet._run.live.brokers import Broker


def limited(most_bytes, *words):
    """Run a command in which no file can grow past a size."""
    limit = resource.RLIMIT_FSIZE, (most_bytes, most_bytes)
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}  # Python would keep a cut .pyc.
    return cli(*words, env=environment, preexec_fn=lambda: resource.setrlimit(*limit))


def assert_whole(folder):
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        assert path.suffix != ".part"
        if path.suffix in (".jsonl", ".csv", ".json", ".toml", ".html"):
            text = path.read_text()
            assert text.endswith("\n") or (not text and path.parent.name == "logs"), path
        if path.suffix == ".jsonl":
            assert all(map(json.loads, text.splitlines()))
        if path.suffix == ".csv":
            assert len({len(row) for row in csv.reader(text.splitlines())}) == 1


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=96k", "tmpfs", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("only root can mount a disk")
    yield disk
    subprocess.run(["umount", disk], check=True)


@pytest.mark.parametrize(
    "mode", [["--virtual", "--poses", 5], ["--speed", 100]], ids=["virtual", "live"]
)
def test_a_run_that_fills_the_disk_says_so(small_disk, tmp_path, mode):
    result = cli("run", small(tmp_path), "--jobs", 500, *mode, "--out", small_disk / "run")
    assert_refused(result, str(small_disk), "No space left on device")
    assert_whole(small_disk)
    assert zonefleet.audit(small_disk / "run").outcome == "cut short"


@pytest.mark.parametrize("most_bytes", [0, 5000])
def test_a_run_with_no_room_to_begin_says_so(tmp_path, most_bytes):
    result = limited(most_bytes, "run", "demo", "--virtual", "--out", tmp_path)
    assert_refused(result, "File too large")
    assert_whole(tmp_path)


def test_an_import_with_no_room_keeps_the_old_scenario(tmp_path):
    out, plant = tmp_path / "plant.toml", ROOT / "tests/importing/plants/spurs.xml"
    out.write_text("# mine\n")
    result = limited(100, "import", plant, "--out", out, "--overwrite")
    assert_refused(result, "plant.toml: cannot write it")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {out.name: "# mine\n"}


def test_a_study_with_no_room_goes_on_once_there_is(tmp_path):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text(
        'scenario = "demo"\nseeds = 2\nset.jobs.count = 4\nvary.fleet.vehicles = [1, 2]\n'
    )
    command = "study", study, "--workers", 1, "--out", out
    for most_bytes, file in (0, "out"), (3000, "results.jsonl"), (8000, ".png"):
        assert_refused(limited(most_bytes, *command), file, "File too large")
        assert_whole(out)
    assert not list(out.glob("*.png"))
    assert (out / "runs.csv").read_text().count("\n") == 1 + 4


def test_a_fleet_too_large_for_the_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(launch_plan, "free_bytes", lambda: 2 * 10**9)
    with pytest.raises(
        zonefleet.InputError, match=r"GB of memory, and 2\.0 GB are free.*--virtual"
    ):
        zonefleet.run("demo", vehicles=200, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("group", "file"),
    [("0::/a/b", "a/memory.max"), ("4:memory:/docker/1", "memory/memory.limit_in_bytes")],
)
def test_a_container_has_only_the_memory_of_its_limit(tmp_path, group, file):
    for name, text in {
        "proc/meminfo": "MemAvailable:  900000 kB\n",
        "proc/self/cgroup": f"{group}\n",
        "sys/fs/cgroup/a/b/memory.max": "max\n",
        f"sys/fs/cgroup/{file}": "500000000\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert launch_plan.free_bytes(tmp_path) == 500_000_000


def test_ctrl_c_stops_a_fleet_that_is_still_being_started(tmp_path):
    fleet = "--scenario", small(tmp_path), "--set", "fleet.vehicles=200", "--out", tmp_path
    with (
        Broker() as broker,
        background("agent", "vehicle", "all", *fleet, "--broker", broker.url) as run,
    ):
        until((tmp_path / "logs/agv-1.jsonl").exists)
        run.send_signal(signal.SIGINT)
        family = psutil.Process(run.pid).children(recursive=True)
        assert "Traceback" not in run.communicate()[1]
    assert not alive(family)
    assert len(list(tmp_path.glob("logs/agv-*"))) < 200


def test_a_coordinator_resumes_once_there_is_room(tmp_path):
    folder = tmp_path / "run"
    with Broker() as broker, ExitStack() as stack:
        common = "--broker", broker.url, "--wait", 120
        for kind in "crane", "stacker", "vehicle":
            stack.enter_context(background("agent", kind, "all", *common))
        command = "agent", "coordinator", "--out", folder, *common
        refused = limited(30_000, *command, "--scenario", small(tmp_path))
        assert_refused(refused, "File too large", "the same command resumes")
        assert_whole(folder)
        assert cli(*command).returncode == 0
    assert_sound(folder, read_summary(folder))
