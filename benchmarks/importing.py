"""Time and memory of `zonefleet import` as layouts grow: python benchmarks/importing.py [SCALE...]

At scale 1 a layout has about 64 points; the meshes then have 224 paths in a file of 0.2 MB, as
the largest public files do. Each import runs in a fresh process, and the best of three counts.
"""

import json
import math
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path

from zonefleet._importing import import_layout

Place = tuple[float, float]
Drawing = tuple[list[tuple[Place, Place]], list[Place], list[Place]]
"""One-way paths, stations and parking points."""

POINTS = 64
REPEATS = 3


def both_ways(paths: list[tuple[Place, Place]]) -> list[tuple[Place, Place]]:
    """Each path, and its way back."""
    return [way for path in paths for way in (path, path[::-1])]


def mesh(points: int, pitch_m: float) -> Drawing:
    """A square mesh with a station at one point in ten, and parking at one in twenty."""
    steps = [n * pitch_m for n in range(math.ceil(math.sqrt(points)))]
    places = [(x, y) for x in steps for y in steps]
    paths = [((a, c), (b, c)) for a, b in pairwise(steps) for c in steps]
    paths += [(a[::-1], b[::-1]) for a, b in paths]
    chosen = random.Random(1).sample(places, points // 10 + points // 20)
    return both_ways(paths), chosen[: points // 10], chosen[points // 10 :]


def one_way_roads(points: int) -> Drawing:
    """A mesh of 8 m whose roads run in alternate directions."""
    paths, stations, parking = mesh(points, 8.0)

    def is_open(a: Place, b: Place) -> bool:
        return (a < b) == (a[1] % 16 == 0 if a[1] == b[1] else a[0] % 16 != 0)

    return [path for path in paths if is_open(*path)], stations, parking


def corridor(points: int) -> Drawing:
    """One two-way corridor, with a station on a spur at every seventh point."""
    line = [(1.5 * n, 0.0) for n in range(points * 7 // 8)]
    spurs = [((x, y), (x, 3.0)) for x, y in line[::7]]
    return both_ways([*pairwise(line), *spurs]), [tip for _, tip in spurs], []


SHAPES: dict[str, Callable[[int], Drawing]] = {
    "roads 8 m apart": partial(mesh, pitch_m=8.0),
    "mesh of 1.2 m": partial(mesh, pitch_m=1.2),
    "corridor": corridor,
    "one-way roads": one_way_roads,
    "one-way roads, --lanes": one_way_roads,
}


def lif(drawing: Drawing) -> str:
    """The drawing as a LIF file, as wordy as real ones are."""
    paths, stations, parking = drawing
    places = dict.fromkeys(place for path in paths for place in path)
    name = {place: f"N{number}" for number, place in enumerate(places)}
    rules = {
        "vehicleTypeId": "Vehicle_Type_1",
        "orientationType": "TANGENTIAL",
        "rotationAllowed": True,
        "rotationAtStartNodeAllowed": "BOTH",
        "rotationAtEndNodeAllowed": "BOTH",
    }
    nodes = [{"nodeId": name[x, y], "nodePosition": {"x": x, "y": y}} for x, y in places]
    edges = [
        {"startNodeId": name[a], "endNodeId": name[b], "vehicleTypeEdgeProperties": [rules]}
        for a, b in paths
    ]
    stops = [
        {"stationId": f"{kind} {name[place]}", "interactionNodeIds": [name[place]]}
        for kind, some in (("Station", stations), ("Parking", parking))
        for place in some
    ]
    return json.dumps({"layouts": [{"nodes": nodes, "edges": edges, "stations": stops}]}, indent=6)


def measure(file: Path, lanes: bool) -> tuple[float, float]:
    """Processor seconds, and megabytes added to the process's peak memory."""
    unit = 1 if sys.platform == "darwin" else 1024
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    import_layout(file, file.with_suffix(".toml"), overwrite=True, lanes=lanes)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - started, grown * unit / 1e6


def main() -> None:
    scales = [int(scale) for scale in sys.argv[1:]] or [1, 10, 40]
    print("| layout | scale | paths | file MB | seconds | added MB |\n|---|---|---|---|---|---|")
    # Forked from a small server, so that no peak of this process is inherited.
    context = multiprocessing.get_context("forkserver")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        file = Path(folder, "layout.json")
        for shape, draw in SHAPES.items():
            for scale in scales:
                drawing = draw(POINTS * scale)
                size_mb = file.write_text(lif(drawing)) / 1e6
                tries = (pool.submit(measure, file, "--lanes" in shape) for _ in range(REPEATS))
                seconds, added_mb = min(attempt.result() for attempt in tries)
                figures = f"{len(drawing[0]):,} | {size_mb:.2f} | {seconds:.2f} | {added_mb:.0f}"
                print(f"| {shape} | {scale} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
