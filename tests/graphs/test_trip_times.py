"""A lone vehicle's trip takes the least time that its limits allow, however the route is drawn.

A seed draws a route of straights, circular curves and corners, with speed limits. `quickest_s`
works out the trip from those, with none of zonefleet's code. The route is then drawn as a graph
in several ways, and each is run.
"""

import csv
import json
import math
from itertools import pairwise
from random import Random
from typing import NamedTuple

import pytest

import zonefleet
from helpers.needs import EXHAUSTIVE

SEEDS = range(200 if EXHAUSTIVE else 12)
WITHIN = 0.03
HANDLING_S = 10
STEP_M = 0.005
LEAST_SPACING_M = 0.25


class Part(NamedTuple):
    """A straight, a curve that turns by `turn_deg`, or with no length a corner."""

    length_m: float
    turn_deg: float = 0.0
    limit_m_s: float | None = None


def draw_vehicle(random):
    speed_m_s = round(random.uniform(0.8, 3), 2)
    vehicle = {
        "length_m": round(random.uniform(0.6, 2), 2),
        "width_m": 0.5,
        "speed_m_s": speed_m_s,
        "turn_speed_m_s": round(speed_m_s * random.uniform(0.1, 0.4), 2),
        "accel_m_s2": round(random.uniform(0.2, 1), 2),
        "brake_m_s2": round(random.uniform(0.3, 1), 2),
        "handling_s": HANDLING_S,
    }
    optional = {
        "spin_deg_s": random.randint(15, 90),
        "lateral_m_s2": round(random.uniform(0.1, 0.8), 2),
        "loaded_speed_m_s": round(speed_m_s * random.uniform(0.6, 1), 2),
    }
    return vehicle | {key: value for key, value in optional.items() if random.random() < 0.6}


def draw_route(random):
    """It starts eastwards and never heads west, so it does not cross itself."""

    def limit():
        return random.choice((None, None, round(random.uniform(0.4, 1.5), 2)))

    parts, heading_deg = [Part(random.uniform(3, 25), 0, limit())], 0.0
    for _ in range(random.randint(2, 5)):
        headings = [deg for deg in range(-75, 76, 5) if abs(deg - heading_deg) >= 30]
        turn_deg = random.choice(headings) - heading_deg
        radius_m = random.choice((0, random.uniform(1, 4), random.uniform(4, 30)))
        parts.append(Part(radius_m * math.radians(abs(turn_deg)), turn_deg, limit()))
        parts.append(Part(random.uniform(3, 25), 0, limit()))
        heading_deg += turn_deg
    return parts


def quickest_s(route, vehicle):
    """From rest to rest with a load: the speed at each point is the highest that keeps every
    limit, and that can be reached from behind and braked from ahead."""
    top = min(vehicle["speed_m_s"], vehicle.get("loaded_speed_m_s", math.inf))
    speeds, steps_m, spins_s = [0.0], [], 0.0
    for length_m, turn_deg, limit_m_s in route:
        if not length_m and "spin_deg_s" in vehicle:
            speeds[-1], spins_s = 0.0, spins_s + abs(turn_deg) / vehicle["spin_deg_s"]
        elif not length_m:
            speeds[-1] = min(speeds[-1], vehicle["turn_speed_m_s"])
        else:
            most = min(top, limit_m_s or math.inf)
            if turn_deg:
                radius_m = length_m / math.radians(abs(turn_deg))
                in_curve = math.sqrt(vehicle.get("lateral_m_s2", 0.3) * radius_m)
                most = min(most, max(in_curve, vehicle["turn_speed_m_s"]))
            count = math.ceil(length_m / STEP_M)
            speeds[-1] = min(speeds[-1], most)
            speeds += [most] * count
            steps_m += [length_m / count] * count
    speeds[-1] = 0.0
    for n, step_m in enumerate(steps_m):
        reached = math.sqrt(speeds[n] ** 2 + 2 * vehicle["accel_m_s2"] * step_m)
        speeds[n + 1] = min(speeds[n + 1], reached)
    for n, step_m in reversed(list(enumerate(steps_m))):
        stoppable = math.sqrt(speeds[n + 1] ** 2 + 2 * vehicle["brake_m_s2"] * step_m)
        speeds[n] = min(speeds[n], stoppable)
    return spins_s + sum(
        2 * m / (a + b) for m, (a, b) in zip(steps_m, pairwise(speeds), strict=True)
    )


def chords(route, random):
    """The route as straight lines: each one's end, and its limit."""
    at, heading_rad = 0j, 0.0
    for length_m, turn_deg, limit_m_s in route:
        turn_rad = math.radians(turn_deg)
        count = math.ceil(abs(turn_deg) / random.uniform(5, 12)) if turn_deg else 1
        each_rad = turn_rad / count
        chord_m = length_m / count * (math.sin(each_rad / 2) / (each_rad / 2) if turn_deg else 1)
        for n in range(count) if length_m else ():
            course_rad = heading_rad + (n + 0.5) * each_rad
            at += chord_m * complex(math.cos(course_rad), math.sin(course_rad))
            yield at, limit_m_s
        heading_rad += turn_rad


def with_more_points(lines, spacing_m):
    """The same lines, each cut into pieces of about `spacing_m`."""
    for (start, _), (end, limit_m_s) in pairwise([(0j, None), *lines]):
        count = max(int(abs(end - start) / spacing_m), 1)
        yield from ((start + (end - start) * (n + 1) / count, limit_m_s) for n in range(count))


def graph_of(lines, is_node):
    """A node stands wherever the limit changes, and at any other point that `is_node` picks."""
    nodes, edges, points, last = {"P": [-5, 0], "A": [0, 0]}, [], [], "A"
    for n, (at, limit_m_s) in enumerate(lines):
        point, is_end = [round(at.real, 4), round(at.imag, 4)], n == len(lines) - 1
        if is_end or lines[n + 1][1] != limit_m_s or is_node():
            name = "B" if is_end else f"n{n}"
            edge = {"from": last, "to": name, "two_way": True, "points": points}
            edges.append(edge | ({"speed_m_s": limit_m_s} if limit_m_s else {}))
            nodes[name], points, last = point, [], name
        else:
            points.append(point)
    places = {"stations": {"A": "A", "B": "B"}, "parking": ["P"]}
    return {"nodes": nodes, "edges": edges, "two_way": [["P", "A"]], **places}


def drawings(route, random):
    lines = list(chords(route, random))
    spacing_m = random.choice((LEAST_SPACING_M, 0.5, 1, 3))
    yield "few nodes", graph_of(lines, lambda: False)
    yield "a node at every point", graph_of(lines, lambda: True)
    fine = list(with_more_points(lines, spacing_m))
    share = random.choice((0.3, 1))
    yield f"nodes {spacing_m} m apart", graph_of(fine, lambda: random.random() < share)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def driven_s(folder, vehicle, graph):
    jobs = {"list": [{"name": "a", "from": "A", "to": "B"}]}
    tables = {"vehicle": vehicle, "fleet": {"vehicles": 1}, "jobs": jobs, "graph": graph}
    folder.mkdir()
    (folder / "plant.toml").write_text("".join(f"{k} = {toml(v)}\n" for k, v in tables.items()))
    assert zonefleet.run(folder / "plant.toml", virtual=True, events=False, out=folder / "run").ok
    with (folder / "run" / "jobs.csv").open(newline="") as file:
        (job,) = csv.DictReader(file)
    return float(job["delivered_s"]) - float(job["picked_s"]) - HANDLING_S


@pytest.mark.parametrize(
    ("route", "extra", "expected_s"),
    [
        # 4 s and 4 m to speed up, as much to brake, and 32 m at 2 m/s.
        ([Part(40)], {}, 24),
        # Twice 14 s for 20 m, and 3 s to spin.
        ([Part(20), Part(0, 90), Part(20)], {"spin_deg_s": 30}, 31),
        # Slowing to 1 m/s and speeding up again costs 1 s, and the curve takes 2π s.
        ([Part(20), Part(2 * math.pi, 90), Part(20)], {"lateral_m_s2": 0.25}, 25 + 2 * math.pi),
    ],
)
def test_the_oracle_agrees_with_closed_forms(route, extra, expected_s):
    vehicle = {"speed_m_s": 2, "turn_speed_m_s": 0.5, "accel_m_s2": 0.5, "brake_m_s2": 0.5}
    assert quickest_s(route, vehicle | extra) == pytest.approx(expected_s, rel=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_trip_takes_the_quickest_time_however_it_is_drawn(tmp_path, seed):
    random = Random(seed)
    vehicle, route = draw_vehicle(random), draw_route(random)
    found = {
        name: driven_s(tmp_path / str(n), vehicle, graph)
        for n, (name, graph) in enumerate(drawings(route, random))
    }
    assert found == pytest.approx(dict.fromkeys(found, quickest_s(route, vehicle)), rel=WITHIN)
