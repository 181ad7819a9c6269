"""Planned order on a plant as it is drawn."""

import math
from collections.abc import Collection
from itertools import pairwise

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow
from zonefleet_coordinator.planned_order.scheme import PlannedOrder
from zonefleet_coordinator.scheme import Start, StartRefusal
from zonefleet_core.model.graph.as_lanes import graph_layout
from zonefleet_core.model.places import zones_of
from zonefleet_core.model.roadmap import Distances, Step
from zonefleet_core.model.routes import Routes
from zonefleet_core.model.site import Site


class GraphScheme(PlannedOrder):
    """A haven is kept for each vehicle of the scenario until it joins."""

    def __init__(self, site: Site, journal: Journal, run: RunRow) -> None:
        self._floor = floor = site.floor
        super().__init__(site, journal, run, floor.roadmap, floor.ends, floor.refuge)
        self._routed: Distances = self.planner.distances
        self._closed: dict[str, list[tuple[str, ...]]] = {}
        """The zones along each direction of each closed path."""
        if not journal.restored:
            for name, step in zip(site.scenario.fleet.names, floor.homes, strict=False):
                self._stand(0.0, name, step)
                self.planner.absent.add(name)

    def start_refusal(self, t: float, vehicle: str, start: Start) -> StartRefusal | None:
        schedule, members = self.schedule, self.fleet.members
        if (step := self._step_at(start)) is None:
            return "unknown start zone"
        areas = set(schedule.roadmap.touching(step.place))
        others = (move.vehicle for area in areas for move in schedule.users[area])
        if any(name != vehicle and name in members for name in others):
            return "start zone is held"
        if self.under_way:
            return "start in an emergency"
        if vehicle in members and members[vehicle].row.legs:
            return None
        for name in list(schedule.parked(vehicle, areas)):
            schedule.drop(name)  # It has yet to join, and is given another haven then.
        self._stand(t, vehicle, step)
        if not self.planner.go_home(t, vehicle):
            schedule.drop(vehicle)
            return "start would deadlock"
        return None

    def start_in(self, t: float, member: Member, start: Start) -> None:
        self._place(t, member, self.schedule.plans[member.name].moves[0].link.step)

    def _step_at(self, start: Start) -> Step | None:
        """The way into the start zone that leaves a vehicle pointing most nearly as it says."""
        steps = [step for step in self.schedule.roadmap.into.get(start.zone, ()) if step.onward]
        if start.heading_deg is None:
            return min(steps, key=lambda step: step not in self._floor.ends, default=None)
        nose_rad = math.radians(start.heading_deg)
        return max(steps, key=lambda step: math.cos(step.nose_rad - nose_rad), default=None)

    def close(self, t: float, places: Collection[str]) -> None:
        graph = self._floor.graph
        self._closed = {}
        for place in places:
            a, b = (graph.node_of[zone] for zone in zones_of(self.site, place)[:2])
            self._closed[place] = [graph.chains[e] for e in ((a, b), (b, a)) if e in graph.chains]
        # Only the ways in are shut, so that those inside can leave.
        entries = {chain[:2] for chains in self._closed.values() for chain in chains}
        steps = self.schedule.roadmap.steps
        self._blockages.closed = {step for step in steps if (step.source, step.target) in entries}
        self._deal_with_wrecks(t)
        self._note_leaving()

    def tick(self, t: float) -> None:
        super().tick(t)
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
            turns = ((step.source, step.target) for step in self._blockages.live_steps())
            self.routes = Routes(graph_layout(self._floor.graph, turns), site.geometry, ())
        self._routed = distances
