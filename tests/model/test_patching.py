"""A layout that is changed round its wrecks, held against one that is worked out whole."""

from itertools import pairwise
from random import Random

import pytest

from helpers.building import site_of
from zonefleet._experiments.campaign.scenarios import scenario_for
from zonefleet_coordinator import records
from zonefleet_coordinator.traffic.zones import isolation
from zonefleet_coordinator.traffic.zones.closures import Detour
from zonefleet_coordinator.traffic.zones.isolation import Obstacle, isolate
from zonefleet_coordinator.traffic.zones.patching import LayoutRecords
from zonefleet_core.site import build_site
from zonefleet_core.site.geometry import Geometry
from zonefleet_core.site.lanes import clearance
from zonefleet_core.site.lanes.clearance import boxes_meet
from zonefleet_core.site.lanes.routes import ChangedRoutes, LaneRoutes
from zonefleet_core.site.lanes.turn_shapes import AddedTurn
from zonefleet_core.site.routes import Stop

GRID = "[grid]\ncolumns = {0}\nrows = {0}\nlane_zones = 3\nstations = 4\ndepots = 2\n"


def wrecks_on(site, random):
    drawn, wrecks = site.layout, []
    for zone in random.sample(list(drawn.lane_of), random.randint(1, 4)):
        holds = (zone, random.choice(drawn.neighbours[zone]))[: random.randint(1, 2)]
        wrecks.append(Obstacle(holds, tuple(t for t in pairwise(holds) if t in drawn.turns)))
    starts = [n.zones[0] for n in drawn.lanes.values() if site.geometry.can_split(n.zones[0])]
    return wrecks, tuple(random.sample(starts, min(len(starts), random.randint(0, 2))))


def isolated_whole(monkeypatch, *arguments):
    """Every lane is cut anew, so the patch is the whole layout, and nothing is copied."""
    with monkeypatch.context() as patch:
        patch.setattr(isolation, "_lanes_with", lambda drawn, _zones: set(drawn.lanes))
        patch.setattr(isolation, "patched", lambda _drawn, _places, _lanes, whole: whole)
        return isolate(*arguments)


def unshared(geometry, layout):
    turns = {turn: geometry.turn(turn) for turn in layout.turns}
    limits = geometry.speed_limits_m_s, layout.at_crossing, geometry._turn_limits_m_s
    return Geometry(geometry.vehicle, geometry.zones, turns, *limits)


def checked_routes(site, layout, geometry, plain, stops, last):
    mended = ChangedRoutes(site.routes, layout, geometry, last)
    searched = LaneRoutes(layout, plain, site.buffers)
    cut = (Stop(lane.zones[-1]) for lane in list(layout.lanes.values())[-2:])
    for stop in (*stops, *cut):
        for zone in {*site.map.neighbours, *layout.neighbours}:
            assert mended.travel_s(zone, stop) == searched.travel_s(zone, stop)
            assert mended.leads_to(zone, stop) == searched.leads_to(zone, stop)
            if len(layout.neighbours.get(zone, ())) > 1:
                assert mended.options(zone, stop) == searched.options(zone, stop)
    return mended


@pytest.mark.parametrize("seed", [None, 1, 2, 3, 5, 6, 7])
def test_a_patched_layout_is_the_one_worked_out_whole(seed, monkeypatch):
    site = site_of(GRID.format(4)) if seed is None else build_site(scenario_for(seed))
    random, worded = Random(seed or 0), LayoutRecords(site.layout)
    stops = [Stop(zone) for zone in random.sample([*site.map.neighbours], 4)]
    stops += (Stop(zone, after, 500) for after, zone in random.sample([*site.map.turns], 2))
    routes = site.routes
    for _ in range(6):
        arguments = site.layout, *wrecks_on(site, random), site.geometry.can_split
        layout, splits = isolate(*arguments)
        whole, whole_splits = isolated_whole(monkeypatch, *arguments)
        assert whole.patch is None
        assert splits == whole_splits
        assert list(layout.lanes.items()) == list(whole.lanes.items())
        assert list(layout.turns.items()) == list(whole.turns.items())
        assert (layout.lane_of, layout.at_crossing) == (whole.lane_of, whole.at_crossing)
        assert layout.neighbours == whole.neighbours
        assert worded.record(0, layout, splits) == records.layout_record(0, whole, splits)
        geometry = site.geometry.altered(layout, splits)
        plain = unshared(site.geometry.altered(whole, splits), whole)
        assert records.shapes(layout, geometry, site) == records.shapes(whole, plain, site)
        for before, ahead in whole.neighbours.items():
            assert all(geometry.leg(before, zone) == plain.leg(before, zone) for zone in ahead)
        routes = checked_routes(site, layout, geometry, plain, stops, routes)
        if layout.lanes:
            detour = Detour(layout, [random.choice(list(layout.lanes))], ()).layout
            checked_routes(site, detour, geometry, plain, stops[::2], routes)


def test_an_added_turn_is_checked_against_all_that_is_near_it(monkeypatch):
    site = build_site(scenario_for(3))
    room, lanes = site.clearance, site.map.lanes.values()
    turns = [AddedTurn(a.name, True, b.name) for a in lanes for b in lanes if a.start == b.start]
    grounds = [room._added(turn)[2] for turn in turns if turn.source != turn.target]

    def near():
        return [[p for p in room._others(g) if boxes_meet(p.box, g.box)] for g in grounds]

    found = near()
    monkeypatch.setattr(clearance, "boxes_meet", lambda _one, _other: True)
    assert any(found)
    assert found == near()


def test_a_wreck_leaves_most_of_a_plant_untouched():
    site = site_of(GRID.format(9))
    lane = next(lane for lane in site.map.lanes.values() if lane.start == "X4-4")
    layout, _ = isolate(site.layout, [Obstacle(lane.zones[1:2])], (), site.geometry.can_split)
    routes = ChangedRoutes(site.routes, layout, site.geometry.altered(layout, ()), site.routes)
    assert len(layout.patch.turns) < len(layout.turns) / 10
    assert len(routes._changed) < len(layout.lanes) / 10
