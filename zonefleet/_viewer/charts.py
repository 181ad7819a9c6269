"""The report's charts, as inline SVG."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence

from zonefleet._viewer import palette
from zonefleet._viewer.markup import Markup, clock, tag
from zonefleet._viewer.scale_drawing import label, round_step
from zonefleet._viewer.series import Curves, Mark

_WIDTH, _HEIGHT = 560, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, _WIDTH - 22, 14, _HEIGHT - 26
_TIME_STEPS_S = (10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200)
_MOST_TICKS = 7
_MOST_FAULT_MARKS = 200
_EDGES_MS = (0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)


def over_time(
    title: str, curves: Curves, values: Sequence[float | None], marks: Sequence[Mark], colour: str
) -> Markup:
    """A bar for each bin, and a triangle for each fault."""
    span_s = max(curves.end_s - curves.start_s, 1.0)

    def x_of(t: float) -> float:
        return _LEFT + (t - curves.start_s) / span_s * (_RIGHT - _LEFT)

    top, parts = _y_axis(max((value or 0.0 for value in values), default=0.0))
    for index, value in enumerate(values):
        start_s = curves.start_s + index * curves.bin_s
        end_s = curves.end_s if index == len(values) - 1 else start_s + curves.bin_s
        hint = f"{clock(start_s)} to {clock(end_s)}: {value or 0:,g}"
        parts.append(_bar(x_of(start_s), x_of(end_s), (value or 0.0) / top, colour, hint))
    parts += (label(clock(t), x_of(t), _BOTTOM + 17) for t in _ticks(curves.start_s, span_s))
    if not any(values):
        parts.append(label("0 throughout", (_LEFT + _RIGHT) / 2, _BOTTOM - 12))
    for mark in [mark for mark in marks if mark.kind == "fault"][:_MOST_FAULT_MARKS]:
        hint = tag("title", f"{clock(mark.t)} {mark.subject} {mark.text}")
        triangle = f"M{x_of(mark.t):.1f},{_TOP}l-4,-9h8z"
        parts.append(tag("path", hint, d=triangle, fill=palette.VERMILION))
    return _chart(title, parts)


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
    left, width, pitch = 160, _WIDTH - 290, (_HEIGHT - 10) / len(seconds)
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


def _y_axis(most: float, unit: str = "") -> tuple[float, list[Markup]]:
    """The value at the top of the chart, and the grid."""
    step = round_step(max(most, 1.0) / 5)
    steps = max(math.ceil(max(most, 1.0) / step), 1)
    parts = []
    for index in range(steps + 1):
        y = _BOTTOM - index / steps * (_BOTTOM - _TOP)
        parts.append(tag("path", d=f"M{_LEFT},{y:.1f}H{_RIGHT}", stroke=palette.RULE))
        parts.append(label(f"{index * step:,g}{unit}", _LEFT - 8, y + 4, "end"))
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
