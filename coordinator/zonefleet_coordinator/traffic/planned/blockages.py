"""Planning round wrecks and closed paths.

A wreck keeps its plan, but the plan is put off to the far future (`FAR_S`), and so is any move into
a closed path. The schedule's invariant therefore still holds, and a repair needs no search.
Retiming pushes every move that depends on such a move just as far, which shows who is stuck. Those
vehicles plan again. One that finds no way is trapped, and then blocks others as a wreck does.

A closure that will soon end is not treated so. Its moves are only put off until it ends, and each
vehicle that this delays takes the quicker of waiting and going round. A vehicle that gets there
later keeps its plan, and dispatch sees the path as open.
"""

from typing import NamedTuple

from zonefleet_coordinator.fleet import Fleet
from zonefleet_coordinator.traffic.planned.moves import FAR_S
from zonefleet_coordinator.traffic.planned.planner import NO_TRIP, Planner
from zonefleet_coordinator.traffic.planned.schedule import Schedule
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.events import Emergency
from zonefleet_core.site.roadmap import Distances, Step

_MOST_WAIT_S = 30.0
"""How long even the furthest vehicle may have to wait at a closed path. It blocks others there,
so for a longer closure it had better wait on a haven. This is how often `retry` looks again."""


class Closure(NamedTuple):
    """The steps that may not be taken, and when that is due to end."""

    steps: list[Step]
    until: float = NEVER


class Blockages:
    """Keeps the planner's `distances` and `late_s` in line with what is blocked."""

    def __init__(self, fleet: Fleet, schedule: Schedule, planner: Planner) -> None:
        self._fleet, self._schedule, self._planner = fleet, schedule, planner
        self._open = planner.distances
        self.closures: list[Closure] = []

    @property
    def any(self) -> bool:
        """Whether anything is blocked."""
        return self._planner.distances is not self._open or bool(self.closures)

    def reconsider(self, t: float) -> None:
        """Bring all plans into line with the wrecks and the closed paths."""
        members, planner, plans = self._fleet.members, self._planner, self._schedule.plans
        still = [member.name for member in self._fleet.blocking()]
        wrecks, closed = len(still), self._sort_closures(t)
        while True:
            self._shut(t, still, closed)
            stuck = self._free(t, [n for n in plans if n in members and n not in still])
            if not stuck:
                break
            still += stuck
        for name, member in members.items():
            trapped = name in still[wrecks:]
            if member.row.wreck is None and trapped != member.row.trapped:
                if trapped:
                    self._fleet.events.append(Emergency(t, "trap", name))
                member.row.trapped = trapped
                self._fleet.set(t, member, member.row.legs, member.row.next)
            trip = planner.trips.get(name)
            if member.in_service and trip and trip.order != plans[name].order:
                planner.plan(t, name, trip)
            elif member.in_service and trip and self._waits_for_closure(name):
                planner.improve(t, name, trip)

    def live_steps(self) -> list[Step]:
        """The steps that can be driven, and from which a haven can still be reached."""
        distances, roadmap = self._planner.distances, self._schedule.roadmap
        left_s = distances.to(self._planner.refuge)
        return [
            step
            for step in roadmap.steps
            if left_s[step.index] < FAR_S
            and any(distances.is_open(link) for _, link in roadmap.feeders(step))
        ]

    def _sort_closures(self, t: float) -> set[Step]:
        """Have plans wait for the closures that end soon. Returns the steps of the others."""
        closed, opens_at = set[Step](), dict[Step, float]()
        for closure in self.closures:
            if self._ends_soon(t, closure):
                opens_at |= {s: max(closure.until, opens_at.get(s, t)) for s in closure.steps}
            else:
                closed.update(closure.steps)
        self._schedule.opens_at = opens_at
        return closed

    def _ends_soon(self, t: float, closure: Closure) -> bool:
        """Whether it is about over when the furthest vehicle, or any that plans to, gets there."""
        if closure.until == NEVER:
            return False
        moves = (move for plan in self._schedule.plans.values() for move in plan.ahead)
        planned_s = (move.start - t for move in moves if move.link.step in closure.steps)
        away_s = (s for s in (*self._open.to(closure.steps), *planned_s) if s < FAR_S / 2)
        return closure.until - t <= max(away_s, default=0.0) + _MOST_WAIT_S

    def _waits_for_closure(self, vehicle: str) -> bool:
        opens_at, ahead = self._schedule.opens_at, self._schedule.plans[vehicle].ahead
        return bool(opens_at) and any(move.start == opens_at.get(move.link.step) for move in ahead)

    def _shut(self, t: float, still: list[str], closed: set[Step]) -> None:
        """Shut the ground round the vehicles that will not move, and put off their moves."""
        planner, schedule = self._planner, self._schedule
        areas: set[int] = set()
        for plan in map(schedule.plans.__getitem__, still):
            areas.update(schedule.roadmap.touching(plan.moves[0].link.step.place))
            for move in plan.moves[1 : plan.held]:
                areas.update(schedule.roadmap.rivals(move.link))
        areas.discard(0)
        known = planner.distances
        if not areas and not closed:
            planner.distances = self._open
        elif (areas, closed) != (known.shut_areas, known.shut_steps):
            planner.distances = Distances(schedule.roadmap, areas, closed)
        planner.late_s = dict.fromkeys(still, FAR_S)
        planner.retime(t)

    def _free(self, t: float, names: list[str]) -> list[str]:
        """Plan again for as long as that frees anyone. Returns those that are still stuck."""
        planner, plans = self._planner, self._schedule.plans
        stuck = [name for name in names if planner.is_stuck(t, plans[name])]
        while stuck:
            for name in stuck:
                if planner.is_stuck(t, plans[name]):
                    planner.plan(t, name, planner.trips.get(name, NO_TRIP))
            planner.retime(t)
            before, stuck = stuck, [name for name in names if planner.is_stuck(t, plans[name])]
            if len(stuck) >= len(before):
                break
        return stuck
