"""Curved paths as polylines. A Bézier curve is a special case of a NURBS."""

from collections.abc import Sequence

from zonefleet_core.site.curves import Point

_STEPS_PER_SPAN = 32


def nurbs(
    controls: Sequence[Point], weights: Sequence[float], knots: Sequence[float], degree: int
) -> list[Point]:
    """Points along the curve, by de Boor's algorithm. Empty if the figures give no curve."""
    if (
        not 0 < degree < min(len(controls), 16)
        or len(knots) != len(controls) + degree + 1
        or list(knots) != sorted(knots)
        or min(weights) <= 0
    ):
        return []
    weighted = [(x * w, y * w, w) for (x, y), w in zip(controls, weights, strict=True)]
    steps = _STEPS_PER_SPAN if degree > 1 else 1
    curve = []
    for span in range(degree, len(controls)):
        low, high = knots[span], knots[span + 1]
        for step in range(steps + 1) if low < high else ():
            x, y, w = _blend(weighted, knots, degree, span, low + (high - low) * step / steps)
            curve.append((x / w, y / w))
    return curve


def bezier(controls: Sequence[Point]) -> list[Point]:
    """Points along the Bézier curve from the first control point to the last."""
    count = len(controls)
    return nurbs(controls, [1.0] * count, [0.0] * count + [1.0] * count, count - 1)


def _blend(
    weighted: Sequence[Sequence[float]], knots: Sequence[float], degree: int, span: int, at: float
) -> Sequence[float]:
    row = list(weighted[span - degree : span + 1])
    for level in range(1, degree + 1):
        for j in range(degree, level - 1, -1):
            low, high = knots[span - degree + j], knots[span + 1 + j - level]
            share = (at - low) / (high - low)
            row[j] = [a + share * (b - a) for a, b in zip(row[j - 1], row[j], strict=True)]
    return row[degree]
