"""What the report shows beyond the summary, from one quick pass over the records."""

from collections import defaultdict
from collections.abc import Iterable

from zonefleet._results.fleet_time import FleetTime
from zonefleet._viewer.graph_ground import GraphGround
from zonefleet._viewer.jams import Jams
from zonefleet._viewer.radio_figures import RadioFigures
from zonefleet._viewer.series import Series
from zonefleet_core.protocol.events import Arr, Begin, Event, Goa, Lea, Ordered, Set, Wait
from zonefleet_core.site.geometry import whole


class Figures:
    """Where the vehicles' time went, where they waited, and how long round trips took."""

    def __init__(
        self, begin: Begin, records: Iterable[Event], graph: GraphGround | None = None
    ) -> None:
        self.jams = Jams(graph.path_of(), begin.t) if graph else None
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
            if record.vehicle in watched:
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
