"""One spelling of an edge serves faults, regions and closures alike."""

import pytest

from helpers.building import site_of
from helpers.stories import Keeper
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.events import Breakdown

RING = """
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 1
[fleet]
vehicles = 1
[graph]
nodes = { f1 = [0, 0], f2 = [4, 0], f3 = [4, 4], f4 = [0, 4] }
one_way = [["f4", "f1", "f2", "f3"]]
edges = [{ from = "f3", to = "f4", name = "top" }]
stations = { a = "f1", b = "f4" }
waiting = "nodes"
[jobs]
list = [{ name = "j", from = "a", to = "b" }]
"""


@pytest.mark.parametrize("place", ["f3>f4", "f4>f3", "f3,f4", "top"])
def test_an_edge_goes_by_its_name_or_by_its_ends(place):
    script = {"faults.script": [{"place": place, "for_s": 5}]}
    site = site_of(RING, script | {"network.rules": [{"where": {"lanes": [place]}, "delay_ms": 5}]})
    assert site.place_named(place) == "top"
    simulation = Simulation(site, Keeper())
    assert simulation.run().jobs_done == 1
    records = simulation.recorder.records
    (index,) = (n for n, event in enumerate(records) if isinstance(event, Breakdown))
    holds = [event.holds for event in records[:index] if hasattr(event, "holds")]
    assert tuple(holds[-1][:2]) == ("f3", "f4")
