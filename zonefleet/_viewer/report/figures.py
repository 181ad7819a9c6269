"""What the report shows beyond the summary, from one quick pass over the records."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

from zonefleet._results.equipment import EquipmentTally
from zonefleet._results.fleet_time import FleetTime
from zonefleet._results.over_time import Backlog, ChargeLevels
from zonefleet._viewer.series import Series
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Begin, Event, Goa, Lea, Ordered, Set, Wait
from zonefleet_core.site.geometry import whole


class RadioFigures:
    """Where round trips were long, and where the network cost time.

    Both are booked to the zone at whose end the vehicle needed its grant.
    """

    def __init__(self) -> None:
        self.lost_s: dict[str, float] = defaultdict(float)
        """Waiting for messages, and standing as a silent wreck."""
        self._claims: Counter[str] = Counter()
        self._round_trips_ms: Counter[str] = Counter()
        self._holds: dict[str, tuple[str, ...]] = {}
        self._silent: dict[str, tuple[float, str]] = {}

    def mean_round_trips_ms(self) -> dict[str, float]:
        """By zone."""
        return {zone: self._round_trips_ms[zone] / count for zone, count in self._claims.items()}

    def claim(self, record: Lea | Goa) -> None:
        """A vehicle is granted a zone."""
        self._holds[record.vehicle] = record.holds
        zone = whole(record.holds[0])  # It measured this round trip a little earlier.
        self._claims[zone] += 1
        self._round_trips_ms[zone] += record.rtt_ms

    def add(self, record: Event) -> None:
        """Take any record but a claim or an arrival."""
        if type(record) is Set:
            self._holds[record.vehicle] = record.holds
            if not (record.broken and record.holds):
                self._end_silence(record.t, record.vehicle)
        elif type(record) is events.Metered and (holds := self._holds.get(record.vehicle)):
            self.lost_s[whole(holds[-2:][0])] += record.network_ms / 1000
        elif type(record) is events.Breakdown and record.silent and self._holds.get(record.vehicle):
            self._silent[record.vehicle] = record.t, whole(self._holds[record.vehicle][-1])

    def end(self, t: float) -> None:
        """The run is over."""
        for vehicle in list(self._silent):
            self._end_silence(t, vehicle)

    def _end_silence(self, t: float, vehicle: str) -> None:
        if vehicle in self._silent:
            since, zone = self._silent.pop(vehicle)
            self.lost_s[zone] += t - since


class Figures:
    """Where the vehicles' time went, where they queued, and how things went over time.

    It counts with the summary's own code, so the two agree. `records` are all of the run's.
    """

    def __init__(self, begin: Begin, records: Iterable[Event]) -> None:
        self.series, self.backlog, self.charges = Series(begin), Backlog(), ChargeLevels()
        self.end_s = begin.t
        self.round_trips_ms: dict[int, int] = defaultdict(int)
        self.radio = RadioFigures() if begin.relayed and begin.radio else None
        self.fleet = FleetTime()
        self._holds: dict[str, tuple[str, ...]] = {}
        self._measured_ms: Counter[int] = Counter()
        self._read(_as_counted(records, begin))
        self.round_trips_ms = self._measured_ms or self.round_trips_ms
        if self.radio:
            self.radio.end(self.end_s)

    def _read(self, records: Iterable[Event]) -> None:
        # Nine records in ten are claims and arrivals, so their way through here is kept short.
        holds, fleet, watched = self._holds, self.fleet, self.fleet.watched
        claim, round_trips_ms, radio = self.series.claim, self.round_trips_ms, self.radio
        record = None
        for record in records:
            if type(record) is Goa or type(record) is Lea:
                claim(record.t, record.rtt_ms)
                round_trips_ms[record.rtt_ms] += 1
                if radio:
                    radio.claim(record)
                holds[record.vehicle] = record.holds
                if record.marks or record.vehicle in watched:
                    fleet.drive(record)
            elif type(record) is Arr:
                holds[record.vehicle] = record.holds
                if record.vehicle in watched:
                    fleet.drive(record)
            else:
                self._add_rare(record)
        if record is not None:
            self.end_s = record.t

    def _add_rare(self, record: Event) -> None:
        if type(record) is Wait:
            self.fleet.wait(record, self._holds)
        elif type(record) is Ordered:
            self.fleet.order(record, self._holds.get(record.vehicle, ()))
        else:
            if type(record) is Set:
                self._holds[record.vehicle] = record.holds
            elif type(record) is events.Charge:
                self.charges.add(record)
            elif type(record) is events.RoundTrips:
                self._measured_ms.update(record.ms)
            for reader in self.fleet, self.series, self.backlog, self.radio:
                if reader:
                    reader.add(record)


def _as_counted(records: Iterable[Event], begin: Begin) -> Iterator[Event]:
    """As for the summary, a ride in a lift is no wait."""
    rest = iter(records)
    layout = next(rest)
    graph = layout.graph if isinstance(layout, events.LayoutRecord) else None
    if graph is None or not graph.lifts:
        return chain([layout], rest)
    return chain([layout], filter(None, map(EquipmentTally(graph, begin.warm_up_s).add, rest)))
