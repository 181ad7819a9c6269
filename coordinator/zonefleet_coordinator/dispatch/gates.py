"""Keeping spare vehicles parked, so that a larger fleet does not do less work.

Beyond some number, one more vehicle on the floor slows the others by more than it adds. A gate says
how many more may set out now. On lanes it counts the vehicles that are held up. On a graph vehicles
mostly lose their time on detours, so it asks the planner what they cost each other.
"""

import math
from statistics import fmean
from typing import Protocol

from zonefleet_coordinator.dispatch.forecast import Delays
from zonefleet_coordinator.dispatch.orders import Orders

_LEAST_WAITING = 4
"""`DepotGate` always lets out enough vehicles for so many to be held up."""
_SMOOTHING = 0.1
"""The weight of each tick. Queues come and go, and one quiet moment must not open the gate."""
_NEARLY = 0.98
"""The smallest crew that does this share of the most is enough."""
_REMEMBERED_TRIPS, _AND_FOR_EACH = 60, 4
"""How far back `CrewGate` looks: some trips, and more for each vehicle at work."""
_TRIPS_ALONE = 120
"""A lone vehicle's trips teach nothing, so after these a second is tried again. On the worst plants
a try loses the time of about 8 trips."""
_LEAST_TRIPS = 2
"""Before the crew shrinks again: a pick and a drop."""
_TRIPS_FOR_ONE = 4
"""More than these must speak against a second vehicle. The first two often leave by one road."""
_SLIGHT = 0.6
"""While traffic adds less than this share to a trip, the crew grows without waiting for proof. The
best crews of the warehouse and of random plants lose more."""
_SPREAD = 2.0
"""The standard deviation of one trip's delay on a cramped plant, as a multiple of the mean."""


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

    def count(self) -> None:
        """Called after each round."""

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

    def count(self) -> None:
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

    With k at work, a trip is taken to last 1 + c × `_company(k)` times as long as alone, and c is
    fitted to the trips that were planned lately. So k vehicles do the work of k divided by that.

    The crew starts small, as TCP's window does, because a jam takes long to clear. It grows at once
    while delays are slight. Otherwise it moves towards the best size by a step for each round of
    trips, and shrinks only on more evidence than a few unlucky trips.
    """

    def __init__(self, orders: Orders) -> None:
        self._orders, self._scheme = orders, orders.scheme
        self._seen = self._scheme.planned_trips()
        self._trips = self._delay_s = self._exposure_s = 0.0
        """Fading sums over the trips that had company: 1, the delay, and time alone × company."""
        self._at_work = sum(duty.job is not None for duty in orders.duties.values())
        self._size = max(self._at_work, 2)
        self._fresh = 0
        """How many trips have been planned since the size last changed."""

    def restrains(self, vehicle: str) -> bool:
        return True

    def is_spare(self, vehicle: str) -> bool:
        order, member = self._orders.duties[vehicle].order, self._scheme.fleet.members[vehicle]
        return not order or (order.action == "park" and self._scheme.has_parked(member, order))

    def room(self) -> int:
        return max(self._size - self._crew(), 0)

    def count(self) -> None:
        self._at_work = self._crew()

    def learn(self) -> None:
        before, self._seen = self._seen, (now := self._scheme.planned_trips())
        if not (trips := now.trips - before.trips):
            return
        crew = self._at_work
        memory = _REMEMBERED_TRIPS + _AND_FOR_EACH * crew if crew > 1 else _TRIPS_ALONE
        kept = (1 - 1 / memory) ** trips
        self._trips *= kept
        self._delay_s *= kept
        self._exposure_s *= kept
        if crew > 1:
            # Of those that set out together, each has met only the plans before its own.
            company = fmean(map(_company, range(max(crew - trips, 0) + 1, crew + 1)))
            self._trips += trips
            self._delay_s += now.delay_s - before.delay_s
            self._exposure_s += (now.alone_s - before.alone_s) * company
        self._fresh += trips
        if (size := self._next_size()) != self._size:
            self._size, self._fresh = size, 0

    def _next_size(self) -> int:
        size, fleet = self._size, len(self._orders.serving)
        if size == 1:
            return 1 + (self._fresh >= _TRIPS_ALONE)
        crowding = self._delay_s / self._exposure_s if self._exposure_s > 1e-3 else 0.0
        if crowding * _company(size) < _SLIGHT:
            return size + max(size // 3, 1) * (self._at_work >= size)
        hoped = best_crew(crowding / (1 + _SPREAD / math.sqrt(self._trips)), max(fleet, size))
        if hoped < size:
            least = 1 if self._trips > _TRIPS_FOR_ONE else 2
            return max(hoped, least) if self._fresh >= _LEAST_TRIPS else size
        if self._fresh < size + 2:
            return size
        # The model cannot foresee that one more completes a convoy, so in time hope is enough.
        tried = size + (hoped > size and self._fresh >= 2 * (size + 2))
        return max(tried, min(best_crew(crowding, fleet), size + max(size // 2, 1)))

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


def _company(crew: int) -> float:
    """How delay grows with the crew, from 1 for a crew of two. It is fitted to random plants that
    were run with fixed crews of 2 to 8: about as the others' number to the power 1.35."""
    return (crew - 1) * math.sqrt(crew / 2)


def best_crew(crowding: float, fleet: int) -> int:
    """How many vehicles should work if c is `crowding`. It is more than `fleet` if all should."""
    work = [crew / (1 + crowding * _company(crew)) for crew in range(1, fleet + 2)]
    enough = _NEARLY * max(work)
    return next(crew for crew, done in enumerate(work, 1) if done >= enough)
