"""Gathering the network's figures for the events: round trips, and the injector's counts."""

from zonefleet_coordinator.fleet import Member
from zonefleet_core.protocol.events import Event, RadioCounts, RoundTrips
from zonefleet_core.protocol.messages import NetworkState, Report


class NetworkLog:
    """Keeps them until `records`, so that they add one line for many round trips."""

    def __init__(self, resumed: bool) -> None:
        self._resumed = resumed
        self._round_trips_ms: dict[str, list[int]] = {}
        self._counted: dict[str, tuple[int, int]] = {}
        """For each vehicle, its boot and how many of its round trips have been taken."""
        self._pongs: dict[str, int] = {}
        """For a client that lists none: the `seq` of the answer to its last ping."""
        self._counts: tuple[int, int, int, int] | None = None
        self._recorded: tuple[int, int, int, int] | None = None

    def hear(self, member: Member, report: Report) -> None:
        """Take the round trips that are new in a report."""
        name = member.name
        if report.round_trips:
            # After a restart it is not known which are recorded, and none must count twice.
            unknown = report.boot, report.round_trips if self._resumed else 0
            boot, counted = self._counted.get(name, unknown)
            news = report.round_trips - (counted if boot == report.boot else 0)
            measured = report.rtts_ms[-news:] if news > 0 else ()
            self._counted[name] = report.boot, report.round_trips
        else:
            answered = name in self._pongs and report.ack >= self._pongs[name]
            measured = (report.rtt_ms,) if answered else ()
            if answered:
                del self._pongs[name]
            if report.ping:
                self._pongs.setdefault(name, member.seq_out + 1)
        if measured:
            self._round_trips_ms.setdefault(name, []).extend(measured)

    def hear_injector(self, state: NetworkState) -> None:
        """Take the network injector's counts."""
        if state.outages or state.handovers or state.reconnections:
            self._counts = state.boot, state.outages, state.handovers, state.reconnections

    def records(self, t: float) -> list[Event]:
        """What has been gathered since the last call."""
        gathered, self._round_trips_ms = self._round_trips_ms, {}
        records: list[Event] = [RoundTrips(t, name, tuple(ms)) for name, ms in gathered.items()]
        if self._counts is not None and self._counts != self._recorded:
            self._recorded = self._counts
            records.append(RadioCounts(t, *self._counts))
        return records
