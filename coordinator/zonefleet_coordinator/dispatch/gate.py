"""Keeping spare vehicles in their depots, where they are in nobody's way."""

from zonefleet_coordinator.dispatch.forecast import Delays
from zonefleet_coordinator.dispatch.orders import Duties

_LEAST_WAITING = 4
_SMOOTHING = 0.1
"""The weight of each tick. Queues come and go, and one quiet moment must not open the gate."""


class Gate:
    """Lets a parked vehicle out only while two get on for each that is held up. Well beyond
    that, one more vehicle takes from the others more than it adds.

    A station's queue is no jam. Whatever it says, it lets enough out to keep every exit busy.
    """

    def __init__(self, duties: Duties, delays: Delays) -> None:
        self._duties, self._delays = duties, delays
        layout = duties.site.map
        exits = sum(len(layout.neighbours[depot]) for depot in layout.depots)
        self._least = max(exits, _LEAST_WAITING)
        self._usual = 0.0

    def tick(self) -> None:
        """Take a count."""
        self._usual += _SMOOTHING * (self._count()[1] - self._usual)

    def room(self) -> int:
        """How many may leave now, even if each of them is then held up."""
        out, held, leaving = self._count()
        held = max(held, min(round(self._usual), out))
        room = max((out - held) // 2, self._least) - held - leaving
        return room if room > 0 else not any(duty.job for duty in self._duties.serving.values())

    def _count(self) -> tuple[int, int, int]:
        """The vehicles on the streets, those of them that wait, and those about to come out."""
        duties, waits = self._duties, self._delays.waits
        holds, lane_of = duties.traffic.holds, duties.traffic.layout.lane_of
        out = held = leaving = 0
        for name, duty in duties.serving.items():
            lane = lane_of.get(holds[name][0])
            if lane is None:
                leaving += duty.job is not None
            elif duty.order is None or duty.order.zone not in lane.zones:
                out += 1
                held += name in waits and len(holds[name]) == 1
        return out, held, leaving
