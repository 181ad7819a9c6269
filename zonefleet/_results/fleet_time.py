"""Where the fleet's time went, and at which places."""

from collections import defaultdict

from zonefleet._results.queues import Queues
from zonefleet._results.timesheet import USES, Timesheet
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Event, Goa, Lea, Moved, Ordered, Set, Wait

_MOST_PLACES = 5


class FleetTime:
    """Keeps a timesheet for each vehicle.

    Most records are claims and arrivals, and say nothing new. A reader need only pass on those of
    the vehicles in `watched`.
    """

    def __init__(self) -> None:
        self.sheets: dict[str, Timesheet] = {}
        self.watched: set[str] = set()
        self._begin: events.Begin | None = None
        self._from_s = 0.0
        self._carriers: dict[str, Timesheet] = {}
        self._queues = Queues(self.sheets)
        self._worked_s: dict[str, float] = defaultdict(float)

    def drive(self, record: Lea | Goa | Arr) -> None:
        """Take a claim or an arrival."""
        sheet = self._sheet(record.t, record.vehicle)
        if type(record) is not Arr:
            self._go_on(record.t, record.vehicle)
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
        """A vehicle has a new order, and with it withdraws its claim."""
        sheet = self._sheet(record.t, record.vehicle)
        self._go_on(record.t, record.vehicle)
        sheet.order_before, sheet.order, sheet.holds = sheet.order, record, holds
        self._review(record.t, record.vehicle)

    def add(self, record: Event) -> None:
        """Take any other record."""
        t = record.t
        match record:
            case Moved(_, job, "vehicle", vehicle):
                self._carriers[job] = sheet = self._sheet(t, vehicle)
                self._handle(t, sheet, loaded=True)
            case Moved() | events.Delivered() if record.job in self._carriers:
                sheet = self._carriers.pop(record.job)
                sheet.jobs += not isinstance(record, Moved) or record.to != "depot"
                self._handle(t, sheet, loaded=False)
            case Set(_, vehicle, holds):
                sheet = self._sheet(t, vehicle)
                sheet.holds, sheet.broken = holds, record.broken or not holds
                if sheet.broken:
                    self._go_on(t, vehicle)
                self._review(t, vehicle)
            case events.Charge(_, vehicle):
                self._sheet(t, vehicle).charging = record.charging
                self._review(t, vehicle)
            case events.Cancelled() if record.job in self._carriers:
                self._carriers.pop(record.job).loaded = False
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
        """By use, summed over the fleet."""
        each = [sheet.spent_s(t) for sheet in self.sheets.values()]
        return {use: sum(spent_s[use] for spent_s in each) for use in USES}

    def longest_hold_up_s(self, t: float) -> float:
        """The longest that any claim has waited."""
        each = (max(s.longest_hold_up_s, s.hold_up_s(t)) for s in self.sheets.values())
        return round(max(each, default=0.0), 3)

    def held_up_s(self, t: float) -> dict[str, float]:
        """The places at the head of the longest queues, and how long claims waited for them."""
        return _greatest(self._queues.held_up_s(t))

    def busy_percent(self, t: float) -> dict[str, float]:
        """The busiest machines and stations. A station has so much time for each of its bays."""
        span_s, places = t - self._from_s, self._begin.stations if self._begin else {}
        found = {}
        for name, place in places.items() if span_s > 0 else ():
            bays = len(place.zones) if place.kind == "station" else 1
            found[f"{place.kind} {name}"] = 100 * self._worked_s.get(name, 0) / span_s / bays
        return _greatest(found)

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
            use = "loaded" if sheet.loaded else "empty"
        if use != sheet.use:
            sheet.switch(t, use)
        if resting or sheet.held_up_at is not None or vehicle in self._queues.behind:
            self.watched.add(vehicle)
        else:
            self.watched.discard(vehicle)

    def _handle(self, t: float, sheet: Timesheet, loaded: bool) -> None:
        dwell_s, sheet.loaded = sheet.handle(t), loaded
        order, places = sheet.order, self._begin.stations if self._begin else {}
        if order and (at := places.get(order.station or "")) and at.kind == "station":
            self._worked_s[order.station or ""] += dwell_s * (order.zone in at.zones)
        if sheet.use in ("loaded", "empty"):
            sheet.switch(t, "loaded" if loaded else "empty")

    def _go_on(self, t: float, vehicle: str) -> None:
        self._queues.leave(t, vehicle)
        self.sheets[vehicle].go_on(t)


def _greatest(values: dict[str, float]) -> dict[str, float]:
    ranked = sorted(values.items(), key=lambda entry: -entry[1])[:_MOST_PLACES]
    return {name: round(value, 1) for name, value in ranked if value >= 0.05}
