"""The bridge's reading of an altered layout, against the geometry that the coordinator uses."""

import math
import random

import pytest

from helpers.building import site_of
from zonefleet_agents.vda5050.lane_track import Surveyor, nodes
from zonefleet_coordinator.traffic.zones.isolation import Obstacle, isolate


@pytest.mark.parametrize("overrides", [{}, {"vehicle.width_m": 2}])
def test_nodes_lie_on_reversed_lanes_split_zones_and_new_turns(overrides):
    site, draws = site_of("demo", overrides), random.Random(1)
    surveyor, drawn, seen = Surveyor(site, site.scenario.vehicle), site.layout, set()
    starts = [lane.zones[0] for lane in drawn.lanes.values()]
    for _ in range(6):
        wrecks = [Obstacle((zone,)) for zone in draws.sample(list(drawn.lane_of), 4)]
        forced = tuple(draws.sample(starts, 20))
        layout, splits = isolate(drawn, wrecks, forced, site.clearance.can_split, site.clearance)
        geometry = site.clearance.altered(layout, splits)
        for zone in layout.lane_of:
            zones = [zone]
            for _ in range(draws.randrange(3)):
                onward = [z for z in layout.neighbours[zones[-1]] if z in layout.lane_of]
                zones += draws.sample(onward, min(len(onward), 1))
            legs = list(map(geometry.leg, [None, *zones], zones))
            sections = surveyor.survey(legs, layout.lane_of[zones[-1]].reversed)
            way = geometry.way(zones)
            assert math.isclose(sections[-1].stop_m, way.length - 5)
            for node in nodes(sections, 0, sections[-1].stop_m):
                assert math.dist(node.point, way.point(node.along_m)) < 1e-6, zones
            turns = any(leg.turn_mm for leg in legs)
            seen.add((layout.lane_of[zone].reversed, zone.endswith("~"), turns))
    # Every kind, but a forward rear half with a turn in reach: no lane here is that short.
    assert len(seen) == 7 and (False, True, True) not in seen
