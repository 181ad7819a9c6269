"""A figure as a picture: a panel for each measure, with confidence intervals and closed forms."""

import math
from pathlib import Path
from statistics import fmean
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Picture
from matplotlib.ticker import FixedLocator, MaxNLocator

from zonefleet._experiments.fonts import Fonts
from zonefleet._experiments.measures import MEASURES, MeasureName
from zonefleet._experiments.study.design import Figure, as_text
from zonefleet._experiments.study.findings import SATURATED
from zonefleet._experiments.study.latency_budget import BUDGET_PERCENT, QUESTIONS
from zonefleet._experiments.study.samples import Curves, Sample
from zonefleet._inputs.safe_writes import whole_file
from zonefleet_core.site.radio import coasting_m

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
_MARKERS = "os^Dv"
_LIMIT: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": "--", "zorder": 1}
_KEY_LABELS = {
    "fleet.vehicles": "vehicles",
    "traffic.zone_m": "zone length, m",
    "faults.breakdowns": "breakdowns",
    "network.preset": "network",
}
_MOST_COLUMNS = 3
_CHARACTERS_ACROSS = 48


def plot(path: Path, figure: Figure, curves: Curves) -> None:
    """Write a PNG file."""
    columns = min(len(figure.measures), _MOST_COLUMNS)
    rows = math.ceil(len(figure.measures) / columns)
    fonts = Fonts([figure.title, figure.key, *curves, *(as_text(p.x) for p in figure.points)])
    with fonts.style():
        picture = Picture((1.2 + 4.2 * columns, 0.8 + 3.4 * rows), dpi=110, layout="constrained")
        picture.suptitle(fonts.legible(figure.title), wrap=True)
        for index, measure in enumerate(figure.measures, 1):
            panel = _Panel(picture.add_subplot(rows, columns, index), figure, measure, fonts)
            handles = [panel.draw(i, samples) for i, samples in enumerate(curves.values())]
            panel.finish(curves)
        if any(curves):
            names = list(map(fonts.legible, curves))
            picture.legend(
                handles, names, loc="outside lower center", ncols=2 * columns, frameon=False
            )
        with whole_file(path) as draft:
            picture.savefig(draft, format="png")


class _Panel:
    def __init__(self, axes: Axes, figure: Figure, measure: MeasureName, fonts: Fonts) -> None:
        self._legible = fonts.legible
        self._drawn: list[list[tuple[float, float]]] = []
        self._axes, self._figure, self._measure = axes, figure, measure
        self._names = list(dict.fromkeys(as_text(point.x) for point in figure.points))
        self._scale, self._label = 1.0, _KEY_LABELS.get(figure.key, figure.key)
        cranes, *others = {point.setting.cranes for point in figure.points}
        per_crane = "jobs_per_crane_hour" in figure.measures
        if figure.over_delays:
            self._scale, self._label = 1 / 500, "round trip, s"
        elif figure.over_dead_spot:
            self._label = "length of the dead spot, m"
        elif figure.key == "fleet.vehicles" and per_crane and not others:
            self._scale, self._label = 1 / cranes, "vehicles per crane"

    def draw(self, index: int, samples: list[Sample]) -> Any:
        found = [(s, e) for s in samples if (e := s.estimate(self._measure)) is not None]
        if found:
            self._drawn.append([(self._x(sample, index), e.mean) for sample, e in found])
        return self._axes.errorbar(
            [self._x(sample, index) for sample, _ in found],
            [e.mean for _, e in found],
            [
                [0.0 if e.low is None else max(e.mean - e.low, 0.0) for _, e in found],
                [0.0 if e.high is None else max(e.high - e.mean, 0.0) for _, e in found],
            ],
            color=_COLOURS[index % len(_COLOURS)],
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=4,
            linewidth=1.3 if self._figure.numeric else 0,
            elinewidth=0.9,
            capsize=2,
        )

    def finish(self, curves: Curves) -> None:
        axes, figure = self._axes, self._figure
        axes.set(xlabel=self._legible(self._label), ylabel=MEASURES[self._measure].label)
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(axis="y", useOffset=False)
        if not figure.numeric:
            width = max(_CHARACTERS_ACROSS // len(self._names), 8)
            names = (fill(self._legible(name), width, max_lines=3) for name in self._names)
            axes.set_xticks(range(len(self._names)), list(names))
            axes.set_xlim(-0.5, len(self._names) - 0.5)
        elif all(float(point.x * self._scale).is_integer() for point in figure.points):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if self._measure == "crane_ratio":
            self._near_threshold(SATURATED, 1.0, 1.1)
        elif self._measure in QUESTIONS and figure.over_delays:
            self._budget_line()
        elif self._measure == "jobs_per_hour" and figure.over_delays:
            self._token_limits(curves)
        for text, x in marks(figure).items() if self._measure == figure.measures[0] else ():
            self._mark(text, x * self._scale)

    def _mark(self, text: str, x: float) -> None:
        """An upright line, with its text at the end that is further from the curves."""
        axes = self._axes
        low, high = axes.get_ylim()
        nearest = [min(points, key=lambda point: abs(point[0] - x)) for points in self._drawn]
        on_top = sum(y < (low + high) / 2 for _, y in nearest) > len(nearest) / 2
        axes.axvline(x, **_LIMIT)
        axes.annotate(
            text, (x, float(on_top)), (3, -4 if on_top else 4), ("data", "axes fraction"),
            "offset points", va="top" if on_top else "bottom", rotation=90,
            color=_LIMIT["color"], size=8,
        )  # fmt: skip

    def _x(self, sample: Sample, curve: int) -> float:
        if self._figure.numeric:
            return float(sample.point.x * self._scale)
        count = len(self._figure.curves)
        return self._names.index(as_text(sample.point.x)) + (curve - (count - 1) / 2) * 0.5 / count

    def _near_threshold(self, threshold: float, least: float, most: float) -> None:
        """Draw a finding's threshold. Enlarge around it, if another panel shows the whole."""
        self._axes.axhline(threshold, **_LIMIT)
        if self._measure != self._figure.measures[0] and self._axes.get_ylim()[1] > most:
            self._axes.set_ylim(least - (most - least) / 5, most)

    def _budget_line(self) -> None:
        """Large losses go on a logarithmic scale, so that every curve shows and so does 1%."""
        axes = self._axes
        axes.axhline(BUDGET_PERCENT, **_LIMIT)
        if axes.get_ylim()[1] > 12:
            axes.set_yscale("symlog", linthresh=2, linscale=0.6)
            axes.yaxis.set_major_locator(FixedLocator([-100, -10, -2, 0, 1, 2, 5, 10, 20, 50, 100]))
            axes.yaxis.set_major_formatter("{x:g}")

    def _token_limits(self, curves: Curves) -> None:
        """Each curve has its own, in its colour."""
        axes, label = self._axes, "a crossing per round trip"
        axes.set_ylim(bottom=0)
        axes.autoscale(False)
        for index, samples in enumerate(curves.values()):
            found = {
                self._x(s, index): limit for s in samples if (limit := token_limit_per_hour(s))
            }
            if found:
                style = {**_LIMIT, "linestyle": ":", "color": _COLOURS[index % len(_COLOURS)]}
                (line,) = axes.plot(list(found), list(found.values()), **style)
                axes.legend([line], [label], loc="lower left", frameon=False, fontsize=8)


def marks(figure: Figure) -> dict[str, float]:
    """Values of the figure's key beyond which a vehicle cannot keep full speed, or keep going."""
    found = {}
    for point in (point for point in figure.points if point.setting.has_closed_forms):
        vehicle, traffic = point.setting.scenario.vehicle, point.setting.scenario.traffic
        needed_m = vehicle.span_m + vehicle.speed_m_s**2 / (2 * vehicle.brake_m_s2)
        if figure.key == "traffic.zone_m" and not traffic.go_ahead:
            found[f"L + B = {needed_m:.3g} m"] = needed_m
        elif figure.over_dead_spot:
            always_m, never_m = coasting_m(point.setting.scenario)
            found |= {f"A = {always_m:.3g} m": always_m, f"A + Z = {never_m:.3g} m": never_m}
        elif figure.over_delays:
            zones, term = (2, "(2Z − L − B)") if traffic.go_ahead else (1, "(Z − L − B)")
            # With a held token, a crossing takes two round trips.
            trips, speed = (2, "2v") if traffic.token == "held" else (1, "v")
            round_trip_s = (zones * traffic.zone_m - needed_m) / vehicle.speed_m_s / trips
            if round_trip_s > 0:
                found[f"{term} / {speed} = {round_trip_s:.2g} s"] = round_trip_s * 500
    return found


def token_limit_per_hour(sample: Sample) -> float | None:
    """A held token decides one crossing a round trip. This is the throughput of the sample's
    runs if they had taken no longer than their crossings must.
    """
    if sample.point.setting.scenario.traffic.token != "held" or not sample.point.x:
        return None
    limits = [
        rate * summary.makespan_s / (summary.token_wait_ms.count * sample.point.x / 500)
        for trial in sample.trials
        if (summary := trial.result.summary) and summary.token_wait_ms.count
        if (rate := trial.values.get("jobs_per_hour"))
    ]
    return fmean(limits) if limits else None
