"""How often `size` agrees with brute force, on plants whose demand is near a fleet's capacity.

    python -m benchmarks.size_accuracy [FIRST LAST]

Each seed from FIRST to LAST draws a plant, and every third has batteries. Brute force shares no
statistics with `size`: it does plain runs of ten times the length, with other seeds, and reads
jobs.csv. Nine answers in ten must agree, and none may be two vehicles too few.
"""

import csv
import math
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any

import zonefleet

SIZE_SEEDS, BRUTE_SEEDS = 5, (101, 102)
_PARKING = 6
_LEFT_SHARE = 0.005
"""A fleet keeps up if, when the jobs stop coming, it is no further behind than this share of them
and ten more."""
_HOPELESS_SHARE = 0.2
"""A fleet that is so far behind after a twentieth of the time is not run for all of it."""
_CLEAR = 1.5
"""A second seed is run only if the first comes within this factor of a limit."""

Plant = dict[str, Any]


def draw(chance: random.Random, batteries: bool) -> Plant:
    """A one-way ring with two or three stations, and flows whose rates are still to be scaled."""
    wide, high = chance.uniform(20, 45), chance.uniform(12, 25)
    corners = {
        "a": [0, 0],
        "ab": [wide / 2, 0],
        "b": [wide, 0],
        "bc": [wide, high / 2],
        "c": [wide, high],
        "m": [wide / 2, high],
        "d": [0, high],
        "da": [0, high / 2],
    }
    yard = {f"p{n}": [wide / 2, high + 3 * n] for n in range(1, _PARKING // 2 + 2)}
    bays = {
        f"{p}{side}": [x + dx, y]
        for p, (x, y) in yard.items()
        for side, dx in (("l", -3), ("r", 3))
    }
    stations = chance.sample("abcd", chance.choice((2, 3)))
    pairs = [(a, b) for a in stations for b in stations if a != b]
    flows = [
        {"from": a, "to": b, "per_hour": chance.uniform(1, 3)}
        for a, b in chance.sample(pairs, chance.choice((1, 2)))
    ]
    plant: Plant = {
        "vehicle": {
            "length_m": 1,
            "width_m": 0.7,
            "speed_m_s": chance.uniform(0.8, 1.5),
            "turn_speed_m_s": 0.8,
            "handling_s": chance.uniform(4, 12),
        },
        "traffic": {"heartbeat_s": 30, "silence_s": 600},
        "jobs": {"flows": flows, "arrivals": chance.choice(("poisson", "poisson", "even"))},
        "graph": {
            "waiting": "nodes",
            "nodes": corners | yard | bays,
            "one_way": [[*corners, "a"]],
            "two_way": [["m", *yard], *([f"{p}l", p, f"{p}r"] for p in yard)],
            "stations": {name: name for name in stations},
            "chargers": list(bays)[:2],
            "parking": list(bays)[2:],
        },
    }
    if batteries:
        powers = {"driving_kw": 0.5, "handling_kw": 0.5, "standing_kw": 0.05}
        plant["battery"] = {"capacity_kwh": 1, "charger_kw": chance.uniform(1.5, 3), **powers}
    return plant


def at_rate(plant: Plant, per_hour: float) -> Plant:
    """The plant with its flows scaled to so many jobs an hour in all."""
    flows = plant["jobs"]["flows"]
    factor = per_hour / sum(flow["per_hour"] for flow in flows)
    scaled = [flow | {"per_hour": flow["per_hour"] * factor} for flow in flows]
    return plant | {"jobs": plant["jobs"] | {"flows": scaled}}


def run(
    plant: Plant, vehicles: int, seed: int, jobs: dict[str, float]
) -> list[tuple[float, float]]:
    """Each job's release and delivery."""
    with tempfile.TemporaryDirectory() as folder:
        whole = plant | {"jobs": plant["jobs"] | jobs}
        zonefleet.run(whole, virtual=True, events=False, vehicles=vehicles, seed=seed, out=folder)
        with Path(folder, "jobs.csv").open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
    return [(float(row["released_s"]), float(row["delivered_s"] or "inf")) for row in rows]


def capacity_per_hour(plant: Plant, vehicles: int) -> float:
    """What a fleet does with work always waiting, and with little charge to live off."""
    count, flooded = 100 * vehicles, at_rate(plant, 2000)
    if "battery" in plant:
        flooded["battery"] = plant["battery"] | {"start": 0.35}
    return 3600 * count / max(done for _, done in run(flooded, vehicles, 1, {"count": count}))


def is_enough(plant: Plant, vehicles: int, run_s: float, lead_time_s: float | None) -> bool:
    """By brute force. The first fifth of each run is left out."""
    trial = run(plant, vehicles, BRUTE_SEEDS[0], {"duration_s": run_s / 20})
    if sum(done > run_s / 20 for _, done in trial) > _HOPELESS_SHARE * len(trial) + 10:
        return False
    shares = []
    for seed in BRUTE_SEEDS[: 1 if plant["jobs"]["arrivals"] == "even" else None]:
        jobs = run(plant, vehicles, seed, {"duration_s": run_s})
        leads = sorted(done - came for came, done in jobs if came >= run_s / 5)
        late = sum(done > run_s for _, done in jobs) / (_LEFT_SHARE * len(jobs) + 10)
        shares.append((late, leads[len(leads) * 9 // 10] / (lead_time_s or math.inf)))
        if not 1 / _CLEAR < max(shares[0]) < _CLEAR:
            break
    return max(map(fmean, zip(*shares, strict=True))) <= 1


def brute_force(plant: Plant, guess: int, run_s: float, lead_time_s: float | None) -> float:
    """The smallest fleet that is enough. It is infinite if one more than `guess` is not."""
    enough = cache(lambda vehicles: is_enough(plant, vehicles, run_s, lead_time_s))
    sizes = range(max(guess - 1, 1), guess + 2)
    if (found := next(filter(enough, sizes), None)) is None:
        return math.inf
    while found > 1 and enough(found - 1):
        found -= 1
    return found


def compare(seed: int) -> tuple[float, float]:
    """The answers of `size` and of brute force for one plant. They are printed too."""
    chance = random.Random(seed)
    plant, vehicles = draw(chance, seed % 3 == 0), chance.choice((1, 2, 3))
    capacity, load = capacity_per_hour(plant, vehicles), chance.uniform(0.85, 1.15)
    plant, cycle_s = at_rate(plant, load * capacity), 3600 * vehicles / capacity
    lead_time_s = chance.choice((None, 5 * cycle_s, 10 * cycle_s))
    with tempfile.TemporaryDirectory() as folder:
        found = zonefleet.size(
            plant,
            out=folder,
            lead_time=lead_time_s,
            jobs_per_hour=None if lead_time_s else load * capacity,
            seeds=SIZE_SEEDS,
            more_percent=0,
            workers=1,
        )
    answer, run_s = found.vehicles or math.inf, 10 * (found.run_s or 0)
    truth = brute_force(plant, found.vehicles or vehicles + 1, run_s, lead_time_s)
    goal = f"within {lead_time_s:.0f} s" if lead_time_s else "to keep up"
    kind = plant["jobs"]["arrivals"] + ", batteries" * ("battery" in plant)
    print(
        f"plant {seed} ({kind}): {load:.0%} of what {vehicles} can do, {goal}:"
        f" size {answer}, brute force {truth}",
        flush=True,
    )
    return answer, truth


def main(first: int = 1, last: int = 30) -> bool:
    """Whether the answers are good enough."""
    with ProcessPoolExecutor() as pool:
        answers = list(pool.map(compare, range(first, last + 1)))
    agree = sum(answer == truth for answer, truth in answers)
    short = sum(answer + 1 < truth for answer, truth in answers)
    print(f"{agree} of {len(answers)} agree, and {short} are two or more too few")
    return agree >= 0.9 * len(answers) and not short


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
