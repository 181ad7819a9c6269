"""All the checks of a run's records, and the list of what they have found.

The checkers see only events.jsonl. They share no code with the coordinator, so a fault in its
rules cannot hide itself, and `zonefleet audit` can repeat them on any run folder.

| checker | fails a run in which |
|---|---|
| `traffic` | two vehicles hold one zone or conflicting turns, or a black cycle forms |
| `ground` | on a graph, two vehicles hold ground on which their bodies could touch |
| `equipment` | a vehicle holds a door or a lift that has not said that it is open |
| `custody` | a load is lost, doubled, or handled where its vehicle is not |
| `operations` | a closed place is entered, or a withdrawn vehicle works or moves |
| `vehicle_types` | a vehicle is granted an edge that is not for its type, or not for its load |
| `strangers` | a zone is granted while a vehicle of another run is awaited |

Two more kinds of finding arrive as records: a `violation` from the coordinator, for a report
that breaks a physical rule, and a `body` from the check in `bodies/`.
"""

from collections import Counter
from typing import TYPE_CHECKING

from zonefleet._checks.custody import CustodyChecker
from zonefleet._checks.equipment import EquipmentChecker
from zonefleet._checks.operations import OperationChecker
from zonefleet._checks.strangers import StrangerChecker
from zonefleet._checks.traffic import TrafficChecker
from zonefleet._checks.vehicle_types import RestrictionChecker
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Event, Goa, Lea, Set, Wait

if TYPE_CHECKING:
    from zonefleet._checks.ground import GroundChecker

_MOST_PROBLEMS = 20
_VIOLATIONS = {
    "overrun": "its front is {excess:g} m beyond the end of {zone}",
    "speed": "it is {excess:g} m/s over the limit in {zone}",
    "release": "it released {zone} with {excess:g} m of its body still there",
}
_BODY_FAULTS = {
    "touch": "collision: the bodies of {0.vehicle} and {0.other} overlap",
    "jump": "the body of {0.vehicle} jumps",
    "shut": "the body of {0.vehicle} is in {0.other}, which is not open there",
    "trespass": "the body of {0.vehicle} is in {0.zone}, which it does not hold",
}


class RecordChecks:
    """Passes each record to the checkers that need it."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.traffic = TrafficChecker(self._complain)
        self.custody = CustodyChecker(self._complain, self.traffic.holder, self.traffic.holds)
        self.strangers = StrangerChecker(self._complain, self.traffic.holds)
        self.ground: GroundChecker | None = None
        self._equipment: EquipmentChecker | None = None
        self.violations: dict[str, Counter[str]] = {}
        self.touches = 0
        """Collisions of bodies. Those in the grants are counted by `traffic`."""
        self.t = 0.0
        """The time of the last record."""
        self._operations = OperationChecker(self._complain, self.traffic.holds)
        self._restrictions: RestrictionChecker | None = None
        self._layout: events.LayoutRecord | None = None
        self._jobs_total: int | None = None

    def take(self, record: Event) -> None:
        """Check the next record. Nine in ten are claims and arrivals, so those come first."""
        traffic = self.traffic
        if self._operations.in_force:
            self._operations.watch(record)
        if self._restrictions is not None:
            self._restrictions.take(record)
        if self.strangers.awaited:
            self.strangers.watch(record)
        if traffic.unchecked and type(record) is not Set:
            traffic.check_sets(self.t)
        self.t = record.t
        if type(record) is Arr:
            traffic.arrive(record)
        elif type(record) is Lea or type(record) is Goa:
            traffic.claim(record)
            if self._equipment is not None:
                self._equipment.claim(record)
        elif type(record) is Set:
            traffic.set(record)
        elif type(record) is not Wait:
            self._take_rare(record)
            return
        if self.ground is not None:
            self.ground.take(record)

    def _take_rare(self, record: Event) -> None:
        match record:
            case events.Ordered():
                pass
            case events.Moved():
                self.custody.move(record)
            case events.Delivered() | events.Stranded() | events.Cancelled():
                self.custody.close(record)
            case events.Added():
                self.custody.add(record)
            case events.OperationStep():
                self._operations.step(record)
            case events.EquipmentStep() if self._equipment:
                self._equipment.step(record)
            case events.StrangerStep():
                self.strangers.step(record)
            case events.Refused():
                self.strangers.refuse(record)
            case events.Breach(t, vehicle, rule, excess, zone):
                rules = self.violations.setdefault(vehicle, Counter())
                rules[rule] += 1
                if rules[rule] == 1:
                    what = _VIOLATIONS[rule].format(excess=excess / 1000, zone=zone)
                    self._complain(t, f"{vehicle} breaks the rule {rule!r}: {what}")
            case events.BodyFault():
                near = " near ({:.1f}, {:.1f})".format(*record.near) if record.near else ""
                self.touches += record.fault == "touch"
                self._complain(record.t, _BODY_FAULTS[record.fault].format(record) + near)
            case events.LayoutRecord():
                self.traffic.layout(record)
                self._layout = record
            case events.Begin():
                self._begin(record)
            case events.End():
                self._end(record)

    def _begin(self, record: events.Begin) -> None:
        self._jobs_total, self.traffic.strict = record.jobs_total, True
        self.custody.stops = {zone for at in record.stations.values() for zone in at.zones}
        self.custody.capacity_of = lambda vehicle: _capacity(record, vehicle)
        self.traffic.shared_zones = record.control == "free-flow"
        self.traffic.planned = record.control in ("planned-order", "time-windows")
        if (layout := self._layout) and layout.graph and layout.shapes:
            # Imported late, so that a run on lanes does without shapely.
            from zonefleet._checks.ground import GroundChecker

            self.ground = GroundChecker(layout, record, self._collide)
            if layout.graph.restricted:
                self._restrictions = RestrictionChecker(layout.graph, record, self._complain)
            self._operations.ends_stay_open = True
            if layout.graph.doors or layout.graph.lifts:
                self._equipment = EquipmentChecker(layout.graph, self._complain, self.traffic.holds)

    def _end(self, record: events.End) -> None:
        self.strangers.check_end(record.t)
        if record.outcome != "done" and self.ground and (ring := self.ground.circle()):
            self.traffic.deadlocks += 1
            self._complain(record.t, f"deadlock: {', '.join(ring)} wait for each other")
        if record.outcome == "behind":
            self._complain(record.t, record.why)
        if self._jobs_total is not None:
            self.custody.check_end(record, self._jobs_total)

    def _collide(self, t: float, text: str) -> None:
        self.traffic.collisions += 1
        self._complain(t, text)

    def _complain(self, t: float, text: str) -> None:
        if len(self.problems) < _MOST_PROBLEMS:
            self.problems.append(f"at {t:.3f} s: {text}")


def _capacity(begin: events.Begin, vehicle: str) -> float:
    """One that has joined an open fleet is not listed, and is allowed the most of any type."""
    kinds = [begin.types[begin.fleet[vehicle]]] if vehicle in begin.fleet else begin.types.values()
    return max(figures.get("capacity", 1) for figures in kinds or [begin.vehicle])
