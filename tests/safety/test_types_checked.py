"""The checkers go by each vehicle's own size, and by the edges that its type may use."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from helpers.building import site_of
from zonefleet._checks.bodies.checker import contacts
from zonefleet._results.tally import Tally
from zonefleet_coordinator.records import opening
from zonefleet_core.protocol.events import Lea, Moved, Set

# Two aisles, 1.2 m apart. A cart and a tug do not fit side by side, but two carts do.
AISLES = """
jobs.list = [{ name = "a", from = "A", to = "B" }]
vehicle = { length_m = 1, width_m = 0.6 }
types = { cart = { count = 2 }, tug = { length_m = 2, width_m = 2 } }
[graph]
waiting = "nodes"
two_way = [["A", "C", "B"], ["A", "a", "b", "B"], ["P", "A"]]
edges = [
    { from = "A", to = "Q", two_way = true, types = ["cart"] },
    { from = "B", to = "R", two_way = true, load = "empty" },
]
stations = { A = "A", B = "B" }
[graph.nodes]
P = [-10, 0]
Q = [0, -10]
R = [50, 0]
A = [0, 0]
C = [20, 0]
B = [40, 0]
a = [20, 1.2]
b = [30, 10]
"""


def problems(*records):
    tally = Tally()
    tally.add([*opening(0, site_of(AISLES)), *records])
    return tally.problems


@pytest.mark.parametrize(("other", "found"), [("cart-2", 0), ("tug-1", 1)])
def test_the_ground_that_a_vehicle_holds_is_that_of_its_own_body(other, found):
    assert len(problems(Set(0, "cart-1", ("C",), None), Set(0, other, ("a",), None))) == found


@pytest.mark.parametrize(("vehicle", "found"), [("cart-1", 0), ("tug-1", 1), ("tug-9", 1)])
def test_an_edge_is_only_for_its_types(vehicle, found):
    texts = problems(Set(0, vehicle, ("A",), None), Lea(1, vehicle, ("A", "Q"), None))
    assert ["not for its type" in text for text in texts] == [True] * found


def test_a_loaded_vehicle_keeps_off_an_edge_for_empty_ones():
    there, on = Set(0, "cart-1", ("B",), None), Lea(1, "cart-1", ("B", "R"), None)
    assert problems(there, on) == []
    (text,) = problems(there, Moved(0, "a", "vehicle", "cart-1"), on)
    assert "only for empty vehicles" in text


def test_bodies_of_different_sizes_touch_when_shapely_says_so():
    random = np.random.default_rng(1)
    sizes_m = random.uniform(0.5, 4, 40) + 1j * random.uniform(0.3, 2, 40)
    middles = random.uniform(0, 15, 40) + 1j * random.uniform(0, 15, 40)
    angles = random.uniform(0, 7, 40)

    def body(n, shrunk_m):
        ahead, aside = sizes_m[n].real / 2 - shrunk_m, sizes_m[n].imag / 2 - shrunk_m
        box = affinity.rotate(
            shapely.box(-ahead, -aside, ahead, aside), angles[n], use_radians=True
        )
        return affinity.translate(box, middles[n].real, middles[n].imag)

    def touching(shrunk_m):
        pairs = ((a, b) for a in range(40) for b in range(a + 1, 40))
        return {(a, b) for a, b in pairs if body(a, shrunk_m).intersects(body(b, shrunk_m))}

    found = contacts(middles[:, None], np.exp(1j * angles)[:, None], sizes_m)
    assert set() < touching(0.01) <= {tuple(sorted(pair)) for _, *pair in found} <= touching(0)
