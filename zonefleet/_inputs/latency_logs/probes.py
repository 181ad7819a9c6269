"""What every log comes down to: probes, each answered or lost."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

_WRAP = 65_536


class Probe(NamedTuple):
    """A log may lack the times, the numbers, or both."""

    rtt_ms: float
    sent_s: float | None = None
    number: int | None = None
    place: tuple[float, float] | None = None


def unwrapped(numbers: Iterable[int]) -> Iterator[int]:
    """Sequence numbers that rise on where a 16-bit counter went back to 0."""
    last = None
    for number in numbers:
        # Of the numbers that it may stand for, the nearest to the one before.
        laps = 0 if last is None else max(round((last - number) / _WRAP), 0)
        last = number + laps * _WRAP
        yield last
