"""Each guide, followed from its page: its files are saved, and its commands run in one shell."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from helpers import needs

ROOT = Path(__file__).parents[2]
GUIDES = ROOT / "docs/guides"


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for folder in "agents", "docs":
        Path(folder).symlink_to(ROOT / folder)

    def follow(guide):
        page = (GUIDES / guide).read_text(encoding="utf-8")
        for name, text in re.findall(r"as `(\S+)`:\n\n```\w+\n(.*?)```", page, re.S):
            Path(name).write_text(text, encoding="utf-8")
        script = "".join(re.findall(r"```sh\n(.*?)```", page, re.S))
        with subprocess.Popen(["bash", "-exc", script], start_new_session=True) as shell:
            try:
                assert shell.wait(timeout=240) == 0
            finally:
                with suppress(ProcessLookupError):  # a run that a failure left in the background
                    os.killpg(shell.pid, signal.SIGTERM)
        for named in re.findall(r"`(runs/\S+)`", page):
            assert Path(named).exists(), named

    return follow


def summary(run):
    return json.loads(Path("runs", run, "summary.json").read_text(encoding="utf-8"))


def rows(table):
    return list(csv.DictReader(Path("runs", table).read_text(encoding="utf-8-sig").splitlines()))


def test_run_a_fleet(follow):
    follow("run-a-fleet.md")
    calm, bad = summary("shift"), summary("bad-day")
    assert calm["jobs_done"] == bad["jobs_done"] == 10
    assert bad["breakdowns"]
    assert bad["makespan_s"] > calm["makespan_s"]
    outcomes = {job["job"]: job["outcome"] for job in rows("live/jobs.csv")}
    assert outcomes == dict.fromkeys(["j-1", "j-2", "order-17"], "delivered")


def test_test_your_firmware(follow, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O0")  # builds sooner
    needs.program("make")
    probe = [needs.program("cc"), "-E", "-include", "mosquitto.h", "-"]
    needs.need(subprocess.run(probe, input=b"", capture_output=True).returncode == 0, "mosquitto.h")
    follow("test-your-firmware.md")
    assert summary("firmware")["jobs_done"] == 6
    assert "agv-1" in {job["vehicle"] for job in rows("firmware/jobs.csv")}


def test_study_latency(follow):
    follow("study-latency.md")
    points = [row for row in rows("delay/points.csv") if row["measure"] == "network_s_per_job"]
    none, short, long = (float(point["mean"]) for point in points)
    assert 0 == none < short < 1
    assert long > 10
    *_, loss = (row for row in rows("delay/points.csv") if row["measure"] == "loss_percent")
    assert 3 < float(loss["mean"]) < 12
    assert "latency budget | too few runs" in Path("runs/delay/findings.md").read_text("utf-8")
    assert summary("radio")["lost_to_network_s"] > 0


@pytest.mark.long
def test_size_your_own_plant(follow):
    follow("size-your-own-plant.md")
    assert json.loads(Path("runs/size/size.json").read_text(encoding="utf-8"))["vehicles"] == 2


def test_run_a_building(follow):
    follow("run-a-building.md")
    hour, slow, broken = map(summary, ("hour", "slow-lift", "no-lift"))
    assert hour["jobs_done"] == slow["jobs_done"] == broken["jobs_done"] == hour["jobs_total"]
    types = {job["from"]: job["vehicle"].partition("-")[0] for job in rows("hour/jobs.csv")}
    assert (types["pharmacy"], types["laundry"]) == ("cart", "tug")
    assert hour["equipment"]["fire-door"]["waited_s"] == 0
    assert slow["equipment"]["lift"]["waited_s"] > 2 * hour["equipment"]["lift"]["waited_s"]
    assert broken["equipment"]["lift"]["down_s"] == pytest.approx(600, abs=5)
