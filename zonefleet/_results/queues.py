"""Which stations, chargers and roads the vehicles queue for: the summary's `held_up_s`."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

from zonefleet_core.protocol.events import Begin, LayoutRecord, Wait

if TYPE_CHECKING:
    from zonefleet._results.fleet_time import Timesheet

_CUT = re.compile(r"(.+>.+)\.[0-9]+")
"""A zone along an edge of a graph."""


class Queues:
    """A vehicle in a queue waits for whatever the head of the queue is at.

    On a graph the one ahead may be far off, with the right of way, so it is followed as it drives.
    While it waits itself, those behind it wait for the same place.
    """

    def __init__(self, sheets: Mapping[str, "Timesheet"]) -> None:
        self._sheets = sheets
        self._places: dict[str, str] = {}
        """For each station or machine, its kind and name."""
        self._ways: dict[str, str] = {}
        self._cars: dict[str, str] = {}
        self._causes: dict[str, tuple[str, float, str | None]] = {}
        """For each vehicle that waits: the place to blame, since when, and whom it follows."""
        self._held_up_s: dict[str, float] = defaultdict(float)
        self.behind: dict[str, dict[str, None]] = {}
        """For each vehicle that is followed, those right behind it."""

    def describe(self, record: LayoutRecord | Begin) -> None:
        """Learn the names of places."""
        if isinstance(record, Begin):
            self._places = {name: f"{at.kind} {name}" for name, at in record.stations.items()}
        elif not self._ways and record.graph is None:
            lanes = record.lanes.items()
            self._ways = {zone: f"lane {name}" for name, lane in lanes for zone in lane.zones}
        elif record.graph is not None:
            lifts = record.graph.lifts.items()
            self._cars = {stop: f"lift {name}" for name, stops in lifts for stop in stops}

    def join(self, record: Wait, holds: Mapping[str, tuple[str, ...]]) -> str | None:
        """A claim waits. Returns the vehicle to follow, if any. `holds` is every vehicle's."""
        self.leave(record.t, record.vehicle)
        if record.reason == "emergency":
            return None
        ahead = next((name for name in record.vehicles if holds.get(name)), None)
        head = None if self._ways else ahead
        if record.reason in ("door", "lift"):
            place = f"{record.reason} {record.vehicles[0]}"
        elif ahead in self._causes:
            place = self._causes[ahead][0]
        elif ahead is None or ahead not in self._sheets:
            place, head = self._way(record.zone), None
        else:
            zone = record.zone if self._ways else holds[ahead][-1]
            place = self._stop(ahead, holds[ahead]) or self._way(zone)
        self._causes[record.vehicle] = place, record.t, head
        if head is not None:
            self.behind.setdefault(head, {})[record.vehicle] = None
        self._pass_back(record.t, record.vehicle, place)
        return head

    def follow(self, t: float, head: str, holds: tuple[str, ...]) -> None:
        """A vehicle that is followed has moved."""
        if head not in self._causes:
            self._pass_back(t, head, self._stop(head, holds) or self._way(holds[-1]))

    def leave(self, t: float, vehicle: str) -> None:
        """A vehicle waits no longer, if it did."""
        if vehicle in self._causes:
            place, since, head = self._causes.pop(vehicle)
            self._held_up_s[place] += self._sheets[vehicle].counted_s(since, t)
            if head is not None:
                del self.behind[head][vehicle]
                if not self.behind[head]:
                    del self.behind[head]

    def held_up_s(self, t: float) -> dict[str, float]:
        """By place, up to `t`."""
        found = defaultdict(float, self._held_up_s)
        for vehicle, (place, since, _) in self._causes.items():
            found[place] += self._sheets[vehicle].counted_s(since, t)
        return found

    def _pass_back(self, t: float, head: str, place: str) -> None:
        """From now on, the whole queue behind `head` waits for `place`."""
        queue = list(self.behind.get(head, ()))
        for vehicle in queue:  # The list grows.
            before, since, ahead = self._causes[vehicle]
            if before != place:
                self._held_up_s[before] += self._sheets[vehicle].counted_s(since, t)
                self._causes[vehicle] = place, t, ahead
                queue += self.behind.get(vehicle, ())

    def _stop(self, vehicle: str, holds: tuple[str, ...]) -> str | None:
        """The charger or station that a vehicle is at, or is just leaving."""
        sheet = self._sheets[vehicle]
        if sheet.charging:
            return f"charger {holds[-1]}"
        orders = (order for order in (sheet.order, sheet.order_before) if order)
        return next((self._places.get(o.station or "") for o in orders if o.zone in holds), None)

    def _way(self, zone: str) -> str:
        if zone in self._cars:
            return self._cars[zone]
        return self._ways.get(zone) or way_name(zone)


def way_name(zone: str) -> str:
    """What `held_up_s` calls a zone that is in no lane: on a graph, a cut counts for its edge."""
    cut = _CUT.fullmatch(zone)
    return f"edge {cut[1]}" if cut else f"zone {zone}"
