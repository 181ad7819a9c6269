"""A load slows a vehicle down, and dispatch and the battery reckon with that."""

import pytest

from helpers.building import site_of
from helpers.stories import Story
from zonefleet import InputError
from zonefleet_core.protocol.events import Delivered, Moved

LINE = """
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 1
accel_m_s2 = 1
brake_m_s2 = 1
handling_s = 10
loaded_speed_m_s = 0.25
[fleet]
vehicles = 1
[graph]
nodes = { C = [-3, 0], A = [0, 0], B = [50, 0] }
two_way = [["C", "A", "B"]]
stations = { a = "A", b = "B" }
chargers = ["C"]
[jobs]
list = [{ name = "j1", from = "a", to = "b" }, { name = "j2", from = "a", to = "b" }]
"""


def test_only_the_trip_with_the_load_is_slow():
    story = Story(LINE)
    story.finish()
    first, second = story.records(Moved, to="vehicle")
    delivered = story.records(Delivered)[0]
    assert delivered.t - first.t - 10 == pytest.approx(50 / 0.25, rel=0.02)
    assert second.t - delivered.t - 10 == pytest.approx(50 / 1 + 1, rel=0.02)


def test_the_battery_must_last_at_the_loaded_speed():
    battery = {"capacity_kwh": 0.08, "driving_kw": 0.6, "handling_kw": 0.1, "standing_kw": 0}
    site_of(LINE, {"battery": battery, "vehicle.loaded_speed_m_s": 1})
    with pytest.raises(InputError, match="too little for a job"):
        site_of(LINE, {"battery": battery, "vehicle.loaded_speed_m_s": 0.1})
