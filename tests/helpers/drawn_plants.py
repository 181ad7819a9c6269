"""Small plants of our own, written as openTCS and LIF files, and what every import must satisfy."""

import csv
import json
import random
import tempfile
from collections import namedtuple
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from math import dist
from pathlib import Path
from xml.sax.saxutils import quoteattr

import shapely

import zonefleet
from zonefleet._checks.overlap import overlaps
from zonefleet._importing import import_layout
from zonefleet._inputs.scenarios import load_site
from zonefleet._results.recorder import Recorder
from zonefleet._run.simulation import Simulation

Pose = namedtuple("Pose", "t_s vehicle place heading_deg")


@dataclass
class Plant:
    """`paths` is like "a>b>c c=d": `>` is one-way and `=` two-way. Stations are named as points."""

    points: dict
    paths: str
    stations: str
    parking: str = ""
    arcs: list = field(init=False)

    def __post_init__(self):
        self.arcs = []
        for chain in self.paths.split():
            steps = list(pairwise(chain.replace("=", ">").split(">")))
            self.arcs += steps + [(b, a) for a, b in steps if "=" in chain]

    def opentcs(self, version="7.0.0"):
        x, y = ("positionX", "positionY") if version >= "6" else ("xPosition", "yPosition")
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', f'<model version="{version}" name="p">']
        for name, place in self.points.items():
            kind = "PARK" if name in self.parking.split() else "HALT"
            at = f'{x}="{round(place[0] * 1000)}" {y}="{round(place[1] * 1000)}"'
            lines.append(f'<point name={quoteattr(name)} {at} type="{kind}_POSITION"/>')
        for a, b in self.arcs:
            ends = f"sourcePoint={quoteattr(a)} destinationPoint={quoteattr(b)}"
            lines.append(f'<path name={quoteattr(f"{a}-{b}")} {ends} maxVelocity="1000"></path>')
        for name in map(quoteattr, self.stations.split()):
            lines.append(f"<location name={name}><link point={name}/></location>")
        return "\n".join([*lines, '<vehicle name="v" length="1000"/>', "</model>", ""])

    def lif_data(self):
        stations = [{"stationId": n, "interactionNodeIds": [n]} for n in self.stations.split()]
        stations += [
            {"stationId": f"park-{n}", "interactionNodeIds": [n]} for n in self.parking.split()
        ]
        layout = {
            "nodes": [
                {"nodeId": name, "nodePosition": {"x": x, "y": y}}
                for name, (x, y) in self.points.items()
            ],
            "edges": [
                {"edgeId": f"{a}-{b}", "startNodeId": a, "endNodeId": b} for a, b in self.arcs
            ],
            "stations": stations,
        }
        return {"metaInformation": {"lifVersion": "1.0.0"}, "layouts": [layout]}

    def lif(self):
        return json.dumps(self.lif_data(), indent=1, ensure_ascii=False)


SQUARE = {"a": (0, 0), "s": (6, 0), "b": (12, 0), "c": (12, 8), "t": (6, 8), "d": (0, 8)}
RING = Plant(SQUARE, "a>s>b>c>t>d>a", "s t")


def random_plant(seed, one_way=False):
    """Points anywhere, on a two-way tree or a one-way ring, with more paths that may cross."""
    draw = random.Random(seed)
    count, side_m = draw.randint(3, 16), draw.choice([4, 10, 25, 50])
    step_m = draw.choice([0.001, 1, side_m / 4])  # Coarse steps put points in line, or on one spot.
    points = {
        f"p{n}": tuple(round(draw.uniform(0, side_m) / step_m) * step_m for _ in "xy")
        for n in range(count)
    }
    names = list(points)
    paths = [
        f"{name}={min(names[:n], key=lambda other: dist(points[name], points[other]))}"
        for n, name in enumerate(names)
        if n
    ]
    pairs = sorted(combinations(names, 2), key=lambda p: dist(*map(points.get, p)) * draw.random())
    paths += [draw.choice(">>=").join(draw.sample(p, 2)) for p in pairs[: draw.randint(0, count)]]
    if one_way:
        ring = list(pairwise([*names, names[0]]))
        chords = [pair for pair in pairs if pair not in ring and pair[::-1] not in ring]
        paths = [">".join(pair) for pair in ring + chords[: draw.randint(0, count // 2)]]
    stations = draw.sample(names, draw.randint(2, min(count, 8)))
    parking = draw.sample(names, draw.randint(0, min(count, 3)))
    return Plant(points, " ".join(paths), " ".join(stations), " ".join(parking))


def imported(folder, content, **options):
    """Import a file, a `Plant`, text or bytes. Returns the checked site and the decisions."""
    file = content
    if isinstance(content, Plant | str | bytes):
        content = content.opentcs() if isinstance(content, Plant) else content
        file = folder / "plant"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
    decisions = import_layout(file, folder / "out.toml", overwrite=True, **options)
    site = load_site(folder / "out.toml")
    assert site.scenario.graph is not None or overlaps(site) == []
    return site, "\n".join(decisions)


def run(folder, overrides):
    """Run what `imported` wrote, which must end well. Returns the summary and the events."""
    recorder = Recorder(folder / "events.jsonl")
    summary = Simulation(load_site(folder / "out.toml", overrides), recorder).run()
    recorder.close()
    assert (summary.jobs_done, summary.collisions, summary.deadlocks) == (
        summary.jobs_total,
        0,
        0,
    ), summary
    return summary, list(map(json.loads, (folder / "events.jsonl").read_bytes().splitlines()))


def watch(folder, jobs_file=None, **options):
    """The same with the bodies checked. Returns the summary, and the rows of poses.csv."""
    out = Path(tempfile.mkdtemp(dir=folder))
    overrides = {"jobs.file": str(jobs_file)} if jobs_file else {}
    options = {"poses": 1.0, "events": False, "overrides": overrides, **options}
    summary = zonefleet.run(folder / "out.toml", virtual=True, out=out, **options)
    assert summary.ok and summary.collisions == 0, summary
    assert summary.jobs_done == summary.jobs_total
    with (out / "poses.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return summary, [
        Pose(
            float(r["t_s"]),
            r["vehicle"],
            (float(r["x_m"]), float(r["y_m"])),
            float(r["heading_deg"]),
        )
        for r in rows
    ]


def furthest_off_m(poses, lines):
    """How far any pose is from the nearest of some polylines."""
    points = shapely.points(list({pose.place for pose in poses}))
    return shapely.distance(points, shapely.MultiLineString(lines)).max()
