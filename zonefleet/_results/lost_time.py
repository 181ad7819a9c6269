"""Whose doing the lost time was, the traffic's or the network's, and the network's other figures.

Each vehicle meters its own losses, but two things are beyond what it can know:

- It counts a wait for another vehicle as traffic, even if that one stood for want of a radio. So
  when a vehicle meters a stand of a second or more for the network, the waits that it caused in
  that time, and the waits that those caused, are moved from traffic to the network.
- While it is not heard it becomes a wreck, and may be carried off, which wipes its plan. All the
  time from its last report until it is back in service is then the network's, as are the waits for
  it and for the emergency. That is no breakdown, unless it turns out to have restarted.
"""

from collections import Counter, defaultdict, deque
from typing import NamedTuple

from zonefleet_core.agent import NEVER
from zonefleet_core.protocol import events

_LEAST_STAND_S = 1.0
"""A shorter loss is a slowing down, and it cannot be told when it happened."""
_KEPT_WAITS = 200
"""For each vehicle that is waited for. Older waits stay with the traffic."""
_EMERGENCY = ""


class _Wait:
    __slots__ = ("blamed_until", "end", "vehicle")

    def __init__(self, vehicle: str, start: float) -> None:
        self.vehicle, self.blamed_until, self.end = vehicle, start, NEVER


class _Silence(NamedTuple):
    since: float
    wreck_at: float
    in_depot: bool


class LostTime:
    """A reader need only pass on the claims and states of the vehicles in `waiting`."""

    def __init__(self) -> None:
        self.waiting: dict[str, _Wait] = {}
        self.round_trips_ms: Counter[int] = Counter()
        self.resends = 0
        self.unheard: Counter[str] = Counter()
        """By vehicle, how often it became a wreck only because of its radio."""
        self._traffic_s: dict[str, float] = defaultdict(float)
        self._blamed_s: dict[str, float] = defaultdict(float)
        self._network_s = 0.0
        self._waits_for: dict[str, deque[_Wait]] = defaultdict(lambda: deque(maxlen=_KEPT_WAITS))
        self._silences: dict[str, _Silence] = {}
        self._counted: dict[str, tuple[float, float]] = {}
        """The last silence of each vehicle: when it ended, and how much of it no meter has had."""
        self._radio: dict[int, events.RadioCounts] = {}
        self._relayed = False

    def wait(self, t: float, vehicle: str, cause: str = _EMERGENCY) -> None:
        """A vehicle is held up by the vehicle `cause`, or by an emergency."""
        self.go_on(t, vehicle)
        wait = self.waiting[vehicle] = _Wait(vehicle, t)
        self._waits_for[cause].append(wait)

    def go_on(self, t: float, vehicle: str) -> None:
        """A vehicle is held up no longer."""
        if (wait := self.waiting.pop(vehicle, None)) is not None:
            wait.end = t

    def add(self, record: events.Event) -> None:
        """Take any record but a claim, an arrival or a wait."""
        match record:
            case events.Metered():
                self._read_meter(record)
            case events.RoundTrips():
                self.round_trips_ms.update(record.ms)
            case events.RadioCounts():
                self._radio[record.boot] = record
            case events.Set(trapped=True):
                self.wait(record.t, record.vehicle)
            case events.Set() if record.broken or record.front_mm is not None:
                self.go_on(record.t, record.vehicle)
            case events.Breakdown() if record.quiet_s:
                since, in_depot = record.t - record.quiet_s, record.case == "F1"
                self._silences[record.vehicle] = _Silence(since, record.t, in_depot)
            case events.Breakdown(t, vehicle, silent=False) if vehicle in self._silences:
                self._end_silence(t, vehicle)  # From now on the radio is not to blame.
            case events.Restart():
                self._silences.pop(record.agent, None)
            case events.Emergency(t, "rejoin", str(vehicle)) if vehicle in self._silences:
                self._end_silence(t, vehicle)
            case events.Begin():
                self._relayed = record.relayed
            case events.End() if self._relayed:
                # With no network injector, one that never came back may as well be dead.
                for vehicle in list(self._silences):
                    self._end_silence(record.t, vehicle)

    @property
    def to_traffic_s(self) -> float:
        """Summed over the vehicles."""
        own = (max(lost_s - self._blamed_s[name], 0.0) for name, lost_s in self._traffic_s.items())
        return round(sum(own, 0.0), 3)

    @property
    def to_network_s(self) -> float:
        """Summed over the vehicles. A claim may wait while its vehicle drives on and loses nothing,
        so no more is moved from the traffic than the vehicle has metered."""
        moved = (min(lost_s, self._blamed_s[name]) for name, lost_s in self._traffic_s.items())
        return round(self._network_s + sum(moved), 3)

    def radio(self, count: str) -> int:
        """The injector's `outages`, `handovers` or `reconnections`, over all of its starts."""
        return sum(getattr(record, count) for record in self._radio.values())

    def _read_meter(self, record: events.Metered) -> None:
        name, lost_s = record.vehicle, record.network_ms / 1000
        self.resends += record.resends
        self._traffic_s[name] += record.traffic_ms / 1000
        ended_at, counted_s = self._counted.get(name, (-NEVER, 0.0))
        if name in self._silences:
            return  # The whole silence is counted when it ends.
        if record.t - lost_s < ended_at:
            twice_s = min(lost_s, counted_s)
            lost_s, self._counted[name] = lost_s - twice_s, (ended_at, counted_s - twice_s)
        self._network_s += lost_s
        if lost_s >= _LEAST_STAND_S:
            self._blame(name, record.t - lost_s, record.t)

    def _end_silence(self, t: float, vehicle: str) -> None:
        silence = self._silences.pop(vehicle)
        self.unheard[vehicle] += 1
        if not silence.in_depot:
            self._network_s += t - silence.since
            self._counted[vehicle] = t, t - silence.since
            self._blame(vehicle, silence.since, t)
            self._blame(_EMERGENCY, silence.wreck_at, t)

    def _blame(self, cause: str, start: float, end: float) -> None:
        """Put down to the network all that waited for `cause` between two times, each once."""
        causes = [(cause, start, end)]
        for name, since, until in causes:  # The list grows.
            for wait in self._waits_for.get(name, ()):
                first, last = max(wait.blamed_until, since), min(wait.end, until)
                if last > first:
                    self._blamed_s[wait.vehicle] += last - first
                    wait.blamed_until = last
                    causes.append((wait.vehicle, first, last))
