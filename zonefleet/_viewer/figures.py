"""What the report shows beyond the summary, from one quick pass over the records."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from zonefleet._viewer.radio_figures import RadioFigures
from zonefleet._viewer.series import Series
from zonefleet_core.model.geometry import whole
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Begin, Event, Goa, Lea, Moved, Ordered, Set, Wait


class _Spells:
    """The total time that vehicles have spent in one state."""

    def __init__(self) -> None:
        self.since: dict[str, float] = {}
        self._ended_s = 0.0

    def set(self, t: float, vehicle: str, within: bool) -> None:
        if within:
            self.since.setdefault(vehicle, t)
        elif vehicle in self.since:
            self._ended_s += t - self.since.pop(vehicle)

    def total_s(self, t: float) -> float:
        return self._ended_s + sum(t - since for since in self.since.values())


class Figures:
    """Where the vehicles' time went, where they waited, and how long round trips took."""

    def __init__(self, begin: Begin, records: Iterable[Event]) -> None:
        self.series = Series(begin)
        self.end_s = begin.t
        self.round_trips_ms: dict[int, int] = defaultdict(int)
        self.waited_s: dict[str, float] = defaultdict(float)
        """For each zone, how long claims on it were held up."""
        self.radio = RadioFigures() if begin.relayed and begin.radio else None
        self._depots = begin.depots
        self._joined, self._parked, self._out = _Spells(), _Spells(), _Spells()
        self._orders: dict[str, Ordered] = {}
        self._carriers: dict[str, str] = {}
        self._waits: dict[str, Wait] = {}
        self._spent_ms: Counter[str] = Counter()
        self._read(records)
        for vehicle in list(self._waits):
            self._end_wait(self.end_s, vehicle)
        if self.radio:
            self.radio.end(self.end_s)

    def time_spent_s(self) -> dict[str, float]:
        """The fleet's time since each vehicle joined. Driving is what the rest leaves over."""
        t = self.end_s
        known_s = {
            "Picking and dropping": self._spent_ms["dwell"] / 1000,
            "Held up by traffic": self._spent_ms["traffic"] / 1000,
            "Held up by the network": self._spent_ms["network"] / 1000,
            "Parked": self._parked.total_s(t),
            "Out of service": self._out.total_s(t),
        }
        return {"Driving": max(self._joined.total_s(t) - sum(known_s.values()), 0.0), **known_s}

    def _read(self, records: Iterable[Event]) -> None:
        # Nine records in ten are claims and arrivals, so their way through here is kept short.
        depots, waits, parked = self._depots, self._waits, self._parked
        claim, round_trips_ms, radio = self.series.claim, self.round_trips_ms, self.radio
        record = None
        for record in records:
            if type(record) is Arr:
                if len(record.holds) == 1 and record.holds[0] in depots:
                    parked.set(record.t, record.vehicle, record.vehicle not in waits)
            elif type(record) is Goa or type(record) is Lea:
                claim(record.t, record.rtt_ms)
                round_trips_ms[record.rtt_ms] += 1
                if radio:
                    radio.claim(record)
                if record.vehicle in waits:
                    self._end_wait(record.t, record.vehicle)
                if record.vehicle in parked.since:
                    parked.set(record.t, record.vehicle, False)
            else:
                self._add_rare(record)
                if radio:
                    radio.add(record)
        if record is not None:
            self.end_s = record.t

    def _add_rare(self, record: Event) -> None:
        t = record.t
        if type(record) is Wait:
            self._end_wait(t, record.vehicle)
            self._waits[record.vehicle] = record
            self._parked.set(t, record.vehicle, False)
        elif type(record) is Ordered:
            self._orders[record.vehicle] = record
            if record.action == "park" and record.vehicle in self._waits:
                self._end_wait(t, record.vehicle)  # The vehicle may withdraw its claim.
        elif type(record) is Moved and record.to == "vehicle":
            self._carriers[record.job] = record.place
            self._dwell(record.place)
        elif type(record) is Set:
            self._set(record)
        elif type(record) is events.Metered:
            self._spent_ms.update(traffic=record.traffic_ms, network=record.network_ms)
        else:
            if isinstance(record, Moved | events.Delivered) and record.job in self._carriers:
                self._dwell(self._carriers.pop(record.job))
            self.series.add(record)

    def _set(self, record: Set) -> None:
        t, vehicle, holds = record.t, record.vehicle, record.holds
        out = record.broken or not holds
        in_depot = len(holds) == 1 and holds[0] in self._depots
        if out:
            self._end_wait(t, vehicle)
        self._joined.set(t, vehicle, True)
        self._out.set(t, vehicle, out)
        self._parked.set(t, vehicle, in_depot and not out and vehicle not in self._waits)

    def _dwell(self, vehicle: str) -> None:
        order = self._orders.get(vehicle)
        if order is not None and vehicle not in self._parked.since:
            self._spent_ms["dwell"] += order.dwell_ms

    def _end_wait(self, t: float, vehicle: str) -> None:
        wait = self._waits.pop(vehicle, None)
        if wait is not None and wait.reason != "emergency":
            self.waited_s[whole(wait.zone)] += t - wait.t
