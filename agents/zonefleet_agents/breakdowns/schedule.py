"""When and where things break. Times are the run's."""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count

from zonefleet_core.agent import NEVER, stream
from zonefleet_core.protocol.messages import Authority, Leg
from zonefleet_core.scenario.faults.breakdowns import ScriptedFault
from zonefleet_core.site.geometry import whole
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.site import Part, Site

_SPREAD = 0.9
"""The share of a run over which its breakdowns are spread. The rest is margin."""
_MOST_LAG_S = 60.0

Failure = tuple[float, str, float | None]
"""When, whose and for how long. With no duration the recovery crew decides."""


def own_vehicles(site: Site) -> list[str]:
    """The vehicles that are sure to obey a fault."""
    fleet = site.scenario.fleet
    return [name for name in fleet.names if name not in fleet.external]


def _own_equipment(site: Site, kind: str) -> list[str]:
    outside = site.external_equipment
    return [name for name, its in site.equipment.items() if its == kind and name not in outside]


class Timetable:
    """The failures that have a time: the same in every run of a seed, whatever happens."""

    def __init__(self, site: Site) -> None:
        faults, self._seed = site.scenario.faults, site.scenario.seed
        self._heap: list[tuple[float, int, Failure, Iterator[Failure]]] = []
        self._order = count()
        for fault in faults.script:
            timed = fault.kind == "breakdown" and fault.place is None
            if timed and fault.target is not None and fault.at_s is not None:
                self._push(iter([(fault.at_s, fault.target, fault.for_s)]))
        for names, mtbf_s, down_s in (
            (own_vehicles(site), faults.vehicle_mtbf_s, None),
            (list(site.cranes), faults.crane_mtbf_s, faults.outage_s),
            (list(site.stackers), faults.stacker_mtbf_s, faults.outage_s),
            (_own_equipment(site, "door"), faults.door_mtbf_s, faults.outage_s),
            (_own_equipment(site, "lift"), faults.lift_mtbf_s, faults.outage_s),
        ):
            if mtbf_s is not None:
                for name in names:
                    self._push(self._failures(name, mtbf_s, down_s))

    @property
    def next_t(self) -> float:
        """The time of the next failure."""
        return self._heap[0][0] if self._heap else NEVER

    def pop(self) -> Failure:
        """Take the next failure."""
        _, _, failure, others = heappop(self._heap)
        self._push(others)
        return failure

    def _push(self, failures: Iterator[Failure]) -> None:
        if (failure := next(failures, None)) is not None:
            heappush(self._heap, (failure[0], next(self._order), failure, failures))

    def _failures(self, name: str, mtbf_s: float, down_s: float | None) -> Iterator[Failure]:
        # One that strikes a wreck does nothing. The draws have no memory, so the mean holds.
        random, t = stream(self._seed, name, "failures"), 0.0
        while True:
            t += random.expovariate(1 / mtbf_s)
            yield t, name, down_s
            t += down_s or 0.0


class Quota:
    """`faults.breakdowns`. Nobody knows how long a run will take, so they are spread over its work.

    Work is counted in orders, a pick and a drop for each job. Deliveries would not do: stackers
    still deliver long after the last vehicle has parked.
    """

    def __init__(self, site: Site) -> None:
        scenario, faults = site.scenario, site.scenario.faults
        self._random = random = stream(scenario.seed, "breakdowns", "quota")
        self._all_orders = 2 * scenario.jobs.total
        self._depots = site.map.depots
        # A wreck that stays may take a job with it, whose orders never come.
        self._orders_lost = 2 if faults.recovery == "isolate" else 0
        self._until_s = until_s = NEVER if faults.until_s is None else faults.until_s
        shares = sorted(_SPREAD * (1 - random.random()) for _ in range(faults.breakdowns))
        self._marks = [(share * self._all_orders, share * until_s) for share in reversed(shares)]
        """After how many orders, or at the latest when, each falls due. The next comes last."""
        self._due: list[float] = []
        self._orders = 0.0

    @property
    def open(self) -> bool:
        """Whether any are left."""
        return bool(self._marks or self._due)

    def skip(self, done: int) -> None:
        """Resume in mid-run. Work is taken to be as far on as it can be, so that none is late."""
        del self._marks[max(len(self._marks) - done, 0) :]
        if self._marks:
            self._orders = self._marks[-1][0]

    def watch(self, before: Authority | None, after: Authority) -> bool:
        """Count the work that a vehicle's new authority shows. Says whether there was any."""
        was = before.order if before is not None and _at_work(before) else None
        if was is not None and after.wreck:
            self._orders -= 1  # It will be given again, to this vehicle or another.
        elif _at_work(after) and after.order != was:
            self._orders += 1
            return True
        return False

    def next_t(self, t: float) -> float:
        """When the next one is due, as far as is known at `t`. It may be overdue."""
        marks, due = self._marks, self._due
        while marks and (marks[-1][0] <= self._orders or marks[-1][1] <= t):
            # The lag keeps breakdowns from coinciding with orders.
            heappush(due, min(t + _MOST_LAG_S * self._random.random(), marks.pop()[1]))
        if due and self._orders >= self._all_orders:
            return t
        return min(due[0] if due else NEVER, marks[-1][1] if marks else NEVER)

    def is_exposed(self, authority: Authority) -> bool:
        """Whether the vehicle is on the guide-path, and cannot get into a depot unseen."""
        legs = authority.legs
        return bool(legs) and legs[-1].zone not in self._depots and not authority.wreck

    def postpone(self, t: float) -> None:
        """Draw new lags for the overdue. They would all strike at the mouth of a depot."""
        most_s = min(_MOST_LAG_S, (self._until_s - t) / 2)
        self._due = sorted(at if at > t else t + most_s * self._random.random() for at in self._due)

    def choose(self, exposed: dict[str, Authority]) -> str:
        """Take the victim of the breakdown that is due."""
        names = list(exposed)
        if self._orders >= self._all_orders:
            # The run cannot end before the breakdown of a vehicle at work is known.
            names = [name for name in names if _at_work(exposed[name])] or names
        heappop(self._due)
        self._orders += self._orders_lost
        return self._random.choice(names)


def _at_work(authority: Authority) -> bool:
    order = authority.order
    return order is not None and order.action in ("pick", "drop") and not authority.wreck


def is_at(fault: ScriptedFault, legs: tuple[Leg, ...], roads: Layout, parts: list[Part]) -> bool:
    """Whether a vehicle with its rear in the first of `legs` would block the fault's place.

    `parts` are those of the place, if it is one of the site's `named_places`.
    """
    zones = [leg.zone for leg in legs[:2]]
    if fault.place in roads.neighbours:
        return fault.place in zones
    if parts and fault.place not in (*roads.lanes, *roads.crossings()):
        # An edge of a graph, or a node whose name is too long for a zone.
        return any(part.place in (tuple(zones), *zones[:1]) for part in parts)
    if fault.place in roads.lanes:
        return bool(zones) and whole(zones[0]) in roads.lanes[fault.place].zones
    ahead = roads.lane_of.get(whole(zones[1])) if zones[1:] and legs[0].at_crossing else None
    return ahead is not None and ahead.start == fault.place
