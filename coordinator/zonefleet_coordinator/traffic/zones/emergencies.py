"""Emergencies on lanes: stopping the traffic, and removing or isolating wrecks.

To isolate wrecks, the paper (section 5.2) takes seven steps. Here they are done by:

    1     suspend claims across crossings and out of depots     `begin`
    2     halt the vehicles whose zones will change             `advance`
    3-5   cut out the wrecks, reverse lanes and add turns       `isolation`
    6     give each vehicle a next zone, or split one           `reseating`
    7     resume                                                `_apply`

Steps 3 to 6 are pure functions of the drawing, the wrecks and where the vehicles stand. They are
worked out first, since only their result shows who must halt. Vehicles take time to come to rest,
and meanwhile another may break, a wreck may be repaired, or the coordinator may restart. So no
list of steps is kept. Whenever anything happens, `advance` works the change out afresh, and applies
it if all whom it affects have settled. A repair is the same procedure with one wreck fewer.

Under `recovery = "remove"` all grants are suspended and all vehicles are halted. The wrecks are
then marked as removable, and the layout stays as it is drawn.
"""

from itertools import pairwise

from msgspec import structs

from zonefleet_coordinator import records
from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import Journal, LayoutRow, RunRow
from zonefleet_coordinator.traffic.zones.grants import Grants
from zonefleet_coordinator.traffic.zones.isolation import Obstacle
from zonefleet_coordinator.traffic.zones.patching import LayoutRecords
from zonefleet_coordinator.traffic.zones.reseating import LayoutChange, Reseating, Standing
from zonefleet_core.protocol.events import Emergency, LayoutRecord
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.site.geometry import whole
from zonefleet_core.site.lanes.site import LaneSite
from zonefleet_core.site.layout import Layout

_LARGE_ZONES = 2000
"""From here on, indexing the drawing at the first breakdown would hold the fleet up."""


class Emergencies:
    """Brings the layout into line with the wrecks, whenever they change."""

    def __init__(
        self, site: LaneSite, run: RunRow, fleet: Fleet, grants: Grants, journal: Journal
    ) -> None:
        self._site, self._run, self._journal = site, run, journal
        self._fleet, self._grants, self._traffic = fleet, grants, fleet.traffic
        self._removes = site.scenario.faults.recovery == "remove"
        self.splits: tuple[str, ...] = ()
        self.closed: list[Obstacle] = []
        """Closed lanes that are empty. A change cuts them out too, lest it aim a vehicle at one."""
        self.under_way = self.provisional = False
        self._records = LayoutRecords(site.layout)
        if len(site.layout.lane_of) >= _LARGE_ZONES and not self._removes:
            self._records.prepare()
            site.clearance.prepare()
        for row in journal.restored:
            if isinstance(row, LayoutRow):
                self._install(records.recorded_layout(row.layout), row.layout.splits)

    def layout_record(self, t: float) -> LayoutRecord:
        """The guide-path now, with the shapes in which it differs from the drawing."""
        record = self._records.record(t, self._traffic.layout, self.splits)
        record.shapes = records.shapes(self._traffic.layout, self._fleet.geometry, self._site)
        return record

    def begin(self, t: float) -> bool:
        """Step 1: suspend the tokens, or for a removal all grants."""
        if not self.under_way:
            self.under_way = True
            self._grants.suspended = "all" if self._removes else "tokens"
            self._journal.events.append(Emergency(t, "suspend"))
        return self.advance(t)

    def adopt(self, t: float, layout: Layout, splits: tuple[str, ...]) -> None:
        """Take the guide-path as a lost run has left it. `begin` must follow."""
        if layout is not self._traffic.layout:
            if not self.under_way:
                self._journal.events.append(Emergency(t, "suspend"))
            self.under_way, self._grants.suspended = True, "all"
            self._change_layout(t, layout, splits)

    def retry(self, t: float) -> None:
        """Improve on a provisional change, if the traffic now allows it."""
        if self.provisional and not self.under_way and self._differs(self._work_out()):
            self.begin(t)

    def advance(self, t: float) -> bool:
        """Go on as far as the vehicles' confirmations allow. Says whether that was to the end."""
        if not self.under_way:
            return False
        members = self._fleet.members
        if self._removes and self._fleet.blocking():
            self._await_removal(t)
        elif all(m.settled for m in members.values() if m.row.halt and m.row.wreck is None):
            change = self._work_out()
            if self._halt(t, [members[name] for name in change.affected]):
                self._apply(t, change)
        return not self.under_way

    def _await_removal(self, t: float) -> None:
        depots = self._traffic.layout.depots
        healthy = [
            member
            for member in self._fleet.members.values()
            if member.row.wreck is None and any(zone not in depots for zone in member.holds)
        ]
        if self._halt(t, healthy):
            for member in self._fleet.blocking():
                self._fleet.mark(member, state="removable")

    def _halt(self, t: float, members: list[Member]) -> bool:
        """Step 2. Says whether all have settled."""
        for member in members:
            self._grants.drop(t, member.name)
            self._fleet.halt(member)
        return all(member.settled for member in members)

    def _work_out(self) -> LayoutChange:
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
            for member in self._fleet.blocking()
        ]
        drawn, room = self._site.layout, self._site.clearance
        reseating = Reseating(drawn, self._traffic.layout, self.splits, room.can_split, room)
        return reseating.change(vehicles, wrecks + self.closed)

    def _differs(self, change: LayoutChange) -> bool:
        old, new = self._traffic.layout, change.traffic.layout
        return old is not new and (
            old.lanes != new.lanes
            or old.turns.keys() != new.turns.keys()
            or any(
                rivals != new.turns[turn] and set(rivals) != set(new.turns[turn])
                for turn, rivals in old.turns.items()
            )
        )

    def _apply(self, t: float, change: LayoutChange) -> None:
        """Steps 3 to 7."""
        members = self._fleet.members
        old_layout, old_splits = self._traffic.layout, self.splits
        facing = {name: self._fleet.faces_against(members[name]) for name in change.affected}
        changed = self._differs(change) or change.splits != old_splits
        if changed:
            self._change_layout(t, change.traffic.layout, change.splits)
        steps = []
        for name, member in members.items():
            row = member.row
            if name in facing:
                if name in change.trapped and not row.trapped:
                    steps.append(Emergency(t, "trap", name))
                self._reseat(t, member, change, facing[name])
            elif row.wreck is None and (row.trapped or change.traffic.next[name] != row.next):
                row.trapped = False
                self._fleet.set(t, member, row.legs, change.traffic.next[name])
        for member in self._fleet.blocking():
            if self._fleet.mark(member, state="isolated"):
                steps.append(Emergency(t, "isolate", member.name))
        if changed:
            steps += self._layout_steps(t, old_layout, old_splits)
        self._journal.events.extend((*steps, Emergency(t, "resume")))
        self.under_way, self.provisional = False, change.provisional
        for member in members.values():
            if member.in_service:
                self._fleet.release(member)
        self._grants.resume(t)

    def _change_layout(self, t: float, layout: Layout, splits: tuple[str, ...]) -> None:
        self._install(layout, splits)
        record = self.layout_record(t)
        self._journal.events.append(record)
        as_drawn = layout is self._site.layout
        self._run.layouts += 1
        self._journal.changed["run"] = self._run
        stored = None if as_drawn else LayoutRow(structs.replace(record, shapes=None))
        self._journal.changed["layout"] = stored
        for member in self._fleet.members.values():
            # A waiting claim may name a zone that is gone. The vehicle's answer renews it.
            self._grants.drop(t, member.name)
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

    def _reseat(self, t: float, member: Member, change: LayoutChange, against: bool) -> None:
        """Give a settled vehicle its zone in the new layout. Its body stays where it is."""
        row, name = member.row, member.name
        zone = change.trapped.get(name) or change.traffic.holds[name][0]
        row.trapped, row.against = name in change.trapped, against
        leg, before = self._fleet.geometry.leg(None, zone), row.legs[0]
        if zone in self._site.layout.depots:
            front_mm = leg.zone_mm
        else:
            flips = not row.trapped and against != self._fleet.is_reversed(zone)
            row.backwards ^= flips
            front_mm = self._front_mm(before, leg, against, flips)
        self._fleet.place(t, member, (leg,), change.traffic.next.get(name), front_mm)

    def _front_mm(self, old: Leg, new: Leg, against: bool, flips: bool) -> int:
        """Where the leading end is in zone `new`, for a body at the far end of zone `old`."""
        span_mm = self._site.span_mm
        # Only a half that is joined again can have more of the new zone ahead of it.
        in_first_half = (old.zone != whole(old.zone)) != against
        ahead_mm = max(new.zone_mm - old.zone_mm, 0) if in_first_half else 0
        return ahead_mm + span_mm if flips else new.zone_mm - ahead_mm
