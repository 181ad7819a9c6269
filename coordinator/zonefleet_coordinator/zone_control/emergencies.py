"""Wrecks: stopping the traffic, removing or isolating them, and taking them back."""

from collections.abc import Callable
from itertools import pairwise
from typing import Literal

from msgspec import structs

from zonefleet_coordinator import records
from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import Journal, LayoutRow, RunRow
from zonefleet_coordinator.zone_control.grants import Grants
from zonefleet_coordinator.zone_control.isolation import Obstacle
from zonefleet_coordinator.zone_control.layout_change import Plan, Reseating, Standing
from zonefleet_core.model.geometry import mm, whole
from zonefleet_core.model.layout import Layout
from zonefleet_core.model.site import Site
from zonefleet_core.protocol.events import Breakdown, Emergency, LayoutRecord
from zonefleet_core.protocol.messages import Leg, Wreck

_Case = Literal["F1", "F2", "F3", "F4", "F5", "F6"]
_State = Literal["stopping", "removable", "isolated", "parked", "removed"]


class Emergencies:
    """Brings the guide-path into line with the wrecks, whenever they change.

    It keeps no script of steps: `advance` looks at the wrecks and does what is left to do, so
    a second wreck, a repair or a restart may come at any moment.
    """

    def __init__(
        self,
        site: Site,
        run: RunRow,
        fleet: Fleet,
        grants: Grants,
        journal: Journal,
        on_change: Callable[[float], None],
    ) -> None:
        self._site, self._run, self._journal, self._on_change = site, run, journal, on_change
        self._fleet, self._grants, self._traffic = fleet, grants, fleet.traffic
        self._removes = site.scenario.faults.recovery == "remove"
        self.splits: tuple[str, ...] = ()
        self.under_way = self.provisional = False
        for row in journal.restored:
            if isinstance(row, LayoutRow):
                self._install(records.recorded_layout(row.layout), row.layout.splits)

    def wrecks(self) -> tuple[Wreck, ...]:
        """Every vehicle that is broken or silent."""
        return tuple(m.row.wreck for m in self._fleet.members.values() if m.row.wreck is not None)

    def layout_record(self, t: float) -> LayoutRecord:
        """The guide-path now, with the shapes in which it differs from the drawing."""
        record = records.layout_record(t, self._traffic.layout, self.splits)
        record.shapes = records.shapes(self._traffic.layout, self._fleet.geometry, self._site)
        return record

    def wreck(self, t: float, member: Member, silent: bool) -> None:
        """Take a vehicle out of service. Silence frees nothing; a report frees a third zone."""
        row = member.row
        legs = row.legs if silent or row.rebooted else row.legs[:2]
        if not row.trapped:
            row.against = self._is_reversed(legs[-1].zone)
        case = _case(member.holds[:2], self._site.layout, legs[0].at_crossing)
        self._run.incidents += 1
        self._journal.changed["run"] = self._run
        state: _State = "parked" if case == "F1" and not row.closed else "stopping"
        row.wreck, row.trapped = Wreck(member.name, self._run.incidents, state, silent), False
        self._journal.events.append(Breakdown(t, member.name, case, silent))
        self._grants.withdraw(t, member.name)
        self._fleet.set(t, member, legs, None)
        self._fleet.release(member)
        self._fleet.halt(member)
        if state == "stopping":
            self.begin(t)
        else:
            self.advance(t)  # An emergency may have been waiting for this vehicle to settle.
        self._on_change(t)

    def note_silence(self, member: Member, silent: bool) -> None:
        """A wreck has fallen silent, or has spoken again."""
        if member.row.wreck is not None and member.row.wreck.silent != silent:
            member.row.wreck = structs.replace(member.row.wreck, silent=silent)
            self._journal.changed[member.key] = member.row

    def rejoin(self, t: float, member: Member) -> None:
        """Take back a wreck that is sound again, and has settled or been removed."""
        row = member.row
        assert row.wreck is not None
        on_guide_path = row.wreck.state not in ("parked", "removed")
        self._journal.events.append(Emergency(t, "rejoin", member.name))
        # It counts as trapped until a plan gives it a place and a next zone.
        row.wreck, row.trapped = None, on_guide_path
        self._fleet.note(member)
        if on_guide_path:
            self.begin(t)
        else:
            self._fleet.release(member)
            if row.legs:
                self._fleet.set(t, member, row.legs, None)
            else:
                self._fleet.park(t, member)
        self._on_change(t)

    def removed(self, t: float, vehicle: str, incident: int) -> None:
        """Free a wreck's zones on the crew's word."""
        member = self._fleet.members[vehicle]
        if (wreck := member.row.wreck) is None or wreck.incident != incident:
            return
        if wreck.state in ("removable", "isolated"):
            self._journal.events.append(Emergency(t, "remove", vehicle))
            self._mark(member, "removed")
            self._fleet.place(t, member, (), None, 0)
            self.begin(t)
            self._on_change(t)

    def begin(self, t: float) -> None:
        """Step 1: suspend the tokens, or for a removal all grants."""
        if not self.under_way:
            self.under_way = True
            self._grants.suspended = "all" if self._removes else "tokens"
            self._journal.events.append(Emergency(t, "suspend"))
        self.advance(t)

    def retry(self, t: float) -> None:
        """Improve on a provisional plan, if the traffic now allows it."""
        if self.provisional and not self.under_way and self._differs(self._plan()):
            self.begin(t)

    def advance(self, t: float) -> None:
        """Go on as far as the vehicles' confirmations allow."""
        if not self.under_way:
            return
        members = self._fleet.members
        if self._removes and self._blocking():
            self._await_removal(t)
        elif all(m.settled for m in members.values() if m.row.halt and m.row.wreck is None):
            plan = self._plan()
            if self._halt(t, [members[name] for name in plan.affected]):
                self._apply(t, plan)

    def _blocking(self) -> list[Member]:
        return [
            member
            for member in self._fleet.members.values()
            if member.row.wreck is not None and member.row.wreck.state not in ("parked", "removed")
        ]

    def _await_removal(self, t: float) -> None:
        depots = self._traffic.layout.depots
        healthy = [
            member
            for member in self._fleet.members.values()
            if member.row.wreck is None and any(zone not in depots for zone in member.holds)
        ]
        if self._halt(t, healthy):
            for member in self._blocking():
                self._mark(member, "removable")

    def _halt(self, t: float, members: list[Member]) -> bool:
        """Step 2. Says whether all have settled."""
        for member in members:
            self._grants.withdraw(t, member.name)
            self._fleet.halt(member)
        return all(member.settled for member in members)

    def _plan(self) -> Plan:
        vehicles = {
            name: Standing(member.holds, member.row.next, self._fleet.faces_against(member))
            for name, member in self._fleet.members.items()
            if member.row.wreck is None
        }
        wrecks = [
            Obstacle(
                member.holds,
                tuple((a.zone, b.zone) for a, b in pairwise(member.row.legs) if a.at_crossing),
            )
            for member in self._blocking()
        ]
        drawn, room = self._site.layout, self._site.clearance
        reseating = Reseating(drawn, self._traffic.layout, self.splits, room.can_split, room)
        return reseating.plan(vehicles, wrecks)

    def _differs(self, plan: Plan) -> bool:
        old, new = self._traffic.layout, plan.traffic.layout
        return old is not new and (
            old.lanes != new.lanes
            or old.turns.keys() != new.turns.keys()
            or any(set(rivals) != set(new.turns[turn]) for turn, rivals in old.turns.items())
        )

    def _apply(self, t: float, plan: Plan) -> None:
        """Steps 3 to 7."""
        members = self._fleet.members
        old_layout, old_splits = self._traffic.layout, self.splits
        facing = {name: self._fleet.faces_against(members[name]) for name in plan.affected}
        changed = self._differs(plan) or plan.splits != old_splits
        if changed:
            self._change_layout(t, plan)
        steps = []
        for name, member in members.items():
            row = member.row
            if name in facing:
                if name in plan.trapped and not row.trapped:
                    steps.append(Emergency(t, "trap", name))
                self._reseat(t, member, plan, facing[name])
            elif row.wreck is None and (row.trapped or plan.traffic.next[name] != row.next):
                row.trapped = False
                self._fleet.set(t, member, row.legs, plan.traffic.next[name])
        for member in self._blocking():
            if self._mark(member, "isolated"):
                steps.append(Emergency(t, "isolate", member.name))
        if changed:
            steps += self._layout_steps(t, old_layout, old_splits)
        self._journal.events.extend((*steps, Emergency(t, "resume")))
        self.under_way, self.provisional = False, plan.provisional
        for member in members.values():
            if member.in_service:
                self._fleet.release(member)
        self._grants.resume(t)
        self._on_change(t)

    def _change_layout(self, t: float, plan: Plan) -> None:
        self._install(plan.traffic.layout, plan.splits)
        record = self.layout_record(t)
        self._journal.events.append(record)
        as_drawn = plan.traffic.layout is self._site.layout
        self._run.layouts += 1
        self._journal.changed["run"] = self._run
        stored = None if as_drawn else LayoutRow(structs.replace(record, shapes=None))
        self._journal.changed["layout"] = stored
        for member in self._fleet.members.values():
            # A waiting claim may name a zone that is gone. The vehicle's answer renews it.
            self._grants.withdraw(t, member.name)
            self._traffic.place(member.name, member.holds, member.row.next)
            self._fleet.news[member] = None

    def _install(self, layout: Layout, splits: tuple[str, ...]) -> None:
        site = self._site
        self._traffic.layout, self.splits = layout, splits
        as_drawn = layout is site.layout
        self._fleet.geometry = site.geometry if as_drawn else site.clearance.altered(layout, splits)

    def _layout_steps(self, t: float, old: Layout, old_splits: tuple[str, ...]) -> list[Emergency]:
        new = self._traffic.layout
        if new is self._site.layout:
            return [Emergency(t, "restore")]
        return [
            *(
                Emergency(t, "reverse", name)
                for name, lane in new.lanes.items()
                if lane.reversed and not (name in old.lanes and old.lanes[name].reversed)
            ),
            *(Emergency(t, "split", zone) for zone in self.splits if zone not in old_splits),
        ]

    def _reseat(self, t: float, member: Member, plan: Plan, against: bool) -> None:
        """Give a settled vehicle its zone in the new layout. Its body stays where it is."""
        row, name = member.row, member.name
        zone = plan.trapped.get(name) or plan.traffic.holds[name][0]
        row.trapped, row.against = name in plan.trapped, against
        leg, before = self._fleet.geometry.leg(None, zone), row.legs[0]
        if zone in self._site.layout.depots:
            front_mm = leg.zone_mm
        else:
            flips = not row.trapped and against != self._is_reversed(zone)
            row.backwards ^= flips
            front_mm = self._front_mm(before, leg, against, flips)
        self._fleet.place(t, member, (leg,), plan.traffic.next.get(name), front_mm)

    def _front_mm(self, old: Leg, new: Leg, against: bool, flips: bool) -> int:
        """Where the leading end is in zone `new`, for a body at the far end of zone `old`."""
        span_mm = mm(self._site.scenario.vehicle.span_m)
        # Only a half that is joined again can have more of the new zone ahead of it.
        in_first_half = (old.zone != whole(old.zone)) != against
        ahead_mm = max(new.zone_mm - old.zone_mm, 0) if in_first_half else 0
        return ahead_mm + span_mm if flips else new.zone_mm - ahead_mm

    def _is_reversed(self, zone: str) -> bool:
        lane = self._traffic.layout.lane_of.get(zone)
        return lane is not None and lane.reversed

    def _mark(self, member: Member, state: _State) -> bool:
        wreck = member.row.wreck
        if wreck is None or wreck.state == state:
            return False
        member.row.wreck = structs.replace(wreck, state=state)
        self._journal.changed[member.key] = member.row
        return True


def _case(holds: tuple[str, ...], drawn: Layout, at_crossing: bool) -> _Case:
    if len(holds) == 1:
        return "F1" if holds[0] in drawn.depots else "F2"
    if holds[0] in drawn.depots:
        return "F3"
    if holds[1] in drawn.depots:
        return "F4"
    return "F6" if at_crossing else "F5"
