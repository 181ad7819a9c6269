"""Where on the layout round trips were long, and where the network cost time."""

from collections import Counter, defaultdict

from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Event, Goa, Lea, Set
from zonefleet_core.site.geometry import whole


class RadioFigures:
    """Both are booked to the zone at whose end the vehicle needed its grant."""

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
