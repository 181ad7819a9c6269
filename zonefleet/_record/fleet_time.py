"""Where the fleet's time went, and at which places."""

from collections import defaultdict

from zonefleet._record.timesheet import USES, Timesheet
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
        self._ways: dict[str, str] = {}
        self._carriers: dict[str, Timesheet] = {}
        self._causes: dict[str, tuple[str, float]] = {}
        """For each vehicle that is held up: the place that is to blame, and since when."""
        self._held_up_s: dict[str, float] = defaultdict(float)
        self._worked_s: dict[str, float] = defaultdict(float)

    def drive(self, record: Lea | Goa | Arr) -> None:
        """Take a claim or an arrival."""
        sheet = self._sheet(record.t, record.vehicle)
        if type(record) is not Arr:
            self._go_on(record.t, record.vehicle)
        sheet.holds = record.holds
        self._review(record.t, record.vehicle)

    def wait(self, record: Wait, holds: dict[str, tuple[str, ...]]) -> None:
        """A claim is held up. `holds` is every vehicle's."""
        t, vehicle = record.t, record.vehicle
        sheet = self._sheet(t, vehicle)
        self._blame(t, vehicle)
        if record.reason != "emergency":
            self._causes[vehicle] = self._cause(record, holds), t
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
            case events.LayoutRecord() if not self._ways and record.graph is None:
                lanes = record.lanes.items()
                self._ways = {zone: f"lane {name}" for name, lane in lanes for zone in lane.zones}
            case events.Begin():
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
        found = defaultdict(float, self._held_up_s)
        for vehicle, (place, since) in self._causes.items():
            found[place] += self.sheets[vehicle].counted_s(since, t)
        return _greatest(found)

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
        if resting or sheet.held_up_at is not None:
            self.watched.add(vehicle)
        else:
            self.watched.discard(vehicle)

    def _handle(self, t: float, sheet: Timesheet, loaded: bool) -> None:
        dwell_s, sheet.loaded = sheet.handle(t), loaded
        if (station := self._station(sheet.order)).startswith("station ") and sheet.order:
            self._worked_s[station.removeprefix("station ")] += dwell_s
        if sheet.use in ("loaded", "empty"):
            sheet.switch(t, "loaded" if loaded else "empty")

    def _go_on(self, t: float, vehicle: str) -> None:
        self._blame(t, vehicle)
        self.sheets[vehicle].go_on(t)

    def _blame(self, t: float, vehicle: str) -> None:
        if vehicle in self._causes:
            place, since = self._causes.pop(vehicle)
            self._held_up_s[place] += self.sheets[vehicle].counted_s(since, t)

    def _cause(self, record: Wait, holds: dict[str, tuple[str, ...]]) -> str:
        """A vehicle in a queue waits for whatever the head of the queue waits for."""
        for name in record.vehicles:
            if name in self._causes:
                return self._causes[name][0]
            if (sheet := self.sheets.get(name)) is None:
                continue
            if sheet.charging and holds.get(name):
                return f"charger {holds[name][-1]}"
            for order in sheet.order, sheet.order_before:
                if order and order.zone in holds.get(name, ()) and (at := self._station(order)):
                    return at
        return self._ways.get(record.zone) or f"zone {record.zone}"

    def _station(self, order: Ordered | None) -> str:
        """The station that an order stops at, if any, with its kind."""
        if order is None or self._begin is None:
            return ""
        place = self._begin.stations.get(order.station or "")
        return f"{place.kind} {order.station}" if place and order.zone in place.zones else ""


def _greatest(values: dict[str, float]) -> dict[str, float]:
    ranked = sorted(values.items(), key=lambda entry: -entry[1])[:_MOST_PLACES]
    return {name: round(value, 1) for name, value in ranked if value >= 0.05}
