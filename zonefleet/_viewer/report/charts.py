"""The report's charts, as inline SVG."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Markup, label, tag
from zonefleet._viewer.report.sheet import round_step
from zonefleet._viewer.series import Curves, Mark
from zonefleet_core.phrases import clock

_WIDTH, _HEIGHT = 340, 190
"""About the width of a phone, so that text is not scaled down there."""
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, _WIDTH - 26, 14, _HEIGHT - 26
_TIME_STEPS_S = (10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200)
_MOST_TICKS = 4
_MOST_FAULT_MARKS = 200
_EDGES_MS = (0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)


def over_time(
    title: str, curves: Curves, values: Sequence[float | None], marks: Sequence[Mark], colour: str
) -> Markup:
    """A bar for each bin."""
    top, parts = _y_axis(max((value or 0.0 for value in values), default=0.0))
    for value, (start_s, end_s) in zip(values, pairwise(_edges_s(curves)), strict=True):
        hint = f"{clock(start_s)} to {clock(end_s)}: {value or 0:,g}"
        left, right = _x_of(curves, start_s), _x_of(curves, end_s)
        parts.append(_bar(left, right, (value or 0.0) / top, colour, hint))
    return _chart(title, [*parts, *_time_axis(curves, marks)])


def lines(
    title: str,
    curves: Curves,
    drawn: Mapping[str, Sequence[tuple[float, float]]],
    marks: Sequence[Mark],
    warm_up_s: float,
    unit: str = "",
) -> Markup:
    """Values against time, by their colour. The warm-up is shaded."""
    top, parts = _y_axis(max(5, *(value for points in drawn.values() for _, value in points)), unit)
    if (shade := _x_of(curves, min(warm_up_s, curves.end_s)) - _LEFT) > 0:
        box = {"x": _LEFT, "y": _TOP, "width": shade, "height": _BOTTOM - _TOP}
        parts.append(tag("rect", tag("title", "warm-up"), **box, fill=palette.GREY, opacity=0.25))
    for colour, points in drawn.items():
        line = "M" + " ".join(
            f"{_x_of(curves, t):.1f},{_BOTTOM - value / top * (_BOTTOM - _TOP):.1f}"
            for t, value in points
        )
        parts.append(tag("path", d=line, fill="none", stroke=colour, stroke_width=1.8))
    return _chart(title, [*parts, *_time_axis(curves, marks)])


def jobs_done(curves: Curves) -> list[tuple[float, float]]:
    """The points of a line that climbs as jobs are done."""
    return list(zip(_edges_s(curves), (0, *curves.jobs_done), strict=True))


def histogram(title: str, counts_by_ms: Mapping[int, int]) -> Markup:
    """Shares of times in bands that grow by steps of 1, 2 and 5."""
    counts = [0] * len(_EDGES_MS)
    for time_ms, count in counts_by_ms.items():
        counts[max(bisect_right(_EDGES_MS, time_ms) - 1, 0)] += count
    total = max(sum(counts), 1)
    top, parts = _y_axis(100 * max(counts) / total, "%")
    width = (_RIGHT - _LEFT) / len(counts)
    for index, (edge_ms, count) in enumerate(zip(_EDGES_MS, counts, strict=True)):
        x, hint = _LEFT + index * width, f"{count:,} from {edge_ms:,} ms"
        parts.append(_bar(x, x + width, 100 * count / total / top, palette.BLUE, hint))
        edge = f"{edge_ms // 1000} s" if edge_ms >= 1000 else str(edge_ms)
        if index % 3 == 1:  # 1, 10, 100 and so on.
            parts.append(label(edge, x, _BOTTOM + 17))
    return _chart(title, parts)


def bars(rows: Iterable[tuple[str, float, str, str]]) -> Markup:
    """For each row a name, a bar that is so much of the full width in a colour, and a figure."""
    cells: list[Markup] = []
    for name, share, colour, figure in rows:
        bar = tag("div", style=f"width: {min(share, 1):.1%}; background: {colour}")
        cells += tag("span", name), tag("div", bar), tag("b", figure)
    return tag("div", *cells, class_="bars")


def _chart(title: str, parts: Sequence[Markup]) -> Markup:
    return tag("svg", *parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=title)


def _edges_s(curves: Curves) -> list[float]:
    starts_s = (curves.start_s + index * curves.bin_s for index in range(len(curves.jobs_done)))
    return [*starts_s, curves.end_s]


def _span_s(curves: Curves) -> float:
    return max(curves.end_s - curves.start_s, 1.0)


def _x_of(curves: Curves, t: float) -> float:
    return _LEFT + (t - curves.start_s) / _span_s(curves) * (_RIGHT - _LEFT)


def _time_axis(curves: Curves, marks: Sequence[Mark]) -> Iterator[Markup]:
    """Times, and a triangle for each fault."""
    for t in _ticks(curves.start_s, _span_s(curves)):
        yield label(clock(t), _x_of(curves, t), _BOTTOM + 17)
    for mark in [mark for mark in marks if mark.kind == "fault"][:_MOST_FAULT_MARKS]:
        hint = tag("title", f"{clock(mark.t)} {mark.subject} {mark.text}")
        triangle = f"M{_x_of(curves, mark.t):.1f},{_TOP}l-4,-9h8z"
        yield tag("path", hint, d=triangle, fill=palette.VERMILION)


def _y_axis(most: float, unit: str = "") -> tuple[float, list[Markup]]:
    """The value at the top of the chart, and the grid."""
    step = round_step(max(most, 1.0) / 5)
    steps = max(math.ceil(max(most, 1.0) / step), 1)
    parts = []
    for index in range(steps + 1):
        y = _BOTTOM - index / steps * (_BOTTOM - _TOP)
        parts.append(tag("path", d=f"M{_LEFT},{y:.1f}H{_RIGHT}", stroke=palette.RULE))
        parts.append(label(f"{index * step:,.10g}{unit}", _LEFT - 8, y + 4, "end"))
    return step * steps, parts


def _bar(left: float, right: float, share: float, colour: str, hint: str) -> Markup:
    height, width = share * (_BOTTOM - _TOP), max(right - left - 1, 0.5)
    y = _BOTTOM - height
    return tag("rect", tag("title", hint), x=left, y=y, width=width, height=height, fill=colour)


def _ticks(start_s: float, span_s: float) -> Iterator[float]:
    least_s = span_s / _MOST_TICKS
    step_s = next((s for s in _TIME_STEPS_S if s >= least_s), 3600 * round_step(least_s / 3600))
    for index in range(math.ceil(start_s / step_s), math.floor((start_s + span_s) / step_s) + 1):
        yield index * step_s
