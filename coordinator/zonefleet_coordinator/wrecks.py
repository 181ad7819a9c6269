"""Vehicles that go out of service, and come back, under any scheme.

A vehicle becomes a wreck when it reports a breakdown or manual mode, or when its session times out.
It keeps its zones, and is halted. It rejoins once it is sound and has settled. Only the crew's word
that it has been removed frees its zones. The cases F1 to F6 are those of docs/model.md.
"""

from typing import Literal

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.traffic.scheme import Scheme, Start
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.events import Breakdown, Emergency
from zonefleet_core.protocol.messages import Cause, Wreck
from zonefleet_core.site.layout import Layout

_Case = Literal["F1", "F2", "F3", "F4", "F5", "F6"]


class Wrecks:
    """Keeps the rows of wrecks, and tells the scheme and dispatch of each change."""

    def __init__(self, scheme: Scheme, dispatch: Dispatch) -> None:
        self._scheme, self._dispatch = scheme, dispatch
        self._fleet, self._journal = scheme.fleet, scheme.journal
        self.changed_at = NEVER
        """When the wrecks first changed after the last heartbeat. It brings the next forward."""

    def wreck(
        self,
        t: float,
        member: Member,
        silent: bool,
        cause: Cause | None = None,
        quiet_s: float = 0.0,
    ) -> None:
        """Take a vehicle out of service. Only a report of a breakdown frees a third zone."""
        row, fleet, run = member.row, self._fleet, self._scheme.run
        legs = row.legs if silent or cause or row.rebooted else row.legs[:2]
        if not row.trapped:
            row.against = fleet.is_reversed(legs[-1].zone)
        case = _case(member.holds[:2], self._scheme.site.map, legs[0].at_crossing)
        run.incidents += 1
        self._journal.changed["run"] = run
        parked = case == "F1" and not row.closed
        row.wreck = Wreck(
            member.name, run.incidents, "parked" if parked else "stopping", silent, cause=cause
        )
        row.trapped, row.only_silent = False, quiet_s > 0
        self._journal.events.append(Breakdown(t, member.name, case, silent, cause, quiet_s))
        self._scheme.drop_claim(t, member.name)
        fleet.set(t, member, legs, None)
        fleet.release(member)
        fleet.halt(member)
        self._scheme.take_wreck(t, member)
        self.review(t)

    def broke(self, t: float, member: Member) -> None:
        """A wreck that was only held up, or only unheard, has broken down where it stands."""
        member.row.only_silent = False
        self._journal.changed[member.key] = member.row
        legs = member.row.legs
        self._fleet.mark(member, cause=None)
        case = _case(member.holds[:2], self._scheme.site.map, legs[0].at_crossing)
        self._journal.events.append(Breakdown(t, member.name, case, silent=False))
        self.changed_at = min(self.changed_at, t)

    def rejoin(self, t: float, member: Member) -> None:
        """Take back a wreck that is sound again, and has settled or been removed."""
        row, on_guide_path = member.row, member.blocks
        self._journal.events.append(Emergency(t, "rejoin", member.name))
        # It counts as trapped until the scheme gives it a place and a next zone.
        row.wreck, row.trapped = None, on_guide_path
        self._fleet.note(member)
        if on_guide_path:
            self._scheme.take_wreck(t, member)
        else:
            self._fleet.release(member)
            if row.legs:
                self._fleet.set(t, member, row.legs, None)
            else:
                self._scheme.join(t, member)
        self.review(t)

    def restart(self, t: float, member: Member, start: Start) -> None:
        """Put a vehicle that was in a depot, or off the guide-path, into service at `start`."""
        if member.row.wreck is not None:
            self._journal.events.append(Emergency(t, "rejoin", member.name))
        member.row.wreck, member.row.trapped = None, False
        self._fleet.release(member)
        self._scheme.start_in(t, member, start)
        self.review(t)

    def removed(self, t: float, vehicle: str, incident: int) -> None:
        """Free a wreck's zones on the crew's word."""
        member = self._fleet.members[vehicle]
        wreck = member.row.wreck
        if wreck and wreck.incident == incident and wreck.state in ("removable", "isolated"):
            self._journal.events.append(Emergency(t, "remove", vehicle))
            self._fleet.mark(member, state="removed")
            self._fleet.place(t, member, (), None, 0)
            self._scheme.take_wreck(t, member)
            self.review(t)

    def review(self, t: float) -> None:
        """Bring dispatch into line with the layout and the wrecks."""
        serving = [name for name, member in self._fleet.members.items() if member.in_service]
        self._dispatch.review(t, serving, self._scheme.routes)
        self.changed_at = min(self.changed_at, t)


def _case(holds: tuple[str, ...], drawn: Layout, at_crossing: bool) -> _Case:
    if len(holds) == 1:
        return "F1" if holds[0] in drawn.depots else "F2"
    if holds[0] in drawn.depots:
        return "F3"
    if holds[1] in drawn.depots:
        return "F4"
    return "F6" if at_crossing else "F5"
