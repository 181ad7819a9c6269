"""Where each vehicle's time went: the summary's `time_percent`, and vehicles.csv."""

from collections import defaultdict

from zonefleet._results.queues import Queues
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Event, Goa, Lea, Metered, Moved, Ordered, Set, Wait

_PEAK = 0.05
USES = ("loaded", "empty", "handling", "waiting", "charging", "parked", "out_of_service", "turning")
_DRIVING = USES[:2]


class Timesheet:
    """One vehicle's time. Every second after `from_s` goes to one of `USES`.

    Time is first booked by the vehicle's order. Picks, drops, spins and hold-ups are then taken
    out of its driving. A claim may wait while the vehicle still drives, so hold-ups are what the
    vehicle has counted itself, unless it counts nothing.
    """

    def __init__(self, t: float, from_s: float) -> None:
        self.use = "parked"
        self.holds: tuple[str, ...] = ()
        self.order: Ordered | None = None
        self.order_before: Ordered | None = None
        self.loads = 0
        self.charging = self.broken = False
        self.jobs = 0
        self.held_up_at: float | None = None
        self.longest_hold_up_s = 0.0
        self.spins: list[tuple[str, float]] = []
        """For each leg with spins that it has yet to drive: its zone, and how long they take."""
        self._from_s, self._since, self._read_at = from_s, t, t
        self._spent_s = dict.fromkeys(USES, 0.0)
        self._claims_s = dict.fromkeys(_DRIVING, 0.0)
        self._spun_s = dict.fromkeys(_DRIVING, 0.0)
        self._metered_s: float | None = None

    def counted_s(self, start_s: float, end_s: float) -> float:
        """The part of a spell that is after the warm-up."""
        return max(end_s - max(start_s, self._from_s), 0.0)

    def switch(self, t: float, use: str) -> None:
        """From now on its time goes to `use`."""
        self._spent_s[self.use] += self.counted_s(self._since, t)
        self.use, self._since = use, t

    def handle(self, t: float) -> float:
        """It has finished a pick or a drop. Returns how long that took."""
        self.switch(t, self.use)
        dwell_s = self.counted_s(t - self.order.dwell_ms / 1000, t) if self.order else 0.0
        dwell_s = min(dwell_s, self._spent_s[self.use])
        self._spent_s[self.use] -= dwell_s
        self._spent_s["handling"] += dwell_s
        return dwell_s

    def arrive(self, t: float, zone: str) -> None:
        """It has driven the leg to `zone`, with any spins on it."""
        if self.spins and self.spins[0][0] == zone:
            _, spun_s = self.spins.pop(0)
            self._spun_s["loaded" if self.loads else "empty"] += self.counted_s(t - spun_s, t)

    def go_on(self, t: float) -> None:
        """Its claim waits no longer."""
        if self.held_up_at is not None:
            waited_s = self.counted_s(self.held_up_at, t)
            self.longest_hold_up_s = max(waited_s, self.longest_hold_up_s)
            if self.use in _DRIVING:
                self._claims_s[self.use] += waited_s
            self.held_up_at = None

    def read_meter(self, record: Metered) -> None:
        """Take what the vehicle has lost since the last reading."""
        t, span_s = record.t, record.t - self._read_at
        share = self.counted_s(self._read_at, t) / span_s if span_s else t >= self._from_s
        lost_s = (record.traffic_ms + record.network_ms) / 1000
        self._metered_s, self._read_at = (self._metered_s or 0.0) + share * lost_s, t

    def hold_up_s(self, t: float) -> float:
        """How long its claim has been waiting, if one is."""
        return 0.0 if self.held_up_at is None else self.counted_s(self.held_up_at, t)

    def spent_s(self, t: float) -> dict[str, float]:
        """Its seconds by use, up to `t`."""
        spent_s = dict(self._spent_s)
        spent_s[self.use] += self.counted_s(self._since, t)
        lost_s = dict(self._claims_s)
        if self._metered_s is not None:
            weights = lost_s if any(lost_s.values()) else spent_s
            whole = sum(weights[use] for use in _DRIVING) or 1.0
            lost_s = {use: self._metered_s * weights[use] / whole for use in _DRIVING}
        if self.use in _DRIVING:
            lost_s[self.use] += self.hold_up_s(t)
        for use in _DRIVING:
            for other, other_s in ("turning", self._spun_s[use]), ("waiting", lost_s[use]):
                taken_s = min(other_s, spent_s[use])
                spent_s[use] -= taken_s
                spent_s[other] += taken_s
        return spent_s


def percents(spent_s: dict[str, float]) -> dict[str, float]:
    """Each use as a percentage of all the time."""
    whole_s = sum(spent_s.values()) or 1.0
    return {use: round(100 * time_s / whole_s, 2) for use, time_s in spent_s.items()}


class FleetTime:
    """Keeps a timesheet for each vehicle.

    Most records are claims and arrivals, and say nothing new. A reader need only pass on those of
    the vehicles in `watched`, and claims with marks.
    """

    def __init__(self) -> None:
        self.sheets: dict[str, Timesheet] = {}
        self.watched: set[str] = set()
        self._begin: events.Begin | None = None
        self._from_s = 0.0
        self._carriers: dict[str, Timesheet] = {}
        self._queues = Queues(self.sheets)
        self._crew: set[str] = set()
        """The vehicles that have a job."""
        self._crew_since = 0.0
        self._crew_s: dict[int, float] = defaultdict(float)
        """For how long there were so many."""
        self._worked_s: dict[str, float] = defaultdict(float)
        self._charging: dict[str, tuple[str, float]] = {}
        """For each vehicle that charges: in which zone, and since when."""
        self._charged_s: dict[str, float] = defaultdict(float)

    def drive(self, record: Lea | Goa | Arr) -> None:
        """Take a claim or an arrival."""
        sheet = self._sheet(record.t, record.vehicle)
        if isinstance(record, Arr):
            sheet.arrive(record.t, record.holds[0] if record.holds else "")
        else:
            self._go_on(record.t, record.vehicle)
            if spin_ms := sum(mark.spin_ms for mark in record.marks):
                sheet.spins.append((record.holds[-1], spin_ms / 1000))
        sheet.holds = record.holds
        if record.vehicle in self._queues.behind and record.holds:
            self._queues.follow(record.t, record.vehicle, record.holds)
        self._review(record.t, record.vehicle)

    def wait(self, record: Wait, holds: dict[str, tuple[str, ...]]) -> None:
        """A claim is held up. `holds` is every vehicle's."""
        t, vehicle = record.t, record.vehicle
        sheet = self._sheet(t, vehicle)
        if (head := self._queues.join(record, holds)) is not None:
            self.watched.add(head)
        if sheet.held_up_at is None:
            sheet.held_up_at = t
        self.watched.add(vehicle)

    def order(self, record: Ordered, holds: tuple[str, ...]) -> None:
        """A vehicle has a new order. Its claim lapses if it is to park, or is planned for."""
        sheet = self._sheet(record.t, record.vehicle)
        if record.action == "park" or (self._begin and self._begin.control == "planned-order"):
            self._go_on(record.t, record.vehicle)
        self._count_crew(record)
        sheet.order_before, sheet.order, sheet.holds = sheet.order, record, holds
        self._review(record.t, record.vehicle)

    def add(self, record: Event) -> None:
        """Take any other record."""
        t = record.t
        match record:
            case Moved(_, job, "vehicle", vehicle):
                self._carriers[job] = sheet = self._sheet(t, vehicle)
                self._handle(t, sheet, 1)
            case Moved() | events.Delivered() if record.job in self._carriers:
                sheet = self._carriers.pop(record.job)
                sheet.jobs += not isinstance(record, Moved) or record.to != "depot"
                self._handle(t, sheet, -1)
            case Set(_, vehicle, holds):
                sheet = self._sheet(t, vehicle)
                sheet.holds, sheet.broken = holds, record.broken or not holds
                sheet.spins = [spin for spin in sheet.spins if spin[0] in holds[1:]]
                if sheet.broken:
                    self._go_on(t, vehicle)
                self._review(t, vehicle)
            case events.Charge(_, vehicle):
                self._sheet(t, vehicle).charging = record.charging
                self._review(t, vehicle)
            case events.Cancelled() if record.job in self._carriers:
                self._carriers.pop(record.job).loads -= 1
            case events.Metered(_, vehicle):
                self._sheet(t, vehicle).read_meter(record)
            case events.Cycle(_, machine, drawn_s):
                self._worked_s[machine] += min(drawn_s, max(t - self._from_s, 0.0))
            case events.LayoutRecord():
                self._queues.describe(record)
            case events.Begin():
                self._queues.describe(record)
                self._begin, self._from_s = record, record.warm_up_s

    def spent_s(self, t: float) -> dict[str, float]:
        """The seconds by use, summed over the fleet."""
        each = [sheet.spent_s(t) for sheet in self.sheets.values()]
        return {use: sum(spent_s[use] for spent_s in each) for use in USES}

    def longest_hold_up_s(self, t: float) -> float:
        """The longest that any claim has waited."""
        each = (max(s.longest_hold_up_s, s.hold_up_s(t)) for s in self.sheets.values())
        return round(max(each, default=0.0), 3)

    def held_up_s(self, t: float) -> dict[str, float]:
        """The places at the head of the longest queues, and how long claims waited for them."""
        return _ranked(self._queues.held_up_s(t))

    def busy_percent(self, t: float) -> dict[str, float]:
        """How busy each place was, busiest first. It has so much time for each bay or charger."""
        span_s, places = t - self._from_s, self._begin.stations if self._begin else {}
        found = {}
        for name, place in places.items() if span_s > 0 else ():
            bays = len(place.zones) if place.kind == "station" else 1
            found[f"{place.kind} {name}"] = 100 * self._worked_s.get(name, 0) / span_s / bays
        for zone, (time_s, count) in self._charger_use(t).items() if span_s > 0 else ():
            found[f"charger {zone}"] = 100 * time_s / span_s / count
        return _ranked(found)

    def chargers_busy_percent(self, t: float) -> float | None:
        """The same for all the chargers together, if there are any."""
        uses, span_s = self._charger_use(t).values(), t - self._from_s
        if not uses or span_s <= 0:
            return None
        return round(100 * sum(s for s, _ in uses) / span_s / sum(count for _, count in uses), 1)

    def _charger_use(self, t: float) -> dict[str, tuple[float, int]]:
        """By zone, the seconds of charging and the number of chargers. Old records name none."""
        counts = self._begin.chargers if self._begin else {}
        used_s = dict.fromkeys(counts, 0.0) | self._charged_s
        for vehicle, (zone, since) in self._charging.items():
            used_s[zone] += self.sheets[vehicle].counted_s(since, t)
        return {zone: (time_s, counts.get(zone, 1)) for zone, time_s in used_s.items()}

    def _note_charging(self, t: float, vehicle: str, use: str) -> None:
        sheet = self.sheets[vehicle]
        if vehicle in self._charging:
            zone, since = self._charging.pop(vehicle)
            self._charged_s[zone] += sheet.counted_s(since, t)
        if use == "charging" and sheet.holds:
            ordered = sheet.order and sheet.order.zone
            zone = ordered if ordered and ordered in sheet.holds else sheet.holds[-1]
            self._charging[vehicle] = zone, t
            self._charged_s.setdefault(zone, 0.0)

    def vehicles_needed(self, t: float) -> int:
        """The most that had a job at once, leaving out the busiest 5% of the time with any work."""
        spent_s = self._crew_s.copy()
        spent_s[len(self._crew)] += max(t - max(self._crew_since, self._from_s), 0.0)
        left_s = _PEAK * sum(time_s for crew, time_s in spent_s.items() if crew)
        for crew in sorted(spent_s, reverse=True):
            if (left_s := left_s - spent_s[crew]) < 0:
                return crew
        return 0

    def _count_crew(self, record: Ordered) -> None:
        self._crew_s[len(self._crew)] += max(record.t - max(self._crew_since, self._from_s), 0.0)
        self._crew_since = record.t
        (self._crew.add if record.job else self._crew.discard)(record.vehicle)

    def _sheet(self, t: float, vehicle: str) -> Timesheet:
        if vehicle not in self.sheets:
            self.sheets[vehicle] = Timesheet(t, self._from_s)
        return self.sheets[vehicle]

    def _review(self, t: float, vehicle: str) -> None:
        sheet = self.sheets[vehicle]
        order, holds = sheet.order, sheet.holds
        resting = order is None or order.action in ("park", "wait")
        there = len(holds) == 1 and (order is None or order.zone in (None, holds[0]))
        if sheet.broken:
            use = "out_of_service"
        elif sheet.charging:
            use = "charging"
        elif resting and there:
            use = "waiting" if order is not None and order.job is not None else "parked"
        else:
            use = "loaded" if sheet.loads else "empty"
        if use != sheet.use:
            self._note_charging(t, vehicle, use)
            sheet.switch(t, use)
        if resting or sheet.spins or sheet.held_up_at is not None or vehicle in self._queues.behind:
            self.watched.add(vehicle)
        else:
            self.watched.discard(vehicle)

    def _handle(self, t: float, sheet: Timesheet, gained: int) -> None:
        dwell_s, sheet.loads = sheet.handle(t), sheet.loads + gained
        order, places = sheet.order, self._begin.stations if self._begin else {}
        if order and (at := places.get(order.station or "")) and at.kind == "station":
            self._worked_s[order.station or ""] += dwell_s * (order.zone in at.zones)
        if sheet.use in ("loaded", "empty"):
            sheet.switch(t, "loaded" if sheet.loads else "empty")

    def _go_on(self, t: float, vehicle: str) -> None:
        self._queues.leave(t, vehicle)
        self.sheets[vehicle].go_on(t)


def _ranked(values: dict[str, float]) -> dict[str, float]:
    ranked = sorted(values.items(), key=lambda entry: -entry[1])
    return {name: round(value, 1) for name, value in ranked if value >= 0.05}
