"""How much each door and lift was used, and how long vehicles waited for it."""

from collections import Counter, defaultdict

from msgspec import structs

from zonefleet._results.summary import EquipmentUse
from zonefleet_core.protocol.events import (
    Arr,
    EquipmentStep,
    Event,
    Goa,
    GraphRecord,
    Lea,
    Metered,
    Ordered,
    Set,
    Wait,
)


class EquipmentTally:
    """Times count from `from_s`, the end of the warm-up.

    A door is busy while it is not shut. A lift is busy while it moves, or a vehicle holds its car.
    """

    def __init__(self, graph: GraphRecord, from_s: float) -> None:
        self._graph, self._from_s = graph, from_s
        self._lift_at = {stop: name for name, stops in graph.lifts.items() for stop in stops}
        self._door_on = {turn: name for name, turns in graph.doors.items() for turn in turns}
        self._uses: Counter[str] = Counter()
        self._spent_s: dict[tuple[str, str], float] = defaultdict(float)
        self._since: dict[tuple[str, str, str], float] = {}
        """What is going on, as the kind of time, the equipment and the vehicle."""
        self._steps: dict[str, EquipmentStep] = {}
        self._aboard: dict[str, str] = {}
        self._ridden_s: dict[str, float] = defaultdict(float)
        """By vehicle, the rides that have yet to be taken out of its meter's readings."""

    def _is_ride(self, record: Wait) -> bool:
        """Whether a claim waits only because its vehicle is being carried."""
        return (
            record.reason == "lift"
            and record.zone in self._lift_at
            and record.vehicle in self._aboard
        )

    def add(self, record: Event) -> Event | None:
        """Take any record. Returns it as the other figures should count it.

        To a vehicle, a ride is a wait for a grant. But that time is not lost to traffic.
        """
        if isinstance(record, Metered):
            ridden_ms = min(round(1000 * self._ridden_s[record.vehicle]), record.traffic_ms)
            self._ridden_s[record.vehicle] -= ridden_ms / 1000
            return structs.replace(record, traffic_ms=record.traffic_ms - ridden_ms)
        if isinstance(record, EquipmentStep):
            self._steps[record.name] = record
            self._note(record.t, "down", record.name, "", record.down)
            self._note_busy(record.t, record.name)
        elif isinstance(record, Wait):
            self._end_wait(record.t, record.vehicle)
            # A claim for a car may also wait for the vehicle that is in it.
            name = (
                record.vehicles[0]
                if record.reason in ("door", "lift")
                else self._lift_at.get(record.zone)
            )
            if name is not None and self._is_ride(record):
                self._note(record.t, "ridden", name, record.vehicle, True)
            elif name is not None:
                self._note(record.t, "waited", name, record.vehicle, True)
        elif isinstance(record, Ordered):  # The vehicle takes its claim back.
            self._end_wait(record.t, record.vehicle)
        elif isinstance(record, Lea | Goa | Arr | Set):
            self._move(record)
        return None if isinstance(record, Wait) and self._is_ride(record) else record

    def uses(self, t: float) -> dict[str, EquipmentUse]:
        """By name, up to `t`."""
        spent_s = defaultdict(float, self._spent_s)
        for (kind, name, _), since in self._since.items():
            spent_s[kind, name] += self._counted_s(since, t)
        span_s = self._counted_s(0.0, t) or 1.0
        return {
            name: EquipmentUse(
                "lift" if name in self._graph.lifts else "door",
                self._uses[name],
                round(100 * spent_s["busy", name] / span_s, 1),
                round(spent_s["down", name], 3),
                round(spent_s["waited", name], 3),
            )
            for name in (*self._graph.doors, *self._graph.lifts)
        }

    def _move(self, record: Lea | Goa | Arr | Set) -> None:
        t, vehicle, holds = record.t, record.vehicle, record.holds
        if isinstance(record, Lea | Goa):
            self._end_wait(t, vehicle)
            turn = holds[-2], holds[-1]
            rides = all(zone in self._lift_at for zone in turn)
            name = self._lift_at[turn[1]] if rides else self._door_on.get(turn)
            if name is not None and t >= self._from_s:
                self._uses[name] += 1
        elif isinstance(record, Set) and record.broken:
            self._end_wait(t, vehicle)
        car = next((self._lift_at[zone] for zone in holds if zone in self._lift_at), None)
        was = self._aboard.pop(vehicle, None)
        if car is not None:
            self._aboard[vehicle] = car
        for name in filter(None, (was, car) if was != car else ()):
            self._note_busy(t, name)

    def _end_wait(self, t: float, vehicle: str) -> None:
        for kind, name, _ in [key for key in self._since if key[2] == vehicle]:
            self._note(t, kind, name, vehicle, False)

    def _note_busy(self, t: float, name: str) -> None:
        step = self._steps.get(name) or EquipmentStep(t, name)
        in_use = name in self._aboard.values() if name in self._graph.lifts else step.open
        self._note(t, "busy", name, "", (in_use or step.moving) and not step.down)

    def _note(self, t: float, kind: str, name: str, vehicle: str, goes_on: bool) -> None:
        if goes_on:
            self._since.setdefault((kind, name, vehicle), t)
        elif (since := self._since.pop((kind, name, vehicle), None)) is not None:
            self._spent_s[kind, name] += self._counted_s(since, t)
            if kind == "ridden":
                self._ridden_s[vehicle] += t - since

    def _counted_s(self, since: float, until: float) -> float:
        return max(until - max(since, self._from_s), 0.0)
