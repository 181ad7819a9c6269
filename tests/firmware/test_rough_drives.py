"""The C core on drives that slip, jitter and stop short."""

import re
import subprocess
from pathlib import Path

import pytest

from helpers import needs
from helpers.firmware_kit import FIRMWARE
from helpers.stories import Story
from zonefleet_core.protocol.events import Failed

STORIES = Path(__file__).with_name("core_stories.c")


@pytest.fixture(scope="module")
def stories(sanitized):
    """The core is built as a port gets it by default: with no offer of more legs."""
    program, objects = sanitized / "stories", (FIRMWARE / "core").glob("*.c")
    flags = "-std=c99", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined"
    command = [needs.program("cc"), *flags, "-I", FIRMWARE / "core", STORIES, *objects]
    subprocess.run([*command, "-o", program], check=True)
    return program


@pytest.mark.parametrize("name", re.findall(r"STORY\((\w+)\),", STORIES.read_text()))
def test_the_core(stories, name):
    ran = subprocess.run([stories, name], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


def alone(vehicle, source, **overrides):
    fleet = {"fleet.vehicles": 1, "fleet.external": ["agv-1"], "jobs.count": 3}
    story = Story(source, {**fleet, "network.preset": 750, **overrides})
    story.host.add(vehicle)
    return story


def test_the_c_vehicle_gains_by_orders_sent_ahead(new_c_vehicle):
    on, off = (
        alone(new_c_vehicle(rough=True), "loop-2000", **{"traffic.ahead": ahead}).finish()
        for ahead in (True, False)
    )
    stops = 2 * 3 - 1
    assert off.makespan_s - on.makespan_s > 0.8 * stops * 2 * 1.5


@pytest.mark.parametrize("source", ["demo", "warehouse"])
def test_a_rough_vehicle_gets_over_an_obstacle_manual_mode_and_a_jam(new_c_vehicle, source):
    faults = ("obstacle", 10, 90), ("manual", 130, 20)
    script = [{"target": "agv-1", "kind": k, "at_s": t, "for_s": s} for k, t, s in faults]
    story = alone(new_c_vehicle(boot=2, rough=True), source, **{"faults.script": script})
    story.step(160)
    story.inject("jam", "agv-1")
    story.until(lambda: story.records(Failed), 1)
    story.inject("repair", "agv-1")
    said = story.finish().conditions["agv-1"]
    assert (said.hold_ups, said.routed_round, said.failures) == (1, 2, 1)
