"""The shapes that a turn can be given when isolation adds it.

They follow from the two zones and the vehicle alone, and no two are equally long. Whoever has the
drawing can therefore tell from a leg's `turn_mm` which one it was granted.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product

from msgspec import Struct

from zonefleet_core.site.curves import Path, join

# How far to drive straight on after the first zone and before the second, in spans. The two
# lists differ, so that a shape is not as long as its mirror image.
_LEADS = sorted(
    product((0, 0.15, 0.3, 0.5, 0.75, 1, 1.4), (0, 0.16, 0.32, 0.52, 0.77, 1.02, 1.42)),
    key=lambda leads: (max(leads), sum(leads)),
)
_SAME_M = 0.001
_SHARPEST_RAD = math.radians(75)


class AddedTurn(Struct, frozen=True):
    """A turn that is not in the drawing, between two lanes that are."""

    source: str
    reversed: bool
    """Whether it leaves `source` by the drawn start."""
    target: str


def turn_shapes(source: Path, target: Path, span_m: float) -> Iterator[Path]:
    """Ways from the end of `source` to the start of `target`, the plainest first."""
    plain = join(source, target)
    yield plain
    lengths_m = [plain.length]
    for after, before in _LEADS:
        out = Path((source.points[-2], source.point(source.length + after * span_m)))
        into = Path((target.point(-before * span_m), target.points[1]))
        shape = Path((source.points[-1], *join(out, into).points, target.points[0]))
        is_new = all(abs(shape.length - other_m) > 3 * _SAME_M for other_m in lengths_m)
        if is_new and _is_smooth(source, shape, target):
            lengths_m.append(shape.length)
            yield shape


def granted_shape(source: Path, target: Path, span_m: float, turn_mm: int) -> Path:
    """The shape that is `turn_mm` long, or the plainest if none is."""
    shapes = turn_shapes(source, target, span_m)
    fitting = (shape for shape in shapes if abs(shape.length - turn_mm / 1000) <= _SAME_M)
    return next(fitting, None) or join(source, target)


def _is_smooth(source: Path, shape: Path, target: Path) -> bool:
    headings = source.headings()[-1], *shape.headings(), target.headings()[0]
    return all(abs(math.remainder(b - a, math.tau)) < _SHARPEST_RAD for a, b in pairwise(headings))
