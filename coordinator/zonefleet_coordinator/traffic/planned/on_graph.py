"""Planned order on a plant as it is drawn."""

from collections.abc import Callable, Collection, Mapping
from itertools import pairwise

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow, VehicleRow
from zonefleet_coordinator.traffic.planned import newcomers
from zonefleet_coordinator.traffic.planned.schedule import GRANTED, Move, Plan
from zonefleet_coordinator.traffic.planned.scheme import PlannedOrder
from zonefleet_coordinator.traffic.scheme import Start, StartRefusal
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.graph.site import GraphSite
from zonefleet_core.site.roadmap import Distances, Step
from zonefleet_core.site.site import Site


class GraphScheme(PlannedOrder):
    """A haven is kept for each vehicle of the scenario until it joins."""

    site: GraphSite

    def __init__(self, site: Site, journal: Journal, run: RunRow) -> None:
        assert isinstance(site, GraphSite)
        self._floor = floor = site.floor
        super().__init__(site, journal, run, floor.roadmap, floor.ends, floor.refuge)
        self._routed: Distances = self.planner.distances
        self._closed: dict[str, list[tuple[str, ...]]] = {}
        """The zones along each direction of each closed path."""
        self._roll_call_until: float | None = None
        self._calls_roll = False
        self._unplaced: dict[str, float] = {}
        """Real vehicles whose start was refused, and when each counts as gone if it is silent."""
        self._hopeless: tuple[object, list[str]] = None, []
        """The last fleet that could not be brought home, and who was left. It will ask again."""
        rows = (row for row in journal.restored if isinstance(row, VehicleRow))
        self.planner.real.update(row.name for row in rows if row.body == "real")
        if not journal.restored:
            for name, step in zip(site.scenario.fleet.names, floor.homes, strict=False):
                self._stand(0.0, name, step)
                self.planner.absent.add(name)

    def start_refusal(self, t: float, vehicle: str, start: Start) -> StartRefusal | None:
        why = self._fit_in(t, vehicle, start)
        if why and start.real:  # It is there all the same, until somebody takes it away.
            self._unplaced[vehicle] = t + self.site.scenario.traffic.silence_s
            self._call_roll(t)
        return why

    def _fit_in(self, t: float, vehicle: str, start: Start) -> StartRefusal | None:
        schedule, planner, members = self.schedule, self.planner, self.fleet.members
        if not (links := newcomers.links_under(schedule.roadmap, start, self._floor.ends)):
            return "unknown start zone"
        areas = set(schedule.roadmap.touching(links[0].step.place))
        areas.update(area for link in links[1:] for area in schedule.roadmap.rivals(link))
        there = {m.vehicle for area in areas for m in schedule.users[area] if m.start == GRANTED}
        if any(name != vehicle and name in members for name in there):
            return "start zone is held"
        if self.under_way:
            return "start in an emergency"
        if vehicle in members and members[vehicle].row.legs:
            return None
        if start.real:
            planner.real.add(vehicle)
        # Those that have yet to join are given other havens then.
        for name in (vehicle, *(planner.absent if start.real else sorted(there))):
            schedule.drop(name)
        planner.absent.discard(vehicle)
        others = [name for name in schedule.plans if name in members and members[name].in_service]
        others = [name for name in others if not self.stays(name)]
        if not newcomers.fit_in(t, schedule, planner, vehicle, links, others):
            return "start would deadlock"
        for name in others:
            if (trip := self._trips.get(name)) and trip.order != schedule.plans[name].order:
                planner.plan(t, name, trip)
        return None

    def start_in(self, t: float, member: Member, start: Start) -> None:
        plan, row = self.schedule.plans[member.name], member.row
        row.backwards = newcomers.is_backwards(plan.last.link.step, start.heading_deg)
        row.turned, legs = False, self._legs(plan)
        self._face(row, plan.moves[0].link.step)
        self.fleet.place(t, member, legs, None, legs[0].zone_mm)
        self._unplaced.pop(member.name, None)
        self._begin_roll_call(t, start.real)

    def take_over(
        self, t: float, starts: Mapping[str, Start], admit: Callable[[str], Member]
    ) -> dict[str, StartRefusal]:
        schedule, planner, roadmap = self.schedule, self.planner, self.schedule.roadmap
        present = ((n, plan) for n, plan in schedule.plans.items() if n in self.fleet.members)
        plans = {name: newcomers.granted_part(plan) for name, plan in present}
        for name, start in starts.items():
            links = newcomers.links_held(roadmap, start, self._floor.ends)
            plans[name] = Plan([Move(name, link, GRANTED, t) for link in links], len(links), t)
        faults = ((name, self._fault(plans[name], at)) for name, at in starts.items())
        if refusals := {name: why for name, why in faults if why}:
            return refusals
        if touching := newcomers.touching(roadmap, plans, starts):
            return dict.fromkeys(touching, "start zone is held")
        real = planner.real | {name for name, start in starts.items() if start.real}
        standing = {name: plan.last.link.step for name, plan in plans.items()}
        if standing != self._hopeless[0]:
            self._hopeless = standing, newcomers.bring_home(t, schedule, planner, plans, real)
        if homeless := self._hopeless[1]:
            return dict.fromkeys(homeless, "start would deadlock")
        self._hopeless, planner.real = (None, []), real
        planner.absent.clear()  # They are given other havens when they join.
        for name, start in starts.items():
            self._place_as_found(t, admit(name), start)
            self._unplaced.pop(name, None)
        self._begin_roll_call(t, bool(real))
        self._deal_with_wrecks(t)
        return {}

    def _fault(self, plan: Plan, start: Start) -> StartRefusal | None:
        """Why a vehicle of a lost run cannot be where it says, on this drawing."""
        lengths = [leg.turn_mm for leg in start.under_body[1:]]
        if not plan.moves or (lengths and lengths != [leg.turn_mm for leg in self._legs(plan)[1:]]):
            return "unknown start zone"
        overrun = start.legs and start.overrun_mm > mm(self.site.scenario.traffic.tolerance_m)
        return "not wholly in start zone" if overrun else None

    def _place_as_found(self, t: float, member: Member, start: Start) -> None:
        plan, row = self.schedule.plans[member.name], member.row
        row.backwards, row.turned = start.backwards, start.turned
        if start.came_from is None and start.heading_deg is not None:
            row.backwards = newcomers.is_backwards(plan.last.link.step, start.heading_deg)
            row.turned = False
        elif start.came_from is None:  # It is where it was first put, facing as that step does.
            row.turned = start.backwards != bool(plan.moves[0].link.step.backwards)
        self._face(row, plan.moves[0].link.step)
        row.turned &= plan.held == 1
        legs = self._legs(plan)
        front_mm = start.front_mm - start.overrun_mm if start.legs else legs[0].zone_mm
        self.fleet.place(t, member, legs, None, front_mm)

    def _legs(self, plan: Plan) -> tuple[Leg, ...]:
        zones = [move.link.step.target for move in plan.moves[: plan.held]]
        return tuple(map(self.fleet.geometry.leg, (None, *zones), zones))

    def _begin_roll_call(self, t: float, real: bool) -> None:
        if real and self._roll_call_until is None:
            self._roll_call_until = t + self.site.scenario.traffic.silence_s
        self._call_roll(t)

    def _call_roll(self, t: float) -> None:
        """Grant nothing for a while, if real vehicles may stand anywhere and have yet to say."""
        missing = any(name not in self.fleet.members for name in self.site.scenario.fleet.external)
        self._unplaced = {name: until for name, until in self._unplaced.items() if t < until}
        calls = bool(self._unplaced) or (missing and t < (self._roll_call_until or 0.0))
        if calls or self._calls_roll:
            self._calls_roll, self._claims.suspended = calls, calls or self.under_way
            self._claims.settle(t, everyone=True)

    def close(self, t: float, places: Collection[str]) -> None:
        graph = self._floor.graph
        self._closed = {}
        for place in places:
            a, b = (graph.node_of[zone] for zone in self.site.zones_of(place)[:2])
            self._closed[place] = [graph.chains[e] for e in ((a, b), (b, a)) if e in graph.chains]
        # Only the ways in are shut, so that those inside can leave.
        chains = [chain for ways in self._closed.values() for chain in ways]
        entries = {chain[:2] for chain in chains}
        entries.update((graph.reserve, cut) for chain in chains for cut in chain[1:-1])
        steps = self.schedule.roadmap.steps
        self._blockages.closed = {step for step in steps if (step.source, step.target) in entries}
        self._deal_with_wrecks(t)
        self._note_leaving()

    def tick(self, t: float) -> None:
        super().tick(t)
        self._call_roll(t)
        self._note_leaving()

    def _note_leaving(self) -> None:
        self.leaving = {}
        for place, chains in self._closed.items():
            turns = {turn for chain in chains for turn in pairwise(chain)}
            cuts = {zone for chain in chains for zone in chain[1:-1]}
            if inside := tuple(
                name
                for name, holds in self.fleet.traffic.holds.items()
                if not (cuts.isdisjoint(holds) and turns.isdisjoint(pairwise(holds)))
            ):
                self.leaving[place] = inside

    def _home(self, member: Member) -> Step:
        schedule, floor = self.schedule, self._floor
        self.planner.absent.discard(member.name)
        if member.name in schedule.plans:
            return schedule.plans[member.name].moves[0].link.step
        reserve = floor.gate
        if len(schedule.plans) >= floor.havens.room:
            self.planner.havens = self.planner.refuge  # An open fleet has outgrown the plant.
            return reserve
        free = (step for step in floor.homes if not schedule.taken(member.name, step.place))
        return next(free, reserve)

    def _follow_blockages(self) -> None:
        site, distances = self.site, self.planner.distances
        if not self._blockages.any:
            self.routes = site.routes
        elif distances is not self._routed:
            self.routes = site.routes_over(self._blockages.live_steps())
        self._routed = distances
