"""Firmware of both releases: its ports build on today's core, and it drives among today's fleet."""

import shutil
import subprocess
from contextlib import ExitStack

import pytest

import zonefleet
from helpers.firmware_kit import FIRMWARE, make
from helpers.releases import released
from zonefleet._conform.cases import select
from zonefleet._conform.hosts import examine_in_lockstep
from zonefleet._lockstep.lines import line_to

RELEASES = "89bb93b", "11041b5"
FLOOR_CODES = {f"n{x}": [x / 2, 0] for x in range(1, 24)}
PLANT = {
    "vehicle": {
        "length_m": 1,
        "width_m": 0.7,
        "speed_m_s": 1.5,
        "handling_s": 2,
        "spin_deg_s": 45,
        "reverse_speed_m_s": 0.5,
        "loaded_speed_m_s": 1,
    },
    "fleet": {"vehicles": 3},
    "graph": {
        "nodes": {"A": [0, 0], **FLOOR_CODES, "B": [12, 0], "C": [12, 8], "D": [0, 8]}
        | {"P1": [-3, 0], "P2": [15, 0], "P3": [15, 8]},
        "two_way": [["P1", "A", *FLOOR_CODES, "B", "P2"], ["B", "C", "P3"], ["A", "D"]],
        "edges": [
            {"from": "C", "to": "D", "points": [[9, 9], [7, 9.4], [5, 9.4], [3, 9]]},
        ],
        "stations": {"a": "A", "b": "B", "c": "C", "d": "D"},
        "parking": ["P1", "P2", "P3"],
    },
    "jobs": {"list": [{"name": a + b, "from": a, "to": b} for a, b in ("ab", "bd", "ca", "db")]},
}


@pytest.fixture(scope="module")
def sources(tmp_path_factory, sanitized):
    """By release. `sanitized` makes sure of a compiler and libmosquitto."""
    folders = {commit: tmp_path_factory.mktemp(commit) for commit in RELEASES}
    for commit, folder in folders.items():
        released(commit, folder)
    return {commit: folder / "agents/firmware" for commit, folder in folders.items()}


def build(source, folder):
    built = make(folder, "CFLAGS=-O0", source=source)
    assert built.returncode == 0, built.stderr
    return str(folder / "zonefleet-vehicle")


@pytest.fixture(scope="module")
def programs(sources):
    return {commit: build(source, source.parent / "out") for commit, source in sources.items()}


@pytest.mark.parametrize("commit", RELEASES)
def test_a_released_port_builds_on_this_core(commit, sources, tmp_path):
    source = shutil.copytree(sources[commit], tmp_path / "source")
    shutil.copytree(FIRMWARE / "core", source / "core", dirs_exist_ok=True)
    program = build(source, tmp_path / "out")
    if (source / "frames").exists():
        with line_to("agv-1", [program, "--lockstep"]) as line:
            cases = select(["plain-trip", "order-ahead", "malformed-messages", "breakdown"])
            assert not any(verdict.failure for verdict in examine_in_lockstep(line, cases))


def test_no_body_touches_a_released_vehicle_that_knows_no_spins(programs, c_vehicle, tmp_path):
    firmware = {"agv-1": [programs["11041b5"]], "agv-2": [c_vehicle, "--rough"]}
    options = {"firmware": firmware, "poses": 1, "network": "bad-wifi", "out": tmp_path / "run"}
    summary = zonefleet.run(PLANT, virtual=True, **options)
    assert summary.ok and not summary.refusals, summary
    assert all(f",{name}," in (tmp_path / "run/jobs.csv").read_text() for name in firmware)


def test_the_vehicles_of_both_releases_work_a_live_plant_with_spins(programs, tmp_path):
    outside = dict(zip(("agv-1", "agv-2"), programs.values(), strict=True))
    with (
        zonefleet.start(PLANT, external=list(outside), speed=15, out=tmp_path / "run") as run,
        ExitStack() as stack,
    ):
        for name, program in outside.items():
            command = [program, "--broker", run.url, "--site", run.site, name]
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        summary = run.wait(120)
    assert summary.ok and not summary.refusals, summary
    assert all(f",{name}," in (tmp_path / "run/jobs.csv").read_text() for name in outside)
