"""Small random layouts that satisfy A1 to A4, and often miss what isolation asks for.

No lanes cross or touch, so bodies that overlap on them are the traffic's fault.
"""

import cmath
import math
from collections import Counter
from random import Random
from typing import Literal

from zonefleet_core.scenario.layout_spec import LaneSpec, LayoutSpec, StationSpec
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Point
from zonefleet_core.site.lanes.drawing import zone_name

_Road = tuple[str, str, int]
"""A lane's start, its end and its number of zones."""

_MOST_SIDE_BY_SIDE = 2


def random_layout(
    random: Random, work: Literal["plant", "terminal"], vehicle: VehicleSpec, zone_m: float
) -> LayoutSpec:
    """A ring of crossings with sidings, a fan of chords inside it, and depots outside."""
    count = random.choice((2, 2, 3, 3, 4, 5))
    names = [f"X{n}" for n in range(count)]
    ring = [(names[n - 1], names[n]) for n in range(count)]
    pairs = ring + [(end, start) for start, end in ring if count > 2 and random.random() < 0.8]
    for _ in range(random.randrange(count - 1)):
        start, end = random.sample(random.choice([*ring, *((names[0], n) for n in names[2:])]), 2)
        if pairs.count((start, end)) < _MOST_SIDE_BY_SIDE:
            pairs.append((start, end))
    roads = {f"r{n}": (*pair, random.choice((2, 2, 3))) for n, pair in enumerate(pairs)}
    zones = [zone_name(name, n) for name in roads for n in (1, 2)]
    sides = {f"D{n}": side for n, side in enumerate(random.sample(ring, random.choice((1, 1, 2))))}
    for depot, side in sides.items():
        for crossing in random.sample(side, random.choice((1, 2, 2, 2))):
            roads[f"{depot}-{crossing}"] = depot, crossing, random.choice((1, 2))
        for crossing in random.sample(side, random.choice((1, 2, 2, 2))):
            roads[f"{crossing}-{depot}"] = crossing, depot, random.choice((1, 2))
    depots, lanes = _draw(names, sides, roads, vehicle, zone_m)
    conflicts: Literal["swept", "all"] = "all" if random.random() < 0.5 else "swept"
    random.shuffle(zones)
    if work == "plant":
        stops = zones[: random.randint(2, 6)]
        stations = {f"s{n}": StationSpec((zone,)) for n, zone in enumerate(stops)}
        return LayoutSpec(depots, lanes, conflicts=conflicts, stations=stations)
    buffers = [tuple(zones[n : n + 2]) for n in range(0, min(len(zones), 8), 2)]
    cranes = {f"qc-{n + 1}": zones for n, zones in enumerate(buffers[::2])}
    stackers = {f"ys-{n + 1}": zones for n, zones in enumerate(buffers[1::2])}
    return LayoutSpec(depots, lanes, conflicts=conflicts, cranes=cranes, stackers=stackers)


def tight_layout(random: Random, vehicle: VehicleSpec, zone_m: float) -> LayoutSpec:
    """A ring of four zones whose only relief is the lane `side`: what a split is needed for."""
    roads = {
        "a": ("X", "Y", 2),
        "b": ("Y", "X", 2),
        "side": ("X", "Y", 2),
        "out": ("D", "Y", 1),
        "home": ("Y", "D", 1),
    }
    stations = {
        "ring": StationSpec((random.choice(("a.1", "a.2", "b.1")),), service_s=5),
        "slow": StationSpec(("side.1",), service_s=random.uniform(20, 90)),
    }
    depots, lanes = _draw(["X", "Y"], {"D": ("X", "Y")}, roads, vehicle, zone_m)
    return LayoutSpec(depots, lanes, conflicts="all", stations=stations)


def _draw(
    crossings: list[str],
    sides: dict[str, tuple[str, str]],
    roads: dict[str, _Road],
    vehicle: VehicleSpec,
    zone_m: float,
) -> tuple[dict[str, Point], dict[str, LaneSpec]]:
    """A regular polygon, with each depot at the tip of an equilateral triangle on its side."""
    # A long body swings out in a U-turn.
    count, track_m = len(crossings), max(1.5 * vehicle.width_m, 0.6 * vehicle.length_m)
    tracks = max(Counter(road[:2] for road in roads.values()).values())
    # Lanes start where those of the nearest other road are clear of them.
    setback_m = tracks * track_m / math.tan(math.pi / max(count, 3) / 2) + vehicle.span_m
    radius_m = (setback_m + 2 * zone_m) / math.sin(math.pi / count)
    at = {name: cmath.rect(radius_m, math.tau * n / count) for n, name in enumerate(crossings)}
    for depot, (start, end) in sides.items():
        at[depot] = at[start] + (at[end] - at[start]) * cmath.rect(1, -math.pi / 3)
    lanes, taken = {}, Counter[tuple[str, str]]()
    for name, (start, end, zones) in roads.items():
        ahead = (at[end] - at[start]) / abs(at[end] - at[start])
        right = -1j * ahead * track_m * (taken[start, end] + 0.5)
        taken[start, end] += 1
        ends = at[start] + right + ahead * setback_m, at[end] + right - ahead * setback_m
        lanes[name] = LaneSpec(end, start, tuple(map(_point, ends)), zones)
    return {depot: _point(at[depot]) for depot in sides}, lanes


def _point(place: complex) -> Point:
    return round(place.real, 3), round(place.imag, 3)
