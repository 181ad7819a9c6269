"""Planning one vehicle's trip: to its stop, and on to a haven until its next order is known.

A vehicle that is parked on the stop is first sent to another haven. Then these are tried in turn:

1. Replace all that is not granted by the quickest way, with the times as last estimated.
2. The same, after estimating the times again.
3. Keep the old plan, and stop on its way or go on from its end.
4. Move parked vehicles out of the way, and try again, with the reserve as a haven too.

The old plan ends on a haven, and from a haven every stop can be reached once all other moves are
over. So the third cannot fail, unless wrecks, closures or withdrawn vehicles are in the way.

A new trip goes round all plans that are there. If that is slow, the vehicles behind it are asked to
wait instead, and whichever order gets them all to their stops sooner is kept.

Some edges may be only for empty or only for loaded vehicles. The way to the stop may take those for
the vehicle's load, and the way on from there takes none, so it is good however the stop turns out.
A type that cannot do without such edges may have no way to a haven once it has picked. Its plan
goes through all its stops until it is empty again.

If a vehicle's stops change, its old plan may be for the wrong load. Before the third try, those
that are to follow it are then made to wait, or to plan again. A move for the wrong load is never
granted.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import count
from typing import NamedTuple

from zonefleet_coordinator.traffic.planned.moves import FAR_S, Move, Plan, timing
from zonefleet_coordinator.traffic.planned.schedule import Schedule, granted_part
from zonefleet_coordinator.traffic.planned.search import Label, Search
from zonefleet_core.agent import NEVER
from zonefleet_core.site.roadmap import Distances, Step

_RETIME_S = 0.001
"""How long times are trusted, for each planned move: estimating them anew costs as much."""
_GAIN_S = 1.0
"""What a new plan for the same order must save. Less is within the error of the estimates."""
_GIVES_WAY = 1.2
"""A trip that takes so many times as long as alone is worth a second search."""
_MOST_TO_LEAD = 2000
"""With more planned moves, trying another order costs more than the search, and gains little."""
_IDLE_WEIGHT = 20
"""An idle vehicle parks for long, so the penalty of a haven counts so many times over."""
_MAKE_WAY_S = 1e5
"""Longer than any trip, and far short of `FAR_S`."""
_MANY_STEPS = 2000
"""On a roadmap of this size, the search for a haven heads for one that is free."""


class Trip(NamedTuple):
    """What an order asks for."""

    order: int
    """Its `n`; negative while it is only expected."""
    goals: tuple[Step, ...]
    """The steps into its stop. With none, any haven will do."""
    dwell_s: float = 0.0
    must_stop: bool = True
    """Whether the vehicle is sure to stop there. Inside a turn it may be too fast for that."""

    loaded: bool = False
    """Whether it has a load on its way there."""
    ends_loaded: bool | None = False
    """Whether it has one after this stop and those of `then`. None is to allow for either."""
    then: "tuple[Trip, ...]" = ()
    """The stops that are likely to follow, where the edges that it may take depend on them."""

    @property
    def is_expected(self) -> bool:
        """Whether the order has not been given yet, and is only likely to follow a dwell."""
        return self.order < 0


NO_TRIP = Trip(0, ())
"""For a vehicle that only has to get to a haven."""


class Planner:
    """`havens` has a penalty in seconds for each step that a plan may end on."""

    def __init__(
        self, schedule: Schedule, havens: Mapping[Step, float], refuge: Mapping[Step, float]
    ) -> None:
        self._schedule, self.havens, self.refuge = schedule, havens, {**refuge, **havens}
        """`refuge` adds havens for when wrecks leave no other."""
        self._parking = [step for step, cost_s in havens.items() if not cost_s]
        self.distances = Distances(schedule.roadmap)
        self.distances.to(self.refuge)  # Or the first plan would have to wait for the set-up.
        self.trips: dict[str, Trip] = {}
        """What each vehicle's last order asks for."""
        self.late_s: dict[str, float] = {}
        """By how much vehicles that do not move when they could are expected to be late."""
        self.starved: set[Move] = set()
        """Moves that nothing new may be put before."""
        self.absent: set[str] = set()
        """Vehicles that have a haven kept for them, but have yet to join."""
        self.real: set[str] = set()
        """Vehicles that cannot leave the plant for the reserve."""
        self.stays: Callable[[str], bool] = lambda vehicle: False
        """Whether a vehicle must keep its haven, whoever needs it."""
        self.is_spare: Callable[[str], bool] = lambda vehicle: False
        self.for_spares: Mapping[Step, float] = {}
        """The penalties of the havens for a vehicle that will not be needed for long."""
        self.kept_out: dict[str, str] = {}
        """The vehicles whose last planning failed, each with one that `stays` in its way."""
        self.reorders = False
        """Whether a new trip may put older ones back, where that saves time in all."""
        self.imposed_s = 0.0
        """By how much, in all, trips that were planned have been put back for newer ones."""
        self._timed_at, self._moves = -NEVER, 0
        self._searched: dict[str, tuple[int, float]] = {}
        """By vehicle, the number of its last search, and when it was then to be at its stop."""
        self._numbers = count(1)

    def retime(self, now: float) -> None:
        """Estimate all times again."""
        schedule = self._schedule
        schedule.retime(now, self.late_s, self.distances.shut_steps)
        self._timed_at = now
        self._moves = sum(len(plan.moves) for plan in schedule.plans.values())

    def refresh(self, now: float) -> None:
        """Estimate them if they are stale."""
        if now > self._timed_at + _RETIME_S * self._moves:
            self.retime(now)

    def plan(self, now: float, vehicle: str, trip: Trip) -> bool:
        """Plan for a new order. If that fails, the old plan stands, or one to a haven."""
        plan = self._schedule.plans[vehicle]
        self.kept_out.pop(vehicle, None)
        if self.stays(vehicle):
            plan.order, self._schedule.changed[vehicle] = trip.order, None
            return True
        self.refresh(now)
        plan.arrive_at = max(plan.arrive_at, now)
        for move in plan.moves:
            move.dwell_s = 0.0
        if plan.last.link.step in trip.goals:
            plan.last.dwell_s = trip.dwell_s
        ahead = trip.then if plan.last.link.step in trip.goals else (trip, *trip.then)
        stops = [stop for stop in ahead if stop.goals]
        if places := {goal.place for stop in stops for goal in stop.goals}:
            self._evict(now, vehicle, places, [stop.goals[0].target for stop in stops])
        found = self._replace(now, vehicle, trip)
        if not found and self._timed_at < now:
            self.retime(now)
            found = self._replace(now, vehicle, trip)
        found = found or self._go_first(now, vehicle, trip) or self._extend(now, vehicle, trip)
        plan = self._schedule.plans[vehicle]
        found = found and (not self._schedule.roadmap.has_load_rules or _may_drive(plan, trip))
        if found:
            self.kept_out.pop(vehicle, None)
        elif self.is_stuck(now, plan):
            self._replace(now, vehicle, NO_TRIP)
        plan.order, self._schedule.changed[vehicle] = trip.order if found else 0, None
        if found and self.reorders:
            self._lead(now, plan, trip)
        self._note_search(plan, trip)
        return found

    def improve(self, now: float, vehicle: str, trip: Trip) -> bool:
        """Plan again if something ahead has changed, and keep the result only if it is sooner."""
        plan = self._schedule.plans[vehicle]
        self.refresh(now)
        stop = _stop_ahead(plan, trip)
        if stop is None or not self._has_news(plan, stop):
            return False
        found = self._replace(now, vehicle, trip, stop.end + trip.dwell_s - _GAIN_S)
        self._note_search(plan, trip)
        return found

    def _has_news(self, plan: Plan, stop: Move) -> bool:
        """Whether it has been put back since its last search, or its blocker has planned."""
        number, end = self._searched.get(stop.vehicle, (0, -NEVER))
        blocker = self._schedule.blocker(plan.moves[plan.held])
        if blocker is None or stop.end > end + _GAIN_S:
            return True
        return self._searched.get(blocker.vehicle, (NEVER,))[0] > number

    def _note_search(self, plan: Plan, trip: Trip) -> None:
        stop = _stop_ahead(plan, trip)
        self._searched[plan.last.vehicle] = next(self._numbers), stop.end if stop else -NEVER

    def go_home(self, now: float, vehicle: str) -> bool:
        """Give a vehicle that may stand off the havens its first plan."""
        plan = self._schedule.plans[vehicle]
        return any(self._append(now, plan, NO_TRIP, ends) for ends in (self.havens, self.refuge))

    def is_stuck(self, now: float, plan: Plan) -> bool:
        """Whether a plan waits for a wreck, or for a closed path."""
        return plan.next is not None and plan.moves[-1].end > now + FAR_S / 2

    def _replace(self, now: float, vehicle: str, trip: Trip, by: float = NEVER) -> bool:
        """Search from the end of what the vehicle holds."""
        plan = self._schedule.plans[vehicle]
        ready_at = max(plan.arrive_at + plan.last.dwell_s, now)
        return self._search(now, plan, plan.held, ready_at, trip, self.havens, by)

    def _lead(self, now: float, plan: Plan, trip: Trip) -> None:
        """If it is to give way, try going before its followers. Keep that if it saves in all."""
        schedule, vehicle, stop = self._schedule, plan.last.vehicle, _stop_ahead(plan, trip)
        if stop is None or trip.then or self.distances.any_shut or self._moves > _MOST_TO_LEAD:
            return
        alone_s = self.distances.to(trip.goals)[plan.last.link.step.index]
        if stop.end - plan.arrive_at - plan.last.dwell_s < _GIVES_WAY * alone_s + _GAIN_S:
            return
        self.retime(now)
        before = self._arrivals()
        with schedule.tentatively(plan) as keep:
            schedule.retime(now, {**self.late_s, vehicle: _MAKE_WAY_S}, ())
            if self._replace(now, vehicle, trip, stop.end + trip.dwell_s - _GAIN_S):
                self.retime(now)
                later_s = {name: at - before[name] for name, at in self._arrivals().items()}
                if sum(later_s.values()) < -_GAIN_S:
                    keep()
                    self.imposed_s += sum(later_s.values()) - later_s[vehicle]

    def _arrivals(self) -> dict[str, float]:
        plans = self._schedule.plans.items()
        stops = ((name, _stop_ahead(plan, self.trips.get(name, NO_TRIP))) for name, plan in plans)
        return {name: stop.end if stop else 0.0 for name, stop in stops}

    def _go_first(self, now: float, vehicle: str, trip: Trip) -> bool:
        """If the old plan is not for the vehicle's load, replace it while its followers wait."""
        if not self._schedule.roadmap.has_load_rules or _suits(self._schedule.plans[vehicle], trip):
            return False
        self._clear_way(now, vehicle, trip)
        late_s = {**self.late_s, vehicle: _MAKE_WAY_S}
        self._schedule.retime(now, late_s, self.distances.shut_steps)
        followers = [
            name
            for name, plan in self._schedule.plans.items()
            if name != vehicle and _MAKE_WAY_S / 2 < plan.moves[-1].start - now < FAR_S / 2
        ]
        found = self._replace(now, vehicle, trip)
        self.retime(now)
        return found or self._plan_anew(now, {vehicle: trip}, followers)

    def _plan_anew(self, now: float, trips: dict[str, Trip], followers: list[str]) -> bool:
        """Take back what is not granted, and plan for each in turn. Or change nothing."""
        schedule = self._schedule
        before = {name: schedule.plans[name] for name in (*trips, *followers)}
        for name, plan in before.items():
            own = self.trips.get(name, NO_TRIP)
            trips.setdefault(name, own if own.order == plan.order else NO_TRIP)
            schedule.drop(name)
            schedule.enter(granted_part(plan))
        # No time is estimated anew here, so that the old plans would still fit in their order.
        waiting, aside = list(trips), list[str]()
        while waiting:
            planned = (n for n in waiting if self._resume(now, n, trips[n], waiting, trips))
            if name := next(planned, ""):
                waiting.remove(name)
                continue
            # They stand in each other's way, so one steps aside.
            movable = (name for name in reversed(waiting) if name not in aside)
            moved = (n for n in movable if self._resume(now, n, NO_TRIP, waiting, trips))
            if not (name := next(moved, "")):
                break
            aside.append(name)
        for name, plan in before.items():
            if waiting:
                schedule.drop(name)
                schedule.enter(plan)
            else:
                schedule.plans[name].order = plan.order
        return not waiting

    def _resume(
        self, now: float, vehicle: str, trip: Trip, waiting: list[str], trips: Mapping[str, Trip]
    ) -> bool:
        """Go on from the end of a plan, to a haven that is no stop of the others that wait."""
        others = (trips[name] for name in waiting if name != vehicle)
        needed = {goal.target for own in others for stop in (own, *own.then) for goal in stop.goals}
        plan = self._schedule.plans[vehicle]
        return any(
            self._append(now, plan, trip, {s: c for s, c in ends.items() if s.target not in needed})
            for ends in (self.havens, self.refuge)
        )

    def _extend(self, now: float, vehicle: str, trip: Trip) -> bool:
        """Keep the old plan, and stop on its way or go on from its end."""
        plan = self._schedule.plans[vehicle]
        if self.is_stuck(now, plan):
            return self._clear_way(now, vehicle, trip) and self._replace(now, vehicle, trip)
        stop = next((m for m in (plan.last, *plan.ahead) if m.link.step in trip.goals), None)
        if stop is not None:
            stop.dwell_s = trip.dwell_s
            self.retime(now)
        if stop is not None or not trip.goals or self._append(now, plan, trip, self.havens):
            return True
        self._clear_way(now, vehicle, trip)
        return self._replace(now, vehicle, trip) or self._append(now, plan, trip, self.refuge)

    def _append(self, now: float, plan: Plan, trip: Trip, havens: Mapping[Step, float]) -> bool:
        """Search from the end of the whole plan."""
        last = plan.moves[-1]
        ready_at = max(_done_at(last) if plan.next else plan.arrive_at + last.dwell_s, now)
        return self._search(now, plan, len(plan.moves), ready_at, trip, havens)

    def _reroute(self, now: float, plan: Plan, havens: Mapping[Step, float]) -> bool:
        """Search again from a stop that is still to come, so that the old haven is not visited."""
        trip = self.trips.get(plan.last.vehicle)
        if trip is None or trip.then or plan.order != trip.order:
            return False
        for kept, move in enumerate(plan.moves[plan.held - 1 : -1], plan.held):
            if move.link.step in trip.goals:
                done_at = _done_at(move) if kept > plan.held else plan.arrive_at + move.dwell_s
                return self._search(now, plan, kept, max(done_at, now), NO_TRIP, havens)
        return False

    def _clear_way(self, now: float, vehicle: str, trip: Trip) -> bool:
        """Where a wreck has left only a way through the havens, move those that park on it."""
        step = self._schedule.plans[vehicle].last.link.step
        distances = self.distances.with_load(trip.loaded)
        links = distances.route(step, trip.goals) if trip.goals else ()
        return self._evict(now, vehicle, {a for n in links for a in (n.spin, n.step.way)}, [])

    def _evict(self, now: float, vehicle: str, areas: Collection[int], zones: list[str]) -> bool:
        """Have the plans that end in the way of `areas` end on another haven."""
        schedule, moved = self._schedule, False
        in_the_way = set(schedule.roadmap.touching(*areas))
        for name in list(schedule.parked(vehicle, in_the_way)):
            plan = schedule.plans[name]
            if zones and plan.moves[-1].link.step.target not in zones:
                continue
            if name in self.absent:
                schedule.drop(name)
                moved = True
            elif self.stays(name):
                self.kept_out.setdefault(vehicle, name)
            elif self.late_s.get(name, 0.0) < FAR_S and not self.is_stuck(now, plan):
                for havens in self.havens, self.refuge:
                    clear = {s: cost_s for s, cost_s in havens.items() if s.place not in in_the_way}
                    if self._reroute(now, plan, clear) or self._append(now, plan, NO_TRIP, clear):
                        moved = True
                        break
        return moved

    def _costs(self, plan: Plan, trip: Trip, havens: Mapping[Step, float]) -> Mapping[Step, float]:
        """The havens' penalties. A trip may end on its own stop, but idle vehicles avoid stops."""
        if trip.goals or any(move.dwell_s for move in plan.moves):
            return {**havens, **{goal: 0.0 for goal in trip.goals if goal in havens}}
        if self.is_spare(plan.last.vehicle):
            return {step: self.for_spares.get(step, cost_s) for step, cost_s in havens.items()}
        return {step: cost_s * _IDLE_WEIGHT for step, cost_s in havens.items()}

    def _towards(self, vehicle: str, step: Step, costs: Mapping[Step, float]) -> Collection[Step]:
        """What guides the search for a haven. On a large plant the near ones are mostly taken."""
        roadmap, distances = self._schedule.roadmap, self.distances
        if len(roadmap.steps) < _MANY_STEPS or distances.any_shut:
            return self.refuge
        plans = self._schedule.plans.items()
        taken = {plan.moves[-1].link.step.target for name, plan in plans if name != vehicle}
        away_s = distances.to(roadmap.into[step.target])
        for havens in filter(costs.__contains__, self._parking), costs:
            own = (haven for haven in havens if haven.type == step.type)
            if free := [haven for haven in own if not haven.place or haven.target not in taken]:
                nearest = min(free, key=lambda haven: away_s[haven.index] + costs[haven])
                return roadmap.into[nearest.target]
        return roadmap.into[step.target]

    def _has_room(
        self, vehicle: str, step: Step, havens: Collection[Step], distances: Distances
    ) -> bool:
        """Whether the rules for loads leave a way to a haven that no other plan ends on."""
        if distances is self.distances:
            return True
        plans = self._schedule.plans.items()
        taken = {plan.moves[-1].link.step.target for name, plan in plans if name != vehicle}
        free = (haven for haven in havens if not haven.place or haven.target not in taken)
        return distances.to(free)[step.index] < NEVER

    def _search(
        self,
        now: float,
        plan: Plan,
        kept: int,
        ready_at: float,
        trip: Trip,
        havens: Mapping[Step, float],
        by: float = NEVER,
    ) -> bool:
        """Search from the last of the `kept` moves, and book what is found."""
        last = plan.moves[kept - 1]
        reserves = self._schedule.roadmap.reserves
        if last.vehicle in self.real and not reserves.isdisjoint(havens):
            havens = {step: cost_s for step, cost_s in havens.items() if step not in reserves}
        own = self.trips.get(last.vehicle, trip)
        is_past_stop = kept == len(plan.moves) or last.link.step in own.goals
        has_stop = trip.goals or (own.goals and plan.order == own.order and is_past_stop)
        homeward = self.distances.with_load(own.ends_loaded if has_stop else own.loaded)
        costs = self._costs(plan, trip, havens)
        for moves, search, stop in self._through(now, last, ready_at, (trip, *trip.then), by, {}):
            end = self._way_home(search, stop, last.vehicle, costs, homeward)
            if end is not None:
                self._schedule.book(plan, kept, moves + end.moves(last.vehicle), self.refuge)
                return True
        return False

    def _way_home(
        self,
        search: Search,
        stop: Label,
        vehicle: str,
        costs: Mapping[Step, float],
        homeward: Distances,
    ) -> Label | None:
        step = stop.link.step
        if stop.free_until == NEVER and costs.get(step) == 0:
            return stop
        known = self._towards(vehicle, step, costs)
        end = search.to_haven(stop, costs, known, homeward)
        if end is None and not self._has_room(vehicle, step, costs, homeward):
            end = search.to_haven(stop, costs, known, self.distances)
        return end

    def _through(
        self,
        now: float,
        last: Move,
        ready_at: float,
        stops: tuple[Trip, ...],
        by: float,
        tried: dict[tuple[int, Step, int], float],
    ) -> Iterator[tuple[list[Move], Search, Label]]:
        """Ways through `stops`: the moves to the last but one, and a search's way to the last."""
        trip, distances = stops[0], self.distances.with_load(stops[0].loaded)
        off_its_ways = (
            trip.loaded and distances is not self.distances and not self.distances.any_shut
        )
        if off_its_ways and distances.to(trip.goals)[last.link.step.index] == NEVER:
            distances = self.distances  # It has had to clear the road, or was found there.
        search = Search(self._schedule, last.vehicle, distances, self.starved, now + FAR_S / 4)
        origin = search.origin(last, ready_at)
        is_there = not trip.goals or last.link.step in trip.goals
        for stop in [origin] if is_there else search.to_stop(origin, trip.goals, trip.dwell_s, by):
            if len(stops) == 1:
                yield [], search, stop
                continue
            moves = stop.moves(last.vehicle)
            there, left_at = (moves[-1], _done_at(moves[-1])) if moves else (last, ready_at)
            taken = self._schedule.taken(last.vehicle, there.link.step.place)
            gap = len(stops), there.link.step, sum(start > there.start for start, _ in taken)
            if left_at < tried.get(gap, NEVER):  # To get into the same gap later is no better.
                tried[gap] = left_at
                onward = self._through(now, there, left_at, stops[1:], NEVER, tried)
                yield from ((moves + more, other, end) for more, other, end in onward)


def moves_to(plan: Plan, trip: Trip) -> list[Move]:
    """The moves up to the stop that are not granted yet. It is empty if none leads there."""
    ahead = [] if plan.last.link.step in trip.goals else plan.ahead
    ends = (n for n, move in enumerate(ahead, 1) if move.link.step in trip.goals)
    return ahead[: next(ends, 0)]


def _stop_ahead(plan: Plan, trip: Trip) -> Move | None:
    return moves[-1] if (moves := moves_to(plan, trip)) else None


def _done_at(move: Move) -> float:
    """When a planned move, and the dwell at its end, are over."""
    return max(move.end, timing(move.link, move.start, move.start)[1]) + move.dwell_s


def _may_drive(plan: Plan, trip: Trip) -> bool:
    """Whether a plan keeps to the rules for loads, as far as the stop."""
    for before, move in zip([plan.last, *plan.ahead], plan.ahead, strict=False):
        if before.link.step in trip.goals:
            break
        if not move.link.step.admits(trip.loaded):
            return False
    return True


def _suits(plan: Plan, trip: Trip) -> bool:
    """Whether a plan keeps to the rules for loads, if the vehicle makes its stops on the way."""
    stops = [trip, *trip.then]
    for before, move in zip([plan.last, *plan.ahead], plan.ahead, strict=False):
        if stops and before.link.step in stops[0].goals:
            del stops[0]
        loaded = stops[0].loaded if stops else trip.ends_loaded
        if not move.link.step.admits(loaded):
            return False
    return not trip.loaded or len(stops) <= (plan.moves[-1].link.step in trip.goals)
