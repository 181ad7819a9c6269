"""Planning round wrecks and closed paths.

A wreck keeps its plan, but the plan is put off to the far future (`FAR_S`), and so is any move into
a closed path. The schedule's invariant therefore still holds, and a repair needs no search.
Retiming pushes every move that depends on such a move just as far, which shows who is stuck. Those
vehicles plan again. One that finds no way is trapped, and then blocks others as a wreck does.
"""

from collections.abc import Collection

from zonefleet_coordinator.fleet import Fleet
from zonefleet_coordinator.traffic.planned.planner import NO_TRIP, Planner
from zonefleet_coordinator.traffic.planned.schedule import FAR_S, Schedule
from zonefleet_core.protocol.events import Emergency
from zonefleet_core.site.roadmap import Distances, Step


class Blockages:
    """Keeps the planner's `distances` and `late_s` in line with what is blocked."""

    def __init__(self, fleet: Fleet, schedule: Schedule, planner: Planner) -> None:
        self._fleet, self._schedule, self._planner = fleet, schedule, planner
        self._open = planner.distances
        self.closed: Collection[Step] = ()
        """The steps that enter closed paths."""

    @property
    def any(self) -> bool:
        """Whether anything is blocked."""
        return self._planner.distances is not self._open

    def reconsider(self, t: float) -> None:
        """Bring all plans into line with the wrecks and the closed paths."""
        members, planner, plans = self._fleet.members, self._planner, self._schedule.plans
        still = [member.name for member in self._fleet.blocking()]
        wrecks = len(still)
        while True:
            self._shut(t, still)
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

    def _shut(self, t: float, still: list[str]) -> None:
        """Shut the ground round the vehicles that will not move, and put off their moves."""
        planner, schedule = self._planner, self._schedule
        areas: set[int] = set()
        for plan in map(schedule.plans.__getitem__, still):
            areas.update(schedule.roadmap.touching(plan.moves[0].link.step.place))
            for move in plan.moves[1 : plan.held]:
                areas.update(schedule.roadmap.rivals(move.link))
        areas.discard(0)
        known = planner.distances
        if not areas and not self.closed:
            planner.distances = self._open
        elif (areas, self.closed) != (known.shut_areas, known.shut_steps):
            planner.distances = Distances(schedule.roadmap, areas, self.closed)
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
