"""Small random layouts that satisfy A1 to A4, and often miss what isolation asks for."""

import math
from random import Random
from typing import Literal

from zonefleet_core.drawing import zone_name
from zonefleet_core.layout_spec import LaneSpec, LayoutSpec, StationSpec

_RING_M = 70.0
_DEPOTS_M = 170.0


def random_layout(random: Random, work: Literal["plant", "terminal"]) -> LayoutSpec:
    """A ring of crossings with chords, and depots outside it. Lanes may cross, as on bridges."""
    count = random.choice((2, 2, 3, 3, 4, 5))
    crossings = {f"X{n}": _around(n / count, _RING_M) for n in range(count)}
    names = list(crossings)
    ring = [(names[n - 1], names[n]) for n in range(count)]
    roads = ring + [(end, start) for start, end in ring if count > 2 and random.random() < 0.8]
    for _ in range(random.randrange(count - 1)):
        start, end = random.sample(names, 2)
        roads.append((start, end))
    lanes = {
        f"r{n}": LaneSpec(end, start, zones=random.choice((2, 2, 3)))
        for n, (start, end) in enumerate(roads)
    }
    zones = [zone_name(name, n) for name in lanes for n in (1, 2)]
    depots = {f"D{n}": _around(0.25 + n / 2, _DEPOTS_M) for n in range(random.choice((1, 1, 2)))}
    for depot in depots:
        for crossing in random.sample(names, random.choice((1, 2, 2, 2))):
            lanes[f"{depot}-{crossing}"] = LaneSpec(crossing, depot, zones=random.choice((1, 2)))
        for crossing in random.sample(names, random.choice((1, 2, 2, 2))):
            lanes[f"{crossing}-{depot}"] = LaneSpec(depot, crossing, zones=random.choice((1, 2)))
    conflicts: Literal["swept", "all"] = "all" if random.random() < 0.7 else "swept"
    random.shuffle(zones)
    if work == "plant":
        stops = zones[: random.randint(2, 6)]
        stations = {f"s{n}": StationSpec((zone,)) for n, zone in enumerate(stops)}
        return LayoutSpec(depots, lanes, crossings, conflicts=conflicts, stations=stations)
    buffers = [tuple(zones[n : n + 2]) for n in range(0, min(len(zones), 8), 2)]
    cranes = {f"qc-{n + 1}": zones for n, zones in enumerate(buffers[::2])}
    stackers = {f"ys-{n + 1}": zones for n, zones in enumerate(buffers[1::2])}
    return LayoutSpec(depots, lanes, crossings, (), conflicts, cranes, stackers)


def tight_layout(random: Random) -> LayoutSpec:
    """A ring of four zones whose only relief is the lane `side`: what a split is needed for."""
    lanes = {
        "a": LaneSpec("Y", "X", zones=2),
        "b": LaneSpec("X", "Y", zones=2),
        "side": LaneSpec("Y", "X", zones=2),
        "out": LaneSpec("Y", "D", zones=1),
        "home": LaneSpec("D", "Y", zones=1),
    }
    stations = {
        "ring": StationSpec((random.choice(("a.1", "a.2", "b.1")),), service_s=5),
        "slow": StationSpec(("side.1",), service_s=random.uniform(20, 90)),
    }
    crossings = {"X": _around(0, _RING_M), "Y": _around(0.5, _RING_M)}
    depots = {"D": _around(0.5, _DEPOTS_M)}
    return LayoutSpec(depots, lanes, crossings, conflicts="all", stations=stations)


def _around(share: float, radius_m: float) -> tuple[float, float]:
    angle = math.tau * share
    return round(radius_m * math.cos(angle), 1), round(radius_m * math.sin(angle), 1)
