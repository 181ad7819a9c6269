"""What the report shows beyond the summary, from one quick pass over the records."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from zonefleet._results.fleet_time import FleetTime
from zonefleet._viewer.ground import Turn
from zonefleet._viewer.series import Series
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Begin, Event, Goa, Lea, Ordered, Set, Wait
from zonefleet_core.site.geometry import whole

_LOOK_EVERY_S = 0.5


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


class Jams:
    """On a graph, which paths the vehicles waited for.

    A vehicle waits outside a busy corridor, so the waits alone would show only the corridor's
    ends. Here a wait is put down to the path of the vehicle at the head of the queue.
    """

    def __init__(self, path_of: Mapping[Turn, str], t: float) -> None:
        self.caused_s: dict[str, float] = defaultdict(float)
        self._path_of, self._looked_at = path_of, t
        self._on: dict[str, str] = {}
        """The path that each vehicle drives, or came by."""

    def move(self, vehicle: str, holds: tuple[str, ...]) -> None:
        """Take the zones that a vehicle holds now."""
        if len(holds) > 1 and (path := self._path_of.get((holds[0], holds[1]))):
            self._on[vehicle] = path

    def look(self, t: float, waits: Mapping[str, Wait]) -> None:
        """Count the time up to `t`. To follow the queues at every record would cost too much."""
        if (span_s := t - self._looked_at) < _LOOK_EVERY_S:
            return
        self._looked_at = t
        for vehicle in waits:
            queue = {vehicle}
            while (wait := waits.get(vehicle)) and wait.vehicles and wait.vehicles[0] not in queue:
                queue.add(vehicle := wait.vehicles[0])
            if len(queue) > 1 and vehicle in self._on:
                self.caused_s[self._on[vehicle]] += span_s


class Figures:
    """Where the vehicles' time went, where they waited, and how long round trips took."""

    def __init__(
        self, begin: Begin, records: Iterable[Event], path_of: Mapping[Turn, str] | None = None
    ) -> None:
        self.jams = Jams(path_of, begin.t) if path_of else None
        self.series = Series(begin)
        self.end_s = begin.t
        self.round_trips_ms: dict[int, int] = defaultdict(int)
        self.waited_s: dict[str, float] = defaultdict(float)
        """For each zone, how long claims on it were held up."""
        self.radio = RadioFigures() if begin.relayed and begin.radio else None
        self.fleet = FleetTime()
        self.fleet.add(begin)
        self._holds: dict[str, tuple[str, ...]] = {}
        self._waits: dict[str, Wait] = {}
        self._read(records)
        for vehicle in list(self._waits):
            self._end_wait(self.end_s, vehicle)
        if self.radio:
            self.radio.end(self.end_s)

    def _read(self, records: Iterable[Event]) -> None:
        # Nine records in ten are claims and arrivals, so their way through here is kept short.
        holds, waits, fleet, watched = self._holds, self._waits, self.fleet, self.fleet.watched
        claim, round_trips_ms, radio = self.series.claim, self.round_trips_ms, self.radio
        record, jams = None, self.jams
        for record in records:
            if jams:
                jams.look(record.t, waits)
            if type(record) is Goa or type(record) is Lea:
                claim(record.t, record.rtt_ms)
                round_trips_ms[record.rtt_ms] += 1
                if radio:
                    radio.claim(record)
                if record.vehicle in waits:
                    self._end_wait(record.t, record.vehicle)
            elif type(record) is not Arr:
                self._add_rare(record)
                if radio:
                    radio.add(record)
                continue
            holds[record.vehicle] = record.holds
            if jams:
                jams.move(record.vehicle, record.holds)
            if record.vehicle in watched or (jams and type(record) is not Arr):
                fleet.drive(record)
        if record is not None:
            self.end_s = record.t

    def _add_rare(self, record: Event) -> None:
        t = record.t
        if type(record) is Wait:
            self._end_wait(t, record.vehicle)
            self._waits[record.vehicle] = record
            self.fleet.wait(record, self._holds)
        elif type(record) is Ordered:
            self.fleet.order(record, self._holds.get(record.vehicle, ()))
            if record.action == "park" or self.jams:
                self._end_wait(t, record.vehicle)  # The vehicle may withdraw its claim.
        else:
            if type(record) is Set:
                self._holds[record.vehicle] = record.holds
                if record.broken or not record.holds:
                    self._end_wait(t, record.vehicle)
            self.fleet.add(record)
            self.series.add(record)

    def _end_wait(self, t: float, vehicle: str) -> None:
        wait = self._waits.pop(vehicle, None)
        if wait is not None and wait.reason != "emergency":
            self.waited_s[whole(wait.zone)] += t - wait.t
