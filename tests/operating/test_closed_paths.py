"""Operating a plant that is drawn as a graph."""

from itertools import pairwise, permutations

import pytest

from helpers.operated import Operated
from zonefleet_core.protocol.events import Delivered, Goa, Lea, OperationStep

# A short way and a long way from A to B, and a spur to S.
GRAPH = """
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 1
handling_s = 3
[graph]
two_way = [["P", "A", "C", "D", "B", "Q"], ["R", "C"], ["D", "S"]]
edges = [{ from = "A", to = "B", two_way = true, name = "bridge" }]
parking = ["P", "Q", "R"]
stations = { a = "A", b = "B", s = { nodes = ["S"], loads = false } }
[graph.nodes]
P = [-3, 0]
A = [0, 0]
B = [12, 0]
Q = [15, 0]
R = [-3, 6]
C = [0, 6]
D = [12, 6]
S = [16, 6]
[fleet]
vehicles = 3
[jobs]
open = true
"""


def uses(story, a, b):
    """When a vehicle was granted a stretch of the path."""
    stretches = [{*turn} for turn in pairwise(story.site.graph.chains[a, b])]
    return [claim.t for claim in story.records(Lea | Goa) if {*claim.holds[-2:]} in stretches]


def test_a_vehicle_leaves_the_path_and_then_all_take_the_long_way():
    story = Operated(GRAPH)
    for number in range(6):
        story.job("add", f"j{number}", *("ab" if number % 2 else "ba"))
    story.until(lambda: uses(story, "A", "B"))
    assert story.operate("close", "B,A").leaving
    story.until(lambda: story.status().closed == {"bridge": ()}, 1)
    story.restart_coordinator()
    assert story.wind_up().jobs_done == 6
    assert max(uses(story, "A", "B")) <= story.records(OperationStep, step="closed")[0].t
    assert uses(story, "C", "D")


def test_a_job_beyond_a_closed_path_waits_and_is_named():
    story = Operated(GRAPH)
    story.operate("close", "S,D")
    assert story.job("add", "far", "a", "s").state == "cut off"
    story.job("add", "near", "a", "b")
    story.until_job("near", "delivered")
    assert story.status().cut_off == ("far",)
    story.operate("reopen", "D,S")
    story.wind_up()
    assert [record.job for record in story.records(Delivered)] == ["near", "far"]


def test_a_vehicle_that_is_shut_in_waits_for_the_path_to_reopen():
    story = Operated(GRAPH)
    vehicle = story.job("add", "in", "a", "s").vehicle
    story.until(lambda: story.holds(vehicle) == ("S",))
    story.operate("close", "D,S", for_s=200)
    story.step(100)
    assert story.holds(vehicle) == ("S",)
    assert story.job("ask", "in").state == "delivered"
    story.until(lambda: story.agent(vehicle).doing.startswith("parked"), 5)
    story.wind_up()


def test_a_withdrawn_vehicle_parks_and_gets_no_job():
    story = Operated(GRAPH)
    story.job("add", "first", "a", "b")
    vehicle = story.until_job("first", "on board").vehicle
    story.operate("withdraw", vehicle)
    story.job("add", "second", "b", "a")
    assert story.until_job("second", "on board").vehicle != vehicle
    story.until(lambda: story.agent(vehicle).doing.startswith("parked"), 5)
    assert story.agent(vehicle).why == "it is withdrawn"
    assert story.wind_up().jobs_done == 2


@pytest.mark.parametrize(
    ("place", "words"), [("A", "is a node; give a path, such as"), ("A,D", "no path 'A,D'")]
)
def test_what_is_no_path_is_refused(place, words):
    assert words in Operated(GRAPH).operate("close", place).refused


def test_a_station_that_only_unloads_is_no_origin():
    assert "no load can be picked up" in Operated(GRAPH).job("add", "j", "s", "a").refused


def test_vehicles_in_reserve_do_not_enter_by_a_closed_path():
    nodes = {"A": [0, 0], "B": [20, 0], "C": [20, 20], "D": [0, 20]}
    ring = {"nodes": nodes, "two_way": [list("ABCDA")], "stations": {n.lower(): n for n in nodes}}
    story = Operated(GRAPH, {"graph": ring, "fleet.vehicles": 4})
    site = story.site
    place = next(p for p in site.closable() if site.floor.gates[""].source in site.zones_of(p)[2:])
    assert (site.graph.reserve,) in map(story.holds, site.scenario.fleet.names)
    story.operate("close", place, for_s=300)
    for origin, destination in permutations("abcd", 2):
        story.job("add", origin + destination, origin, destination)
    assert story.wind_up().jobs_done == 12
