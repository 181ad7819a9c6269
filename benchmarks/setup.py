"""What it costs to set a graph up, as it grows, and to refuse one that is too large."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.measuring import Row
from zonefleet._inputs.scenarios import load_site

_VEHICLE = {"length_m": 1, "width_m": 0.6, "speed_m_s": 1}
_GROWTH = 15
_REFUSAL = """
import resource, sys
from zonefleet._cli import main
try:
    main()
except SystemExit as end:
    print(end.code, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def corridor(nodes: int) -> dict[str, Any]:
    """A station at each end, and no place to park: every node is tried as a haven."""
    places = {f"n{n}": [2 * n, 0] for n in range(nodes)}
    stations = {"a": "n0", "b": f"n{nodes - 1}"}
    return _plant({"nodes": places, "two_way": [list(places)], "stations": stations})


def comb(stations: int) -> dict[str, Any]:
    """One aisle, with each station on a spur of its own."""
    aisle = {f"n{n}": [2 * n, 0] for n in range(stations)}
    spurs = {f"s{n}": [2 * n, 2] for n in range(stations)}
    paths = [list(aisle), *map(list, zip(aisle, spurs, strict=True))]
    return _plant({"nodes": aisle | spurs, "two_way": paths, "stations": {s: s for s in spurs}})


def set_up_s(scenario: dict[str, Any]) -> float:
    """The CPU time to read and check it, with its havens and the room that `check` prints."""
    started = time.process_time()
    load_site(scenario).room_report()
    return time.process_time() - started


def setup() -> Iterator[Row]:
    """Each size takes the least of three times."""
    plants: list[tuple[str, Callable[[int], dict[str, Any]], int]] = [
        ("nodes in a corridor", corridor, 200),
        ("stations", comb, 100),
    ]
    for what, plant, size in plants:
        small_s, large_s = (min(set_up_s(plant(n)) for _ in range(3)) for n in (size, 10 * size))
        yield Row(
            f"Set-up with {10 * size:,} {what}",
            f"{large_s:.2f} s",
            f"{small_s:.2f} s with {size}",
            large_s / small_s,
            f"at most {_GROWTH}×",
            large_s <= _GROWTH * small_s,
        )
    yield from map(_refusal, _TOO_LARGE)


def _refusal(what: str) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        scenario, rows = _TOO_LARGE[what]()
        path = Path(folder, "large.toml")
        path.write_text(tomli_w.dumps(scenario))
        Path(folder, "rows.csv").write_text(rows)
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _REFUSAL, "check", path], capture_output=True, text=True
        )
        wall_s = time.perf_counter() - started
    status, peak_mb = map(float, done.stdout.split()[-2:])
    if status != 2 or not re.search("limit|at most|more than|up to", done.stderr):
        raise RuntimeError(f"{what}: it was not refused for its size: {done.stderr}")
    figure, met = f"{wall_s:.1f} s and {peak_mb:.0f} MB", wall_s <= 3 and peak_mb <= 300
    return Row(f"Refusing {what}", figure, target="3 s and 300 MB", met=met)


def _too_many_zones() -> dict[str, Any]:
    """Its 26,000 long edges would be cut into 520,000 zones."""
    scenario = corridor(26_000)
    scenario["graph"]["nodes"] = {f"n{n}": [100 * n, 0] for n in range(26_000)}
    return scenario


def _with(**keys: Any) -> dict[str, Any]:
    return corridor(20) | keys


_TOO_LARGE: dict[str, Callable[[], tuple[dict[str, Any], str]]] = {
    "a graph of too many zones": lambda: (_too_many_zones(), ""),
    "a grid of too many zones": lambda: ({"grid": {"columns": 200, "rows": 200}}, ""),
    "10,001 vehicles": lambda: (_with(fleet={"vehicles": 10_001}), ""),
    "flows of too many jobs": lambda: (
        _with(jobs={"flows": [{"from": "a", "to": "b", "per_hour": 1e5}], "duration_s": 40_000}),
        "",
    ),
    "1,000,001 rows of jobs": lambda: (
        _with(jobs={"file": "rows.csv"}),
        "from,to\n" + "a,b\n" * 1_000_001,
    ),
    "1,000,001 rows of a latency log": lambda: (
        _with(network={"trace": "rows.csv"}),
        "time_s,rtt_ms\n" + "".join(f"{n},20\n" for n in range(1_000_001)),
    ),
}
"""For each limit, a scenario that is just past it, and the table that it reads."""


def _plant(graph: dict[str, Any]) -> dict[str, Any]:
    return {"vehicle": _VEHICLE, "fleet": {"vehicles": 4}, "graph": graph}
