"""Vehicles that say where they stand when they start."""

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import VehicleRow
from zonefleet_coordinator.sessions import Attendance
from zonefleet_coordinator.traffic.scheme import Scheme, Start, StartRefusal
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.protocol.messages import Report


class Starts:
    """A vehicle that is refused is not placed, and asks again. So no refusal is kept."""

    def __init__(
        self, scheme: Scheme, dispatch: Dispatch, attendance: Attendance, wrecks: Wrecks
    ) -> None:
        self._scheme, self._dispatch = scheme, dispatch
        self._attendance, self._wrecks = attendance, wrecks

    def take(self, t: float, name: str, report: Report) -> StartRefusal | None:
        """Place a vehicle at its `start`, unless this boot is known. Returns why it cannot be."""
        start = _start(report)
        zone = start.zone
        scheme, member = self._scheme, self._scheme.fleet.members.get(name)
        if member is not None and report.boot in (member.row.boot, *member.old_boots):
            return None
        if member is not None and zone in member.holds:
            _locate(member.row, zone, report.front_mm)
            return None
        why = scheme.start_refusal(t, name, start)
        if member is not None and not all(map(self._dispatch.is_depot, member.holds)):
            if why in (None, "start zone is closed", "start in an emergency"):
                self._evict(t, member)
            return why or "start outside its zones"
        if why is not None:
            return why
        if member is None:
            member = self._attendance.admit(t, VehicleRow(name, report.boot, body=report.body))
            scheme.start_in(t, member, start)
            scheme.fleet.read_charge(t, member, report)
            self._dispatch.join(t, name, report.loaded)
        else:
            self._attendance.reboot(t, member, report)
            self._wrecks.restart(t, member, start)
        return None

    def take_over(self, t: float, offers: dict[str, Report]) -> dict[str, StartRefusal]:
        """Place the vehicles of a lost run, all or none. Returns those that cannot be, and why."""

        def admit(name: str) -> Member:
            report = offers[name]
            return self._attendance.admit(t, VehicleRow(name, report.boot, body=report.body))

        starts = {name: _start(report) for name, report in offers.items()}
        if refused := self._scheme.take_over(t, starts, admit):
            return refused
        fleet = self._scheme.fleet
        for name, report in offers.items():
            fleet.read_charge(t, fleet.members[name], report)
            self._dispatch.join(t, name, loaded=report.loaded is not False)
        self._wrecks.review(t)
        return {}

    def _evict(self, t: float, member: Member) -> None:
        """It was moved by hand. Its old zones are freed as a wreck's are, on its own word."""
        # While the boot that holds them is heard, this report may be a straggler.
        if t - member.heard_at < 2 * self._scheme.site.scenario.traffic.heartbeat_s:
            return
        if member.row.wreck is None:
            self._wrecks.wreck(t, member, silent=False, cause="manual")
        else:
            self._wrecks.removed(t, member.name, member.row.wreck.incident)


def _start(report: Report) -> Start:
    assert report.start is not None
    return Start(
        report.start,
        report.front_mm,
        report.start_deg,
        report.start_after,
        real=report.body == "real",
        came_from=report.start_from,
        against=report.start_against,
        backwards=report.start_backwards,
        turned=report.start_turned,
        legs=report.start_legs,
    )


def _locate(row: VehicleRow, zone: str, front_mm: int) -> None:
    """Have the reboot that follows place it where it says that it is."""
    index = [leg.zone for leg in row.legs].index(zone)
    before_mm = sum(leg.zone_mm for leg in row.legs[:index])
    before_mm += sum(leg.turn_mm for leg in row.legs[1 : index + 1])
    row.front_mm = before_mm + (front_mm or row.legs[index].zone_mm)
