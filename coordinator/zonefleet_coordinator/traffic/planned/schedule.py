"""The schedule: all planned moves of all vehicles, in one order.

The invariant. If the moves were carried out one at a time in this order, none would touch a
standing vehicle, and every vehicle would end on a haven. `book` and `replace` check that before
they change anything, so no search has to be trusted.

The grant. A move may be granted once no earlier move of another vehicle conflicts with it
(`blocker`). Two conflicting moves are therefore never held at once, so there is no collision. The
first move of the order can always be granted, so there is no deadlock, however late anyone is.

The order. Each move has an estimated `start`, and the order is that of the starts. The estimates
only choose the order: `retime` shifts them as vehicles run late, but never swaps two moves that
conflict, and no grant looks at the clock. A granted move starts at `GRANTED`, before all others.

The ground. A move takes up three areas of the roadmap, each for a span of time:

    start                 end                            until
      |---- spin and way ---|                              |
      |------------------------- place --------------------|
                                 (the next move's `end`, or never for the last of a plan)

`users` lists the moves in each area, so a conflict is found by looking at a few short lists.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial
from itertools import pairwise
from operator import attrgetter

from zonefleet_coordinator.journal import PlanRow, VehicleRow
from zonefleet_coordinator.traffic.planned.moves import GRANTED, Move, Plan, Retiming, timing
from zonefleet_core.agent import NEVER
from zonefleet_core.errors import InputError
from zonefleet_core.site.roadmap import Link, Opening, Roadmap, Step

Interval = tuple[float, float]


class Schedule:
    """The plans of all vehicles, and for each area the moves that use it."""

    def __init__(self, roadmap: Roadmap) -> None:
        self.roadmap = roadmap
        self.plans: dict[str, Plan] = {}
        self.users: list[list[Move]] = [[] for _ in roadmap.swept]
        self.opens_at: dict[Step, float] = {}
        """Steps that are closed for a while, each with the earliest start of a move on it."""
        self.cars: dict[str, tuple[str, float]] = {}
        """For each lift, the stop that its car was last called to, and when it should be there."""
        self.moved: set[str] = set()
        """The vehicles that have been granted a move, or have finished one."""
        self.changed: dict[str, None] = {}
        """The vehicles whose plans must be journalled."""
        self.freed: dict[str, None] = {}
        """The vehicles that have given up moves, so that others may no longer have to wait."""

    def blocker(self, move: Move) -> Move | None:
        """The last of the earlier moves of other vehicles that conflict with `move`."""
        found, users = None, self.users
        for area in self.roadmap.rivals(move.link):
            for other in users[area]:
                earlier = other.start < move.start and other.vehicle != move.vehicle
                if earlier and (found is None or other.start > found.start):
                    found = other
        return found

    def grant(self, now: float, plan: Plan) -> None:
        """Grant a vehicle's next move. Nothing can be put before it any more."""
        before, move = plan.last, plan.moves[plan.held]
        ready_at = min(plan.arrive_at, now + before.link.step.drive_s + before.link.extra_s)
        move.end, plan.arrive_at = timing(move.link, ready_at, max(ready_at, now))
        if entry := move.link.entry:  # What the grant has waited for is over.
            move.end, plan.arrive_at = move.end - entry.waiting_s, plan.arrive_at - entry.waiting_s
        self.moved.add(move.vehicle)
        move.start, before.until = GRANTED, move.end
        plan.held += 1

    def release(self, plan: Plan) -> None:
        """A vehicle has left its rearmost zone."""
        left, arrived = plan.moves.pop(0), plan.moves[0]
        plan.held -= 1
        self._strike(left, left.link.step.place)
        self._strike(arrived, arrived.link.step.way, arrived.link.spin)
        self.freed[left.vehicle] = None
        self.moved.add(left.vehicle)

    def enter(self, plan: Plan) -> None:
        """Add a whole plan that is known to fit."""
        first = plan.moves[0]
        self.plans[first.vehicle], self.changed[first.vehicle] = plan, None
        self._list(first, first.link.step.place)
        for move in plan.moves[1:]:
            self._list(move, *move.areas)

    def stand(self, t: float, vehicle: str, step: Step) -> None:
        """Have a vehicle stand at the end of `step`, which must be clear, with no moves to make."""
        self.drop(vehicle)
        self.enter(Plan([Move(vehicle, Link(step), GRANTED, t)], arrive_at=t))

    def drop(self, vehicle: str) -> None:
        """Forget a vehicle whose body is not on the plant."""
        if plan := self.plans.pop(vehicle, None):
            self._strike(plan.moves[0], plan.moves[0].link.step.place)
            for move in plan.moves[1:]:
                self._strike(move, *move.areas)
            self.changed[vehicle] = self.freed[vehicle] = None

    def book(self, plan: Plan, kept: int, moves: list[Move], havens: Collection[Step]) -> None:
        """Put `moves` in the place of all but the first `kept`, if the invariant then holds."""
        last = plan.moves[kept - 1]
        if kept < plan.held or (moves or [last])[-1].link.step not in havens:
            raise AssertionError(f"a plan of {last.vehicle} takes back a grant, or has no haven")
        for move, following in zip([last, *moves], [*moves, None], strict=True):
            until = following.end if following else NEVER
            fits = not self._meets(move, move.link.step.place, until)
            if following is not None:
                fits &= following.link in move.link.step.onward
                fits &= move.start < following.start < following.end
                fits &= not self._meets(following, following.link.step.way, following.end)
                fits &= not self._meets(following, following.link.spin, following.end)
            if not fits:
                raise AssertionError(f"a plan of {last.vehicle} conflicts at {move.link.step}")
        for move in plan.moves[kept:]:
            self._strike(move, *move.areas)
        plan.moves[kept:] = moves
        last.until = NEVER
        for before, move in pairwise([last, *moves]):
            before.until = move.end
            self._list(move, *move.areas)
        self.changed[last.vehicle] = self.freed[last.vehicle] = None

    def replace(self, plans: Collection[Plan], havens: Collection[Step]) -> None:
        """Put `plans` in the place of all others, if they work when carried out one at a time."""
        standing = {plan.last.vehicle: plan.last.link.step for plan in plans}
        for move in sorted((m for plan in plans for m in plan.ahead), key=attrgetter("start")):
            before, rivals = standing.pop(move.vehicle), self.roadmap.rivals(move.link)
            touches = any(step.place and step.place in rivals for step in standing.values())
            if touches or move.link not in before.onward:
                raise AssertionError(f"a plan of {move.vehicle} conflicts at {move.link.step}")
            standing[move.vehicle] = move.link.step
        if homeless := [name for name, step in standing.items() if step not in havens]:
            raise AssertionError(f"a plan of {homeless[0]} has no haven")
        for name in list(self.plans):
            self.drop(name)
        for plan in plans:
            self.enter(plan)

    @contextmanager
    def tentatively(self, plan: Plan) -> Iterator[Callable[[], None]]:
        """Within this, times may change and one plan may be booked anew, but nothing be granted.

        All is put back as it was, unless the function that it yields is called.
        """
        moves, kept = plan.moves.copy(), list[bool]()
        times = [(m, m.start, m.end, m.until) for p in self.plans.values() for m in p.moves]
        yield partial(kept.append, True)
        if not kept:
            self.drop(plan.last.vehicle)
            plan.moves = moves
            for move, start, end, until in times:
                move.start, move.end, move.until = start, end, until
            self.enter(plan)

    def taken(self, vehicle: str, area: int) -> list[Interval]:
        """When others are in the way of `area`, in no order."""
        users, roadmap = self.users, self.roadmap
        passing = [
            (move.start, move.end)
            for rival in roadmap.swept[area]
            for move in users[rival]
            if move.vehicle != vehicle
        ]
        return passing + [
            (move.start, move.until)
            for rival in roadmap.stood[area]
            for move in users[rival]
            if move.vehicle != vehicle
        ]

    def car_at(self, vehicle: str, boards: Opening, free_at: float) -> float:
        """When a car can be at a stop, if all who use it before have left it by `free_at`."""
        shaft = self.roadmap.shafts[boards.name]
        stop, since = self.cars.get(boards.name, (boards.stop, GRANTED))
        last_at = GRANTED
        for move in (move for area in shaft.exits for move in self.users[area]):
            alights = move.link.entry and move.link.entry.alights
            is_before = move.vehicle != vehicle and last_at < move.end <= free_at
            if alights and alights.name == boards.name and is_before:
                stop, since, last_at = alights.stop, move.end, move.end
        return since + shaft.call_s[stop or "", boards.stop or ""]

    def parked(self, vehicle: str, areas: Collection[int]) -> Iterator[str]:
        """The others whose plans end in one of `areas`."""
        for name, plan in self.plans.items():
            if name != vehicle and plan.moves[-1].link.step.place in areas:
                yield name

    def retime(self, now: float, late_s: dict[str, float], shut: Collection[Step]) -> None:
        """Move all times to the earliest that keep the order. `late_s` holds vehicles back."""
        Retiming(self, now, shut).run(late_s)
        self.changed.update(dict.fromkeys(self.plans))

    def _meets(self, move: Move, area: int, until: float) -> bool:
        """Whether another vehicle is in the way of `area` between the move's start and `until`."""
        users, vehicle, start = self.users, move.vehicle, move.start
        for rival in self.roadmap.swept[area]:
            for other in users[rival]:
                if start < other.end and other.start < until and _is_rival(other, vehicle, start):
                    return True
        for rival in self.roadmap.stood[area]:
            for other in users[rival]:
                if start < other.until and other.start < until and _is_rival(other, vehicle, start):
                    return True
        return False

    def _list(self, move: Move, *areas: int) -> None:
        for area in filter(None, areas):
            self.users[area].append(move)

    def _strike(self, move: Move, *areas: int) -> None:
        for area in filter(None, areas):
            self.users[area].remove(move)


def _is_rival(other: Move, vehicle: str, start: float) -> bool:
    """Two moves that are both granted were kept apart when they were booked."""
    return other.vehicle != vehicle and (other.start > GRANTED or start > GRANTED)


def granted_part(plan: Plan) -> Plan:
    """A copy of a plan that ends with what the vehicle holds."""
    held = [copy(move) for move in plan.moves[: plan.held]]
    held[-1].until = NEVER
    return Plan(held, plan.held, plan.arrive_at)


def plan_row(plan: Plan, vehicle: VehicleRow) -> PlanRow:
    """A plan for the journal. It names zones, which outlast the numbering of steps.

    Later grants and releases need no new row, since they follow from the vehicle's own.
    """
    moves = [(m.link.step.target, m.link.step.backwards, m.start, m.dwell_s) for m in plan.moves]
    return PlanRow(vehicle.name, vehicle.at, plan.moves[0].link.step.source, moves, plan.order)


def restored_plan(roadmap: Roadmap, row: PlanRow, vehicle: VehicleRow, type_name: str) -> Plan:
    """The plan of a row, without what the vehicle has left behind. Its times need a `retime`."""
    links = [Link(step) for step in roadmap.into.get(row.moves[0][0], ())]
    links = [
        link for link in links if (link.step.source, link.step.type) == (row.source, type_name)
    ]
    moves = []
    for zone, backwards, start, dwell_s in row.moves:
        link = next(
            (n for n in links if (n.step.target, n.step.backwards) == (zone, backwards)), None
        )
        if link is None:
            raise InputError(
                f"the journal has {row.vehicle} drive to {zone!r}, where no path leads"
            )
        moves.append(Move(row.vehicle, link, start, 0.0, dwell_s=dwell_s))
        links = link.step.onward
    plan = Plan(moves[vehicle.at - row.at :], len(vehicle.legs), order=row.order)
    for move in plan.moves[: plan.held]:
        move.start = GRANTED
    return plan
