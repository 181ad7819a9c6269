"""Every simulated body over time, pieced together from the logbook and the run's records."""

from collections.abc import Iterator
from heapq import merge

import numpy as np
from numpy.typing import NDArray

from zonefleet._checks.bodies.logbook import Drives, Entry, Extended, Gone, LoggedVehicle, Placed
from zonefleet._checks.bodies.on_graph import GraphFloor
from zonefleet._checks.bodies.on_lanes import LaneFloor
from zonefleet._checks.bodies.track import Floats, Points, Track
from zonefleet._checks.vehicle_types import figures_of
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.events import Begin, Emergency, Event, LayoutRecord
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.site import Site

ROUNDING_S = 0.001
"""Records are timed in whole milliseconds."""


class Bodies:
    """The tracks of all bodies, since the last `forget`."""

    def __init__(self, vehicle: VehicleSpec) -> None:
        self.vehicle = vehicle
        self.logbook: list[Entry] = []
        """Vehicles write into it, and `add` empties it."""
        self.tracks: dict[str, list[Track]] = {}
        self.sampled: set[str] = set()
        """The vehicles whose motion is known only from their firmware's answers."""
        self._begin: Begin | None = None
        self.floor: LaneFloor | GraphFloor = LaneFloor()

    def figures(self, name: str) -> dict[str, float]:
        """A body's size and speeds."""
        begin = self._begin
        return figures_of(begin, name) if begin and begin.types else self.vehicle.figures

    def vehicle_for(self, name: str, site: Site, boot: int) -> LoggedVehicle:
        """A simulated vehicle whose body is followed."""
        return LoggedVehicle(name, site, boot, self.logbook)

    def logbook_for_firmware(self, name: str) -> list[Entry]:
        """Where the body of a vehicle in lockstep is noted down."""
        self.sampled.add(name)
        return self.logbook

    def abandon(self, t: float, name: str) -> None:
        """An agent has been killed. If it drove a body, that stops dead and stays."""
        self.logbook.append(Gone(t, name, towed=False))

    def take_away(self, t: float, name: str) -> None:
        """A person has lifted a vehicle off the floor."""
        self.logbook.append(Gone(t, name, towed=True))

    def is_abandoned(self, name: str) -> bool:
        """Whether a body stands where it was when its program ended, as of the last `add`."""
        track = self._current(name)
        return track is not None and track.abandoned

    def add(self, records: list[Event]) -> None:
        """Take the next records, with what the vehicles have logged meanwhile."""
        timed = [(record.t - ROUNDING_S, record) for record in records]
        logged = [(entry.t, entry) for entry in self.logbook]
        self.logbook.clear()
        stream: Iterator[tuple[float, Event | Entry]] = merge(timed, logged, key=lambda x: x[0])
        for t, item in stream:
            if type(item) is Drives:
                if (track := self._current(item.vehicle)) and not track.abandoned:
                    track.drive(t, item.phases, item.spins)
            elif type(item) is Extended:
                if track := self._current(item.vehicle):
                    if item.leg is None:
                        track.shorten()
                    else:
                        track.extend(item.leg)
            elif type(item) is Placed:
                self._place(item)
            elif type(item) is Gone:
                self._leave(item)
            elif type(item) is Emergency and item.step == "remove":
                self._clear_away(t, item.subject)
            elif type(item) is LayoutRecord and item.graph and item.shapes:
                before, self.floor = self.floor, GraphFloor(item.graph, item.shapes)
                if isinstance(before, GraphFloor):  # A lost run's placement may yet arrive.
                    self.floor.noses_rad = before.noses_rad
            elif not isinstance(item, tuple):
                self._begin = item if type(item) is Begin else self._begin
                self.floor.take(item)

    def stretches(self, times: Floats) -> Iterator[tuple[int, str, Track, slice]]:
        """Each vehicle's row and name, with each track and the part of `times` that it covers."""
        for row, (name, tracks) in enumerate(self.tracks.items()):
            for track in tracks:
                first, end = np.searchsorted(times, (track.since, track.until)).tolist()
                if first < end:
                    yield row, name, track, slice(first, end)

    def poses(self, times: Floats) -> tuple[Points, Points]:
        """Middles and headings, with a row for each of `tracks`. NaN where there is no body."""
        middles = np.full((len(self.tracks), len(times)), complex("nan"))
        headings = np.ones_like(middles)
        for row, _, track, part in self.stretches(times):
            fronts = track.fronts(times[part])
            middles[row, part], headings[row, part] = track.poses(times[part], fronts)
        return middles, headings

    def levels(self, times: Floats) -> NDArray[np.int_]:
        """The numbers of their levels, laid out as `poses`."""
        levels = np.zeros((len(self.tracks), len(times)), int)
        if len(self.floor.levels) > 1:
            for row, _, track, part in self.stretches(times):
                levels[row, part] = track.levels(track.fronts(times[part]))
        return levels

    def forget(self, t: float) -> None:
        """Drop all that is older than `t`."""
        for tracks in self.tracks.values():
            tracks[:] = [track for track in tracks if track.until > t]
            for track in tracks:
                track.forget(t)

    def _current(self, vehicle: str) -> Track | None:
        tracks = self.tracks.get(vehicle)
        return tracks[-1] if tracks and tracks[-1].until == NEVER else None

    def _place(self, entry: Placed) -> None:
        if before := self._current(entry.vehicle):
            before.until = entry.t
        if entry.legs:
            track = self.floor.track(entry, self.vehicle)
            self.tracks.setdefault(entry.vehicle, []).append(track)
            for leg in entry.legs:
                track.extend(leg)

    def _clear_away(self, t: float, vehicle: str) -> None:
        """No program is left to say that the crew has come for an abandoned body."""
        if (track := self._current(vehicle)) and track.abandoned:
            track.until = t

    def _leave(self, entry: Gone) -> None:
        track = self._current(entry.vehicle)
        if track is not None and entry.towed:
            track.until, track.abandoned = entry.t, True
        elif track is not None:
            (front,) = track.fronts(np.array([entry.t]))
            track.drive(entry.t, [(entry.t, front, 0.0, 0.0)])
            track.abandoned = True
