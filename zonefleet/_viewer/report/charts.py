"""The report's charts, as inline SVG."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Markup, label, tag
from zonefleet._viewer.report.sheet import round_step
from zonefleet._viewer.series import Curves, Mark
from zonefleet_core.phrases import clock

_WIDTH, _HEIGHT = 560, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, _WIDTH - 30, 14, _HEIGHT - 26
_TIME_STEPS_S = (10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200)
_MOST_TICKS = 7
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
    if not any(values):
        parts.append(label("0 throughout", (_LEFT + _RIGHT) / 2, _BOTTOM - 12))
    return _chart(title, [*parts, *_time_axis(curves, marks)])


def jobs_done(title: str, curves: Curves, marks: Sequence[Mark]) -> Markup:
    """A line that climbs as jobs are done."""
    top, parts = _y_axis(max(curves.jobs_done[-1], 5))
    line = "M" + " ".join(
        f"{_x_of(curves, t):.1f},{_BOTTOM - done / top * (_BOTTOM - _TOP):.1f}"
        for t, done in zip(_edges_s(curves), (0, *curves.jobs_done), strict=True)
    )
    parts.append(tag("path", d=f"{line}V{_BOTTOM}z", fill=palette.BLUE, opacity=0.12))
    parts.append(tag("path", d=line, fill="none", stroke=palette.BLUE, stroke_width=2))
    return _chart(title, [*parts, *_time_axis(curves, marks)])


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
        parts.append(label(edge, x, _BOTTOM + 17))
    return _chart(title, parts)


def shares(title: str, seconds: Mapping[str, float], colours: Sequence[str]) -> Markup:
    """A labelled bar for each share of a whole."""
    total_s = max(sum(seconds.values()), 1e-9)
    left, width, pitch = 160, _WIDTH - 300, (_HEIGHT - 10) / len(seconds)
    parts: list[Markup] = []
    for index, (name, colour) in enumerate(zip(seconds, colours, strict=True)):
        share, y = seconds[name] / total_s, 10 + index * pitch
        parts += (
            label(name, left - 10, y + 15, "end"),
            tag("rect", x=left, y=y, width=width, height=22, rx=3, fill="#f1f4f7"),
            tag("rect", x=left, y=y, width=share * width, height=22, rx=3, fill=colour),
            label(f"{share:.1%}", left + width + 48, y + 15, "end"),
            label(clock(seconds[name]), _WIDTH - 2, y + 15, "end"),
        )
    return _chart(title, parts)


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
