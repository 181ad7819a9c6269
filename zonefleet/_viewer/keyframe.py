"""The few records that sum up a run so far, so that a page can start anywhere in it."""

from itertools import pairwise

from msgspec import Struct

from zonefleet._viewer.ground import Change, Ground
from zonefleet._viewer.lanes_ground import change_of
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Event, Goa, Lea, Moved, Ordered, Set, Wait
from zonefleet_core.protocol.messages import Mark


class Approach(Struct, tag_field="kind", tag="approach"):
    """What the page must know of a vehicle, and would not learn from its last ARR."""

    t: float
    vehicle: str
    source: str
    backwards: bool
    marks: list[tuple[str, str, tuple[Mark, ...]]]
    """Those that it was granted with each turn, from the one that it has just driven."""


Shown = Event | Change | Approach
"""A record as the page gets it."""


class Keyframe:
    """Keeps the records that still matter. Only page/scene.js knows what they mean."""

    def __init__(self, ground: Ground) -> None:
        self.jobs_done = self.jobs_cancelled = 0
        self._ground = ground
        self._change: Change | None = None
        self._trails: dict[str, list[Shown]] = {}
        """For each vehicle, its order and all since the last record that fixed its place."""
        self._wrecked_in: dict[str, Change | None] = {}
        """A wreck's place is measured in the layout of its breakdown."""
        self._rears: dict[str, tuple[str, str]] = {}
        """For each vehicle, the zone that it released last, and the first that it holds."""
        self._backwards: dict[str, bool] = {}
        self._marks: dict[str, list[tuple[str, str, tuple[Mark, ...]]]] = {}
        self._orders: dict[str, Ordered] = {}
        self._conditions: dict[str, events.Condition] = {}
        self._waits: dict[str, Wait] = {}
        self._loads: dict[str, Moved] = {}
        self._latest: dict[tuple[type, str], Event] = {}

    def add(self, record: Event) -> Shown:
        """Take the next record, and return it as the page should get it."""
        if type(record) is Arr:
            self._start_trail(record)
        elif type(record) is Goa or type(record) is Lea:
            self._trails.setdefault(record.vehicle, []).append(record)
            self._waits.pop(record.vehicle, None)
            if record.marks and record.holds[1:]:
                granted = record.holds[-2], record.holds[-1], record.marks
                self._marks.setdefault(record.vehicle, []).append(granted)
        elif type(record) is events.LayoutRecord:
            self._change = change_of(self._ground, record)
            return self._change
        else:
            self._add_rare(record)
        return record

    def records(self) -> list[Shown]:
        """Records that leave a fresh scene as all so far would."""
        found: list[Shown] = []
        in_force = None
        for vehicle in sorted(self._trails, key=lambda name: name not in self._wrecked_in):
            change = self._wrecked_in.get(vehicle, self._change)
            if change is not in_force:
                found.append(change or _AS_DRAWN)
                in_force = change
            source, marks = self._rears.get(vehicle, ("", ""))[0], self._marks.get(vehicle, [])
            if source or marks:
                backwards = self._backwards.get(vehicle, False)
                found.append(Approach(0.0, vehicle, source, backwards, list(marks)))
            found += self._trails[vehicle]
        if self._change is not in_force:
            found.append(self._change or _AS_DRAWN)
        return [*found, *self._waits.values(), *self._loads.values(), *self._latest.values()]

    def _start_trail(self, record: Arr | Set) -> None:
        name = record.vehicle
        _, rear = self._rears.get(name, ("", ""))
        self._rears[name] = (
            rear if type(record) is Arr else "",
            record.holds[0] if record.holds else "",
        )
        if marks := self._marks.get(name):
            turns = set(pairwise((self._rears[name][0], *record.holds)))
            marks[:] = [granted for granted in marks if granted[:2] in turns]
        trail = self._conditions.get(name), self._orders.get(name), record
        self._trails[name] = [kept for kept in trail if kept is not None]

    def _add_rare(self, record: Event) -> None:
        match record:
            case Wait():
                self._waits[record.vehicle] = record
            case Ordered():
                self._orders[record.vehicle] = record
                if self._ground.planned:  # A new plan takes the claim back.
                    self._waits.pop(record.vehicle, None)
                self._trails.setdefault(record.vehicle, []).append(record)
            case events.Condition():
                self._conditions[record.vehicle] = record
                self._trails.setdefault(record.vehicle, []).append(record)
            case events.Charge(vehicle=name) | events.Failed(vehicle=name):
                self._latest[type(record), name] = record
            case events.StrangerStep(vehicle=name):
                self._latest[type(record), name] = record
            case Moved():
                self._loads[record.job] = record
            case Set():
                self._set(record)
            case events.Delivered():
                self._loads.pop(record.job, None)
                self.jobs_done += 1
            case events.MachineState(machine=name) | events.Breakdown(vehicle=name):
                self._latest[type(record), name] = record
            case events.Cancelled():
                self._loads.pop(record.job, None)
                self.jobs_cancelled += not record.why
            case events.EquipmentStep(name=name):
                self._latest[type(record), name] = record
            case events.CutOff():
                self._latest[type(record), ""] = record
            case events.OperationStep(step=step, target=name):
                kind = "vehicle" if step in ("withdraw", "return") else "place"
                self._latest[type(record), f"{kind}/{name}"] = record
            case events.Emergency(step="suspend" | "resume") | events.End() | events.Added():
                self._latest[type(record), ""] = record

    def _set(self, record: Set) -> None:
        vehicle = record.vehicle
        self._backwards[vehicle] = record.backwards
        if record.front_mm is not None or not record.holds:
            self._start_trail(record)
        else:
            self._trails.setdefault(vehicle, []).append(record)
        if record.broken:
            self._wrecked_in[vehicle] = self._change
        else:
            self._wrecked_in.pop(vehicle, None)
        if record.broken or not record.holds:
            self._waits.pop(vehicle, None)


_AS_DRAWN = Change(0.0)
