"""Each vehicle's session: how it joins, restarts and falls silent.

A session lasts for one `boot` of a vehicle's client. A new vehicle is placed in a depot, or where
it says that it stands. One that restarts is told again what it holds. One that is silent, held up
for long, or will not settle under a halt becomes a wreck. A wreck keeps its zones, so no time-out
here can give a zone away while a body is in it.
"""

from collections.abc import Container

from msgspec import structs

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import VehicleRow
from zonefleet_coordinator.traffic.scheme import Scheme, Start, StartRefusal
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Restart
from zonefleet_core.protocol.messages import MOST_LEGS, MOST_MARKS, PLAIN_LEGS, Meter, Report, Wreck
from zonefleet_core.scenario.fields import MOST_VEHICLES

_OLD_BOOTS = 8


class Sessions:
    """Admits vehicles to the fleet, and gives up on those that no longer answer."""

    def __init__(self, scheme: Scheme, dispatch: Dispatch, wrecks: Wrecks) -> None:
        self._site = site = scheme.site
        self._scenario, self._events = site.scenario, scheme.journal.events
        self._fleet, self._scheme, self._wrecks = scheme.fleet, scheme, wrecks
        self._dispatch = dispatch
        self._named = frozenset(site.scenario.fleet.names)
        self._longest_dwell_s = max(station.service_s for station in site.stations.values())
        self._halted_at: dict[Member, float] = {}
        self.by_topic: dict[str, Member] = {}
        self.withdrawn: Container[str] = ()
        """Vehicles that may be switched off once they are in a depot."""

    def may_join(self, name: str) -> bool:
        """Whether the scenario has a place for a vehicle of this name."""
        if name in self._named:
            return True
        has_room = self._scenario.fleet.open and len(self._fleet.members) < MOST_VEHICLES
        is_taken = name in self._site.stations or name in self._site.equipment
        return has_room and bool(topics.NAME.fullmatch(name)) and not is_taken

    def admit(self, now: float, row: VehicleRow) -> Member:
        """Enter a vehicle that is new, or that the journal tells of."""
        relayed = self._scenario.network.relayed
        member = self._fleet.members[row.name] = Member(row, relayed, now)
        self.by_topic[topics.report(row.name, relayed)] = member
        return member

    def knows(self, name: str) -> bool:
        """Whether a vehicle has joined, or may."""
        return name in self._fleet.members or self.may_join(name)

    def join(self, t: float, name: str, report: Report) -> Member:
        """Put a new vehicle into a depot."""
        member = self._admit_new(t, name, report)
        self._scheme.join(t, member)
        self._fleet.read_charge(t, member, report)
        self._dispatch.join(t, name)
        return member

    def _may_be_real(self, member: Member) -> bool:
        """Whether only an operator can say that a vehicle's body is gone."""
        outside = member.name in self._scenario.fleet.external or member.row.body is None
        return member.row.body == "real" or (outside and self._scenario.speed == 1)

    def wrecks(self) -> tuple[Wreck, ...]:
        """The wrecks, as the crew must know them."""
        members = self._fleet.members
        return tuple(
            structs.replace(wreck, real=self._may_be_real(members[wreck.vehicle]))
            for wreck in self._fleet.wrecks()
        )

    def reboot(self, t: float, member: Member, report: Report) -> bool:
        """Tell a vehicle that has lost its memory what it holds, unless its boot is an old one."""
        # An old boot counts again once the later one is silent: that may have been the straggler.
        lively = t - member.heard_at < 2 * self._scenario.traffic.heartbeat_s
        if lively and report.boot in member.old_boots:
            return False
        row = member.row
        self._events.append(Restart(t, member.name))
        self._fleet.read_meter(t, member)
        member.old_boots = (row.boot, *member.old_boots)[:_OLD_BOOTS]
        row.boot, row.rebooted, member.seq_in = report.boot, True, 0
        self._read_client(row, report)  # A new boot may be another client.
        if member.spare_marks < 0:
            row.marks = {}  # A leg's own limits are safe without them.
        row.metered = member.meter = Meter()
        self._scheme.drop_claim(t, member.name)
        front_mm = 0
        if row.legs:
            # It is somewhere in its zones: at the last report, if that was plausible.
            first, *others = row.legs
            end_mm = first.zone_mm + sum(leg.turn_mm + leg.zone_mm for leg in others)
            front_mm = min(max(row.front_mm, self._site.span_mm), end_mm)
        self._fleet.place(t, member, row.legs, row.next, front_mm)
        return True

    def start(self, t: float, name: str, report: Report) -> StartRefusal | None:
        """Place a vehicle at its `start`, unless this boot is known. Returns why it cannot be."""
        start = _start(report)
        zone = start.zone
        scheme, member = self._scheme, self._scheme.fleet.members.get(name)
        if member is not None and report.boot in (member.row.boot, *member.old_boots):
            return None
        # In a zone that its way passes twice, it is not known which way it is going.
        if member is not None and member.holds.count(zone) == 1:
            self._catch_up(t, member, zone)
            _locate(member.row, zone, report.front_mm)
            return None
        why = scheme.start_refusal(t, name, start)
        if member is not None and not all(map(self._dispatch.travel.is_depot, member.holds)):
            if why in (None, "start zone is closed", "start in an emergency"):
                self._evict(t, member)
            return why or "start outside its zones"
        if why is not None:
            return why
        if member is None:
            member = self._admit_new(t, name, report)
            scheme.start_in(t, member, start)
            scheme.fleet.read_charge(t, member, report)
            self._dispatch.join(t, name, report.loaded)
        else:
            self.reboot(t, member, report)
            self._wrecks.restart(t, member, start)
        return None

    def take_over(self, t: float, offers: dict[str, Report]) -> dict[str, StartRefusal]:
        """Place the vehicles of a lost run, all or none. Returns those that cannot be, and why."""

        def admit(name: str) -> Member:
            report = offers[name]
            return self._admit_new(t, name, report)

        starts = {name: _start(report) for name, report in offers.items()}
        if refused := self._scheme.take_over(t, starts, admit):
            return refused
        fleet = self._scheme.fleet
        for name, report in offers.items():
            fleet.read_charge(t, fleet.members[name], report)
            self._dispatch.join(t, name, loaded=report.loaded is not False)
        self._wrecks.review(t)
        return {}

    def new_tick(self, t: float, deaf: bool) -> None:
        """Count reports afresh. While the coordinator is `deaf`, no vehicle is silent."""
        for member in self._fleet.members.values():
            member.reports = 0
            if deaf:
                member.heard_at = t

    def time_out(self, t: float, deaf: bool) -> None:
        """Give up on vehicles that are overdue. While the coordinator is `deaf`, none is."""
        self.new_tick(t, deaf)
        overdue = t - self._scenario.traffic.silence_s
        halted_at, self._halted_at = self._halted_at, {}
        for member in () if deaf else self._fleet.members.values():
            row = member.row
            if member.heard_at < overdue:
                if row.wreck is None and not self._is_laid_up(member):
                    self._wrecks.wreck(t, member, True, quiet_s=round(t - member.heard_at, 3))
                else:
                    self._fleet.mark(member, silent=True)
            elif row.condition[0] and row.wreck is None:
                if t - member.blocked_at >= self._scenario.traffic.blocked_s:
                    self._wrecks.wreck(t, member, silent=False, cause="obstacle")
            elif row.halt and not member.settled and row.wreck is None:
                # One that talks but will not settle would hold up the whole site for ever.
                since = self._halted_at[member] = halted_at.get(member, t)
                if since + self._settling_s(member) < overdue:
                    self._wrecks.wreck(t, member, silent=True)

    def _catch_up(self, t: float, member: Member, zone: str) -> None:
        """Release the zones behind a vehicle that has restarted in `zone`, as far as a client
        that takes only three legs needs that to be told where it stands."""
        if (behind := member.holds.index(zone) + 1 - PLAIN_LEGS) > 0:
            for _ in range(behind):
                self._fleet.arrive(t, member, None, 0)
            self._scheme.released(t, member.name)

    def _admit_new(self, t: float, name: str, report: Report) -> Member:
        row = VehicleRow(name, report.boot)
        self._read_client(row, report)
        return self.admit(t, row)

    def _read_client(self, row: VehicleRow, report: Report) -> None:
        """Take what a client says of itself until it is placed."""
        row.body = report.body
        if self._scheme.uses_offers:
            row.most_legs = min(max(report.most_legs, PLAIN_LEGS), MOST_LEGS)
            row.reverses_in_dwell = report.reverses_in_dwell
            row.most_marks = min(report.most_marks, MOST_MARKS)

    def _evict(self, t: float, member: Member) -> None:
        """It was moved by hand. Its old zones are freed as a wreck's are, on its own word."""
        # While the boot that holds them is heard, this report may be a straggler.
        if t - member.heard_at < 2 * self._scheme.site.scenario.traffic.heartbeat_s:
            return
        if member.row.wreck is None:
            self._wrecks.wreck(t, member, silent=False, cause="manual")
        else:
            self._wrecks.removed(t, member.name, member.row.wreck.incident)

    def _is_laid_up(self, member: Member) -> bool:
        depots = self._site.map.depots
        return member.name in self.withdrawn and all(zone in depots for zone in member.holds)

    def _settling_s(self, member: Member) -> float:
        """Ample time for a sound vehicle to finish a dwell and drive to the end of its zones."""
        vehicle = self._site.type_of(member.name).spec
        driving_s = sum(
            leg.zone_mm / leg.zone_mm_s + leg.turn_mm / (leg.turn_mm_s or 1)
            for leg in member.row.legs
        )
        driving_s += sum(m.spin_ms for marks in member.row.marks.values() for m in marks) / 1000
        return self._longest_dwell_s + 2 * (driving_s + vehicle.speed_m_s / vehicle.accel_m_s2)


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
