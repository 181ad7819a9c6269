"""The vehicles as the coordinator knows them, and every change to what they hold.

A scheme decides, and then calls `Fleet`. Each method changes four things together: the zone table,
the vehicle's journal row, the events, and the list of vehicles that must be sent an authority.
"""

from msgspec import structs

from zonefleet_coordinator.journal import Journal, VehicleRow
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Arr, Charge, Condition, Goa, Lea, Metered, Set
from zonefleet_core.protocol.messages import PLAIN_LEGS, Leg, Mark, Meter, Order, Report, Wreck
from zonefleet_core.site.geometry import Geometry
from zonefleet_core.site.traffic import Traffic


class Member:
    """A vehicle of this run. `row` is journalled; the rest may be forgotten in a restart."""

    __slots__ = (
        "blocked_at",
        "heard_at",
        "key",
        "meter",
        "name",
        "old_boots",
        "placed_in_dwell",
        "placement_taken",
        "reports",
        "row",
        "rtt_ms",
        "seq_in",
        "seq_out",
        "settled",
        "then",
        "topic",
        "waited_ms",
    )

    def __init__(self, row: VehicleRow, relayed: bool, now: float) -> None:
        self.row, self.name, self.key = row, row.name, f"vehicle/{row.name}"
        self.topic = topics.authority(row.name, relayed)
        self.heard_at = self.blocked_at = now
        self.then: Order | None = None
        """The order that is expected to follow the one in force, or an older such."""
        self.seq_in = self.seq_out = self.reports = self.rtt_ms = self.waited_ms = 0
        self.placement_taken = self.settled = False
        self.placed_in_dwell = 0
        """The number of the last placement that only reversed it during a pick or drop."""
        self.meter = row.metered
        self.old_boots: tuple[int, ...] = ()

    @property
    def holds(self) -> tuple[str, ...]:
        """Its zones, rearmost first."""
        return tuple(leg.zone for leg in self.row.legs)

    @property
    def spare_marks(self) -> int:
        """How many more marks its client can take."""
        return self.row.most_marks - sum(map(len, self.row.marks.values()))

    @property
    def in_service(self) -> bool:
        """Whether it can take orders."""
        return self.row.wreck is None and not self.row.trapped

    @property
    def blocks(self) -> bool:
        """Whether it is a wreck on the guide-path."""
        return self.row.wreck is not None and self.row.wreck.state not in ("parked", "removed")


class Fleet:
    """Keeps the zone table, the journal and the events in step."""

    def __init__(self, traffic: Traffic, geometry: Geometry, journal: Journal) -> None:
        self.traffic, self.geometry = traffic, geometry
        self.members: dict[str, Member] = {}
        self.news: dict[Member, None] = {}
        """The vehicles that must be sent an authority."""
        self.overrun = {
            row.name: row for row in journal.restored if isinstance(row, VehicleRow) and row.closed
        }
        """The vehicles that are beyond their zones."""
        self.frozen = False
        """While a vehicle of another run may stand anywhere, no claim is taken."""
        self.events = journal.events
        self._changed = journal.changed

    def note(self, member: Member) -> None:
        """Journal a changed row, and tell the vehicle."""
        self._changed[member.key] = member.row
        self.news[member] = None

    def most_held(self, member: Member) -> int:
        """How many legs a vehicle may hold."""
        most = self.traffic.most_held
        return member.row.most_legs if most == PLAIN_LEGS else most

    def grant(
        self,
        t: float,
        member: Member,
        leg: Leg,
        wait_ms: int,
        token_ms: int,
        marks: tuple[Mark, ...] = (),
        recorded: tuple[Mark, ...] = (),
    ) -> None:
        """Add a leg to those that a vehicle holds: LEA if it is the second, and otherwise GOA.

        The vehicle is sent `marks`, which must fit its `spare_marks`. The event gets `recorded`.
        """
        row, name = member.row, member.name
        if marks:
            row.marks[row.at + len(row.legs)] = marks
        self.traffic.claim(name, leg.zone)
        row.legs = legs = (*row.legs, leg)
        row.next, member.waited_ms = None, wait_ms
        kind = Lea if len(legs) == 2 else Goa
        holds = self.traffic.holds[name]
        self.events.append(kind(t, name, holds, None, wait_ms, token_ms, member.rtt_ms, recorded))
        self._changed[member.key] = row
        self.news[member] = None

    def arrive(self, t: float, member: Member, next_zone: str | None, speed_mm_s: int) -> None:
        """Release a vehicle's rearmost zone (ARR)."""
        row, name, traffic = member.row, member.name, self.traffic
        traffic.arrive(name, next_zone)
        if row.marks:
            row.marks.pop(row.at, None)
        row.at, row.rebooted = row.at + 1, False
        row.legs, row.next = row.legs[1:], traffic.next[name]
        self._changed[member.key] = row
        if row.wreck is None:
            self.events.append(Arr(t, name, traffic.holds[name], row.next, speed_mm_s))
        else:
            self.events.append(self.record(t, member))

    def set(self, t: float, member: Member, legs: tuple[Leg, ...], next_zone: str | None) -> None:
        """Change a state outright, and leave the vehicle's numbering of its zones as it is."""
        row = member.row
        if row.marks:
            pairs = enumerate(zip(row.legs, legs, strict=False), row.at)
            kept = [n for n, (old, new) in pairs if old == new and n in row.marks]
            row.marks = {number: row.marks[number] for number in kept}
        row.legs, row.next = legs, next_zone
        self.traffic.place(member.name, member.holds, next_zone)
        self._changed[member.key] = member.row
        self.events.append(self.record(t, member))

    def place(
        self, t: float, member: Member, legs: tuple[Leg, ...], next_zone: str | None, front_mm: int
    ) -> None:
        """Make a vehicle start afresh. Until it has, nothing that it reports is acted on."""
        if not legs:
            self.close(member, ())
        member.row.marks.pop(member.row.at, None)  # The way into its first zone lies behind.
        member.row.placed += 1
        member.row.front_mm = front_mm
        member.placement_taken = member.settled = False
        self.set(t, member, legs, next_zone)
        self.news[member] = None

    def park(self, t: float, member: Member) -> None:
        """Put a vehicle that is not on the guide-path into a depot."""
        leg = self.geometry.leg(None, self.depot_for(member))
        self.place(t, member, (leg,), None, leg.zone_mm)

    def depot_for(self, member: Member) -> str:
        """The depot that a vehicle starts in. Vehicles are dealt out to those with a way out."""
        layout = self.traffic.layout
        depots = [depot for depot in layout.depots if layout.neighbours[depot]] or layout.depots
        return depots[list(self.members).index(member.name) % len(depots)]

    def close(self, member: Member, zones: tuple[str, ...]) -> None:
        """Set the zones that a vehicle may be in or about to enter, though they are not its own."""
        if zones != member.row.closed:
            member.row.closed = zones
            self._changed[member.key] = self.overrun[member.name] = member.row
            if not zones:
                del self.overrun[member.name]

    def halt(self, member: Member) -> None:
        """Tell a vehicle to settle. It is granted nothing until `release`."""
        if not member.row.halt:
            member.row.halt = member.row.halts = member.row.halts + 1
            member.settled = False
            self.note(member)

    def release(self, member: Member) -> None:
        """End a halt."""
        if member.row.halt:
            member.row.halt, member.row.halt_here, member.settled = 0, False, False
            self.note(member)

    def faces_against(self, member: Member) -> bool:
        """Whether a vehicle drives its last zone against the drawn direction."""
        row = member.row
        return self.is_reversed(row.legs[-1].zone) if member.in_service else row.against

    def is_reversed(self, zone: str) -> bool:
        """Whether a zone is now driven against its drawn direction."""
        lane = self.traffic.layout.lane_of.get(zone)
        return lane is not None and lane.reversed

    def wrecks(self) -> tuple[Wreck, ...]:
        """Every vehicle that is broken or silent."""
        return tuple(m.row.wreck for m in self.members.values() if m.row.wreck is not None)

    def blocking(self) -> list[Member]:
        """The wrecks on the guide-path."""
        return [member for member in self.members.values() if member.blocks]

    def mark(self, member: Member, **changes: str | bool | None) -> bool:
        """Change a wreck's `state`, or whether it is `silent`. Says whether that is news."""
        row, before = member.row, member.row.wreck
        row.wreck = before and structs.replace(before, **changes)
        if row.wreck != before:
            self._changed[member.key] = row
        return row.wreck != before

    def record(self, t: float, member: Member) -> Set:
        """A vehicle's state as a SET."""
        row = member.row
        still = not member.placement_taken or not member.in_service
        return Set(
            t,
            member.name,
            member.holds,
            row.next,
            broken=bool(row.legs) and not member.in_service,
            trapped=row.trapped,
            front_mm=row.front_mm if still and row.legs else None,
            backwards=row.backwards,
            heading_deg=row.heading_deg,
        )

    def read_charge(self, t: float, member: Member, report: Report) -> bool:
        """Take a vehicle's charge. Says whether that is a new percent, or charging is new."""
        row, permille = member.row, report.charge_permille
        before, turned = row.charge_permille, report.charging != row.charging
        if permille is None or (permille == before and not turned):
            return False
        row.charge_permille, row.charging = permille, report.charging
        self._changed[member.key] = row
        if news := turned or not before or _percent(permille) != _percent(before):
            self.events.extend(self.charge_records(t, member))
        return news

    def charge_records(self, t: float, member: Member) -> list[Charge]:
        """A vehicle's charge, if it has given any."""
        permille, charging = member.row.charge_permille, member.row.charging
        return [] if permille is None else [Charge(t, member.name, permille / 1000, charging)]

    def condition_record(self, t: float, member: Member) -> Condition:
        """What a vehicle has last said of itself."""
        blocked, manual, error = member.row.condition
        return Condition(t, member.name, blocked, manual, str(error or ""))

    def hear_condition(self, t: float, member: Member, said: tuple[bool, bool, int | str]) -> None:
        """Take a change of `blocked`, `manual` or `error`."""
        if not member.row.condition[0]:
            member.blocked_at = t
        member.row.condition = said
        self._changed[member.key] = member.row
        self.events.append(self.condition_record(t, member))

    def read_meter(self, t: float, member: Member) -> None:
        """Record what a vehicle has counted since the last reading."""
        new, old = member.meter, member.row.metered
        if new != old:
            gains = (max(getattr(new, f) - getattr(old, f), 0) for f in Meter.__struct_fields__)
            self.events.append(Metered(t, member.name, *gains))
            member.row.metered = new
            self._changed[member.key] = member.row


def _percent(permille: int) -> int:
    """Flat counts as a step of its own."""
    return permille // 10 if permille else -1
