"""Keeping spare vehicles parked, so that a larger fleet does not do less work.

Beyond some number, one more vehicle on the floor slows the others by more than it adds. A gate says
how many more may set out now. On lanes it counts the vehicles that are held up. On a graph vehicles
mostly lose their time on detours, so it asks the planner what they cost each other.
"""

import math
from typing import Protocol

from zonefleet_coordinator.dispatch.forecast import Delays
from zonefleet_coordinator.dispatch.orders import Orders

_LEAST_WAITING = 4
"""`DepotGate` always lets out enough vehicles for so many to be held up."""
_SMOOTHING = 0.1
"""The weight of each tick. Queues come and go, and one quiet moment must not open the gate."""
_POWER = 1.5
"""How delay grows with the number of other vehicles. Small random plants gave 1.1 to 1.5, and the
warehouse 2."""
_NEARLY = 0.99
"""The smallest crew that does this share of the most is enough."""
_REMEMBERED_TRIPS, _AND_FOR_EACH = 60, 4
"""How far back `CrewGate` looks: some trips, and more for each vehicle at work."""
_REMEMBERED_ALONE = 600
"""The same while one vehicle works. Its trips teach nothing, and each new try costs time."""
_DOUBT = 1.5
"""For each vehicle at work, so many trips with no delay are assumed on top of those that were
planned. A few unlucky trips then park nobody, and a parked vehicle is tried again in time."""


class Gate(Protocol):
    """What assignment asks of a way to hold vehicles back."""

    def restrains(self, vehicle: str) -> bool:
        """Whether an idle vehicle needs `room` to get a job."""

    def is_spare(self, vehicle: str) -> bool:
        """Whether an idle vehicle is parked, so that others should work first."""

    def room(self) -> int:
        """How many more may set out now."""

    def learn(self) -> None:
        """Called before each round."""

    def tick(self) -> None:
        """Called every few seconds."""


class DepotGate:
    """Lets a parked vehicle out only while two get on for each that is held up. Well beyond
    that, one more vehicle takes from the others more than it adds.

    A station's queue is no jam. Whatever it says, it lets enough out to keep every exit busy.
    """

    def __init__(self, orders: Orders, delays: Delays) -> None:
        self._orders, self._delays = orders, delays
        layout = orders.travel.site.map
        exits = sum(len(layout.neighbours[depot]) for depot in layout.depots)
        self._least = max(exits, _LEAST_WAITING)
        self._usual = 0.0

    def restrains(self, vehicle: str) -> bool:
        return self._orders.travel.is_depot(self._orders.travel.zone(vehicle))

    is_spare = restrains

    def learn(self) -> None:
        pass

    def tick(self) -> None:
        self._usual += _SMOOTHING * (self._count()[1] - self._usual)

    def room(self) -> int:
        # Each of those that leave may be held up too.
        out, held, leaving = self._count()
        held = max(held, min(round(self._usual), out))
        room = max((out - held) // 2, self._least) - held - leaving
        return room if room > 0 else not any(duty.job for duty in self._orders.serving.values())

    def _count(self) -> tuple[int, int, int]:
        """The vehicles on the streets, those of them that wait, and those about to come out."""
        orders, waits = self._orders, self._delays.waits
        holds, lane_of = orders.travel.traffic.holds, orders.travel.traffic.layout.lane_of
        out = held = leaving = 0
        for name, duty in orders.serving.items():
            lane = lane_of.get(holds[name][0])
            if lane is None:
                leaving += duty.job is not None
            elif duty.order is None or duty.order.zone not in lane.zones:
                out += 1
                held += name in waits and len(holds[name]) == 1
        return out, held, leaving


class CrewGate:
    """Keeps the number of vehicles at work, the crew, near that which gets the most done.

    With k at work, a trip is taken to last 1 + c (k - 1) ^ 1.5 times as long as alone, and c is
    fitted to the trips that were planned lately. So k vehicles do the work of k divided by that.
    """

    def __init__(self, orders: Orders) -> None:
        self._orders, self._scheme = orders, orders.scheme
        self._seen = self._scheme.planned_trips()
        self._delay_s = self._exposure_s = 0.0
        """Fading sums over trips, of the delay and of the time alone times (k - 1) ^ 1.5."""
        self._size = math.inf

    def restrains(self, vehicle: str) -> bool:
        return True

    def is_spare(self, vehicle: str) -> bool:
        order, member = self._orders.duties[vehicle].order, self._scheme.fleet.members[vehicle]
        return not order or (order.action == "park" and self._scheme.has_parked(member, order))

    def room(self) -> int:
        # At most twice as many at a time: their plans show whether there is room for more.
        crew = self._crew()
        return int(max(min(self._size - crew, max(crew, 2)), 0))

    def learn(self) -> None:
        before, self._seen = self._seen, (now := self._scheme.planned_trips())
        if now.alone_s == before.alone_s:  # No trip, or only such as take no time.
            return
        others = max(self._crew() - 1, 0)
        memory = _REMEMBERED_TRIPS + _AND_FOR_EACH * others if others else _REMEMBERED_ALONE
        kept = (1 - 1 / memory) ** (now.trips - before.trips)
        self._delay_s = kept * self._delay_s + (now.delay_s - before.delay_s) * bool(others)
        self._exposure_s = kept * self._exposure_s + (now.alone_s - before.alone_s) * others**_POWER
        doubt_s = _DOUBT * (others + 1) * now.alone_s / now.trips * max(others, 1) ** _POWER
        self._size = best_crew(
            self._delay_s / (self._exposure_s + doubt_s), len(self._orders.serving)
        )

    def tick(self) -> None:
        pass

    def _crew(self) -> int:
        """Those that cannot get on are left out, or they would keep the others from working."""
        members, kept_out = self._scheme.fleet.members, self._scheme.kept_out()
        return sum(
            duty.order.action != "park"
            and name not in kept_out
            and not members[name].row.condition[0]
            for name, duty in self._orders.serving.items()
            if duty.job and duty.order
        )


def best_crew(crowding: float, fleet: int) -> float:
    """How many vehicles should work if c is `crowding`. It is infinite if all of `fleet` should."""
    work = [crew / (1 + crowding * (crew - 1) ** _POWER) for crew in range(1, fleet + 2)]
    enough = _NEARLY * max(work)
    best = next(crew for crew, done in enumerate(work, 1) if done >= enough)
    return best if best < fleet else math.inf
