"""poses.csv: the middle and the heading of each body, at even intervals."""

import math
from pathlib import Path

import numpy as np

from zonefleet._checks.bodies.history import Bodies
from zonefleet._inputs.quoting import csv_text


class PoseWriter:
    """Writes a row for each body that is wholly outside depots, every `every_s`."""

    def __init__(self, path: Path, every_s: float, levels: bool = False) -> None:
        self._path, self._every_s = path, every_s
        self._written = 0
        header = "t_s,vehicle,x_m,y_m,heading_deg" + ",level" * levels
        path.write_text(header + "\n", encoding="utf-8", newline="")

    def write(self, bodies: Bodies, until: float) -> None:
        """Add the moments before `until`."""
        first = self._written
        self._written = max(math.ceil(until / self._every_s), first)
        times = np.arange(first, self._written, dtype=np.float64) * self._every_s
        middles, headings = bodies.poses(times)
        moments, rows = np.nonzero(~np.isnan(middles.T))
        names, at = list(bodies.tracks), middles[rows, moments].round(3) + 0j
        degrees = np.angle(headings[rows, moments], deg=True).round(2) % 360
        columns = (
            times[moments].round(6),
            rows,
            at.real,
            at.imag,
            degrees,
            bodies.levels(times)[rows, moments],
        )
        levels = bodies.floor.levels
        ends = [f",{_cell(name)}\n" for name in levels] if levels[1:] else ["\n"]
        # A vehicle's name needs no quoting: see `topics.NAME`.
        with self._path.open("a", encoding="utf-8", newline="") as file:
            file.writelines(
                f"{t},{names[row]},{x:.3f},{y:.3f},{heading:.2f}{ends[level]}"
                for t, row, x, y, heading, level in zip(*(c.tolist() for c in columns), strict=True)
            )


def _cell(text: str) -> str:
    """Quoted, and kept from being a spreadsheet's formula."""
    return '"' + csv_text(text).replace('"', '""') + '"'
