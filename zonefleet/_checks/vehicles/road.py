"""The road that an authority gives, measured as a report measures it: from the start of `at`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from zonefleet_core.protocol.messages import REST_MM, Authority, Leg, Mark, Order, Report

ROUNDING_MM = 10


class Stretch(NamedTuple):
    """A piece of the road with one speed limit."""

    start_mm: int
    end_mm: int
    mm_s: int


class Road:
    """The legs from number `at` on. The marks of leg number `placed_in` do not count."""

    def __init__(self, authority: Authority, at: int, placed_in: int | None = None) -> None:
        self.legs = authority.legs[at - authority.at :]
        self.stretches: list[Stretch] = []
        self.spins: list[tuple[int, int, Mark]] = []
        """The number of the leg, and the place, of each."""
        self.ends_mm: list[int] = []
        start_mm = -self.legs[0].turn_mm
        for number, leg in enumerate(self.legs, at):
            has_marks = authority.marks and number != placed_in
            marks = authority.marks[number - authority.at] if authority.marks and has_marks else ()
            self.stretches += (s for s in _stretches(start_mm, leg, marks) if s.end_mm > 0)
            self.spins += ((number, start_mm + m.at_mm, m) for m in marks if m.spin_ms)
            start_mm += leg.turn_mm + leg.zone_mm
            self.ends_mm.append(start_mm)
        self.end_mm = start_mm

    @property
    def second_zone_mm(self) -> int:
        """Where it starts."""
        return self.ends_mm[0] + self.legs[1].turn_mm

    def limit_mm_s(self, front_mm: int, near_mm: int) -> int:
        """The highest limit within `near_mm` of a place."""
        front_mm = min(max(front_mm, 0), self.end_mm)
        near = (s for s in self.stretches if s.start_mm - near_mm <= front_mm <= s.end_mm + near_mm)
        return max((stretch.mm_s for stretch in near), default=0)

    def stops_mm(self, order: Order) -> list[int]:
        """Where the order's stop may be. A vehicle may hold a zone twice, there and back."""
        ends = zip(self.legs, self.ends_mm, strict=True)
        return [end_mm - order.short_mm for leg, end_mm in ends if leg.zone == order.zone]


def unrest(report: Report, place_mm: int, noise_mm: int) -> str:
    """How a vehicle fails to stand at a place. Empty if it does."""
    gap_mm = place_mm - report.front_mm
    if not report.speed_mm_s and -ROUNDING_MM - noise_mm <= gap_mm <= REST_MM + noise_mm:
        return ""
    place = f"{gap_mm:,} mm short" if gap_mm >= 0 else f"{-gap_mm:,} mm beyond"
    return f"it is {place}, at {report.speed_mm_s:,} mm/s"


def _stretches(start_mm: int, leg: Leg, marks: Sequence[Mark]) -> Iterator[Stretch]:
    starts = [(mark.at_mm, mark.mm_s) for mark in marks]
    starts = starts or [(0, leg.turn_mm_s), (leg.turn_mm, leg.zone_mm_s)]
    ends = [*(at_mm for at_mm, _ in starts[1:]), leg.turn_mm + leg.zone_mm]
    for (at_mm, mm_s), end_mm in zip(starts, ends, strict=True):
        if end_mm > at_mm:
            yield Stretch(start_mm + at_mm, start_mm + end_mm, mm_s)
