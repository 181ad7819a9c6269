"""Planned order on a graph: where its vehicles start, and what closing a path means."""

from collections.abc import Callable, Mapping
from itertools import pairwise

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow, VehicleRow
from zonefleet_coordinator.traffic.planned.backing_out import BackingOut
from zonefleet_coordinator.traffic.planned.blockages import Closure
from zonefleet_coordinator.traffic.planned.equipment import EquipmentControl
from zonefleet_coordinator.traffic.planned.newcomers import Newcomers
from zonefleet_coordinator.traffic.planned.scheme import PlannedOrder
from zonefleet_coordinator.traffic.scheme import Start, StartRefusal
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.equipment import EquipmentState
from zonefleet_core.protocol.events import EquipmentStep
from zonefleet_core.protocol.messages import Leg, Mark
from zonefleet_core.site.graph.site import GraphSite
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.roadmap import Distances, Link, Step
from zonefleet_core.site.site import Site


class GraphScheme(PlannedOrder):
    """Keeps a haven for each vehicle of the scenario until it joins."""

    site: GraphSite
    uses_offers = True

    def __init__(self, site: Site, journal: Journal, run: RunRow) -> None:
        assert isinstance(site, GraphSite)
        self._floor = floor = site.floor
        super().__init__(site, journal, run, floor.roadmap, floor.ends, floor.refuge)
        self.planner.for_spares, self.planner.reorders = floor.for_spares, True
        self._newcomers = Newcomers(self)
        self._backing_out = BackingOut(self, self._newcomers)
        self._equipment = EquipmentControl(self, site)
        self.claims.equipment = self._equipment.objection
        self._held_until = NEVER
        """While traffic is held for a newcomer, when to look again."""
        self._routed: Distances = self.planner.distances
        """What was shut when `routes` was last worked out."""
        self._closed: dict[str, list[tuple[str, ...]]] = {}
        """The zones along each direction of each closed path."""
        self._closed_until: dict[str, float] = {}
        rows = (row for row in journal.restored if isinstance(row, VehicleRow))
        self.planner.real.update(row.name for row in rows if row.body == "real")
        if not journal.restored:
            for name, step in floor.starts().items():
                self.schedule.stand(0.0, name, step)
                self.planner.absent.add(name)

    def start_refusal(self, t: float, vehicle: str, start: Start) -> StartRefusal | None:
        if why := self._newcomers.make_room(t, vehicle, start):
            self.wake(t)
        return why

    def start_in(self, t: float, member: Member, start: Start) -> None:
        self._newcomers.place(t, member, start)
        self.wake(t)

    def take_over(
        self, t: float, starts: Mapping[str, Start], admit: Callable[[str], Member]
    ) -> dict[str, StartRefusal]:
        if not (refusals := self._newcomers.take_over(t, starts, admit)):
            self.wake(t)
            self._deal_with_wrecks(t)
        return refusals

    def wake(self, t: float) -> None:
        """Grant nothing for as long as a real vehicle may stand where nobody knows."""
        self.wake_at = self._held_until = self._newcomers.hold_traffic_until(t)
        self.claims.suspend(t, "newcomer", self._held_until != NEVER)

    def end_step(self, t: float, asker: Member | None) -> None:
        if self.site.equipment:
            self.claims.settle(t)  # A grant must be known before anything is called to shut.
            self._equipment.update(t)
            self.wake_at = min(self._held_until, self._equipment.due_at)
        super().end_step(t, asker)

    def hear_equipment(self, t: float, name: str, state: EquipmentState) -> bool:
        return self._equipment.hear(t, name, state) and self._shut_anew(t)

    def equipment(self, t: float) -> list[tuple[EquipmentStep, float | None]]:
        return self._equipment.steps(t)

    def retry(self, t: float) -> bool:
        return self._shut_anew(t) if self._equipment.time_out(t) else super().retry(t)

    def close(self, t: float, places: Mapping[str, float]) -> None:
        self._closed = {place: self.site.path_chains(place) for place in places}
        self._closed_until = dict(places)
        self._backing_out.obstructed &= self._closed_turns()
        self._shut_anew(t)
        self._backing_out.ask(self._closed_turns())
        self._note_leaving()

    def tick(self, t: float) -> None:
        super().tick(t)
        if self._held_until != NEVER:  # The last of those awaited may have joined in a haven.
            self.wake(t)
        if self._closed:
            self._backing_out.ask(self._closed_turns())
        self._note_leaving()

    def resume(self, t: float) -> bool:
        self._newcomers.rehome(t)
        return super().resume(t)

    def settled(self, t: float, member: Member) -> bool:
        if self._backs_out(t, member):
            return True
        if member.row.halt_here and member.row.legs[1:] and not self.in_emergency:
            self.fleet.release(member)  # The obstacle is gone, or the path is open again.
            return False
        return super().settled(t, member)

    def take_wreck(self, t: float, member: Member) -> None:
        if not self._backs_out(t, member):
            super().take_wreck(t, member)

    def _backs_out(self, t: float, member: Member) -> bool:
        if not self._backing_out.reverse(t, member, self._closed_turns()):
            return False
        self._shut_anew(t)
        if not member.row.legs[1:]:  # It is still blocked, so it could not settle for a halt.
            self.turn_round(t, member)
        return True

    def _closed_turns(self) -> set[Turn]:
        chains = (chain for ways in self._closed.values() for chain in ways)
        return {turn for chain in chains for turn in pairwise(chain)}

    def _shut_anew(self, t: float) -> bool:
        """Plan round what is now closed or out of order. Says whether it did."""
        ends = self._closed_until.items()
        self.blockages.closures = [Closure(self._ways_in(place), end) for place, end in ends]
        if steps := self._equipment.out_of_order():
            self.blockages.closures.append(Closure(steps))
        return self._deal_with_wrecks(t)

    def _ways_in(self, place: str) -> list[Step]:
        """Only the steps into a closed path are shut, so that those inside can leave."""
        chains, reserve = self._closed[place], self.site.graph.reserve
        turns = [chain[:2] for chain in chains]
        turns += ((reserve, cut) for chain in chains for cut in chain[1:-1])
        obstructed = self._backing_out.obstructed
        along = (turn for chain in chains for turn in pairwise(chain))
        turns += (turn for turn in along if turn in obstructed or turn[::-1] in obstructed)
        into = self.schedule.roadmap.into
        return [step for a, b in turns for step in into.get(b, ()) if step.source == a]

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

    def _leg(
        self, link: Link, following: Link | None, marked: bool
    ) -> tuple[Leg, tuple[Mark, ...]]:
        return self.site.leg(link, following, marked)

    def _home(self, member: Member) -> Step:
        schedule, floor = self.schedule, self._floor
        self.planner.absent.discard(member.name)
        if member.name in schedule.plans:
            return schedule.plans[member.name].moves[0].link.step
        planner, kind = self.planner, self.site.type_of(member.name).name
        gate, plans = floor.gates[kind], schedule.plans.values()
        if sum(plan.last.link.step.type == kind for plan in plans) >= floor.room[kind]:
            # An open fleet has outgrown the plant.
            ends = planner.refuge.items()
            planner.havens = {
                s: cost_s for s, cost_s in ends if s in planner.havens or s.type == kind
            }
            return gate
        free = (step for step in floor.homes[kind] if not schedule.taken(member.name, step.place))
        return next(free, gate)

    def _follow_blockages(self) -> None:
        distances = self.planner.distances
        if not distances.any_shut:
            self.routes = self.site.routes
        elif distances is not self._routed:
            self.routes = self.site.routes_over(self.blockages.live_steps())
        self._routed = distances
