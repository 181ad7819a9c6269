import pytest

from helpers.building import site_of
from zonefleet_core.site.lanes.routing import Navigator
from zonefleet_core.site.routes import Stop

FORK = """
[layout]
depots = { D = [-200, 0] }
crossings = { X = [0, 0], Y = [200, 0], Z = [0, 80] }
lanes.out = { from = "D", to = "X" }
lanes.near = { from = "X", to = "Y" }
lanes.far = { from = "X", to = "Y", points = [[14, -20], [100, -50], [186, -20]] }
lanes.up = { from = "X", to = "Z" }
lanes.down = { from = "Z", to = "X" }
lanes.home = { from = "Y", to = "D" }
stations = { p = { zones = ["home.1"] }, q = { zones = ["home.2"] } }
"""


@pytest.mark.parametrize(
    ("policy", "queues", "expected"),
    [
        ("congestion", {}, "near.1"),
        ("congestion", {"near": 5}, "far.1"),
        ("shortest", {"near": 5}, "near.1"),
        # The loop through Z is empty, but would only bring it back here.
        ("congestion", {"near": 50, "far": 60}, "near.1"),
    ],
)
def test_a_queue_is_driven_round_but_never_in_circles(policy, queues, expected):
    site = site_of(FORK, {"routing.policy": policy})
    navigator = Navigator(site.routes, site.scenario.routing)
    navigator.queues = queues
    assert navigator.next_zone(site.map.lanes["out"].zones[-1], Stop("home.1")) == expected


def test_a_stop_on_a_long_turn_is_taken_though_a_short_loop_leads_back_to_its_start():
    turns = """
    [[layout.turns]]
    from = "down"
    to = "near"
    points = [[-2000, 0]]
    [[layout.turns]]
    from = "down"
    to = "up"
    """
    site = site_of(FORK + turns)
    after = site.map.lanes["down"].zones[-1]
    navigator = Navigator(site.routes, site.scenario.routing)
    assert navigator.next_zone(after, Stop("near.1", after, 50_000)) == "near.1"
