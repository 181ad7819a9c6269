"""How long a vehicle will take to get somewhere, counting what it is stuck behind."""

from collections.abc import Iterator

from zonefleet_coordinator.dispatch.orders import Duties
from zonefleet_core.protocol.events import Wait
from zonefleet_core.site.routes import Stop

_WRECK_S = 300.0
"""A guess at how long a wreck stays in the way."""


class Delays:
    """Estimates only: none of them decides a grant."""

    def __init__(self, duties: Duties) -> None:
        self._duties, self._traffic = duties, duties.traffic
        self._t = 0.0
        self._waits: dict[str, Wait] | None = None
        self._stuck_s: dict[str, float] = {}
        self._stopped: dict[str, tuple[int, float]] = {}
        """The order at whose stop a vehicle was last seen, and when it was first seen there."""

    def forget(self, t: float) -> None:
        """Time has passed."""
        self._t, self._waits, self._stuck_s = t, None, {}

    @property
    def waits(self) -> dict[str, Wait]:
        """The vehicles that traffic holds up."""
        if self._waits is None:
            self._waits = {wait.vehicle: wait for wait in self._duties.scheme.waits()}
        return self._waits

    def eta_s(self, vehicle: str, stop: Stop, counting_queue: bool = True) -> float:
        """When a vehicle will be at a stop. It is negative for one that is at work there."""
        order = self._duties.duties[vehicle].order
        if order is not None and order.zone == stop.zone and self._is_at_work(vehicle):
            return -self._stopped_s(vehicle)
        travel_s = self._duties.routes.travel_s(self._traffic.holds[vehicle][-1], stop)
        if not counting_queue and any(
            stop.zone in self._traffic.holds.get(other, ()) for other in self._ahead(vehicle)
        ):
            return travel_s
        return travel_s + self.stuck_s(vehicle)

    def stuck_s(self, vehicle: str) -> float:
        """How long until it can go on: the work that is left to those in front of it. Where no
        work explains a wait, it is taken to last as long again."""
        if vehicle not in self._stuck_s:
            ahead = list(self._ahead(vehicle))
            self._stuck_s[vehicle] = sum(map(self._work_s, ahead)) or self._t - min(
                map(self._held_since, (vehicle, *ahead))
            )
        return self._stuck_s[vehicle]

    def _held_since(self, vehicle: str) -> float:
        member, wait = self._duties.scheme.fleet.members.get(vehicle), self.waits.get(vehicle)
        if member is not None and member.row.condition[0]:
            return member.blocked_at
        # All that are in one depot have the same wait to come, however long they have had.
        if wait is None or wait.reason == "emergency" or self._is_parked(vehicle):
            return self._t
        return wait.t

    def _ahead(self, vehicle: str) -> Iterator[str]:
        """The vehicle that it waits for or follows, the one before that, and so on."""
        seen = {vehicle}
        while (other := self._in_front(vehicle)) is not None and other not in seen:
            seen.add(vehicle := other)
            yield other

    def _in_front(self, vehicle: str) -> str | None:
        holds, layout = self._traffic.holds.get(vehicle), self._traffic.layout
        if not holds or vehicle not in self._duties.serving:
            return None
        if self._is_parked(vehicle):
            exits = [self._first_from(zone) for zone in layout.neighbours[holds[-1]]]
            return exits[0] if exits and None not in exits else None
        if (wait := self.waits.get(vehicle)) is not None and wait.vehicles:
            return wait.vehicles[0]
        return self._first_from(holds[-1], 1) if self._duties.on_lanes else None

    def _first_from(self, zone: str, skipped: int = 0) -> str | None:
        """The first vehicle in a lane, from one of its zones on."""
        lane, holder = self._traffic.layout.lane_of.get(zone), self._traffic.holder
        following = lane.zones[lane.zones.index(zone) + skipped :] if lane else ()
        return next((holder[zone] for zone in following if zone in holder), None)

    def _work_s(self, vehicle: str) -> float:
        """What is left of its stop, if that is where it stands or queues."""
        if vehicle not in self._duties.serving:
            return _WRECK_S
        order, holds = self._duties.duties[vehicle].order, self._traffic.holds[vehicle]
        if order is None or order.zone is None or not order.dwell_ms:
            return 0.0
        if order.zone in holds:
            return max(order.dwell_ms / 1000 - self._stopped_s(vehicle), 0.0)
        lane_of = self._traffic.layout.lane_of
        lane = lane_of.get(holds[-1]) if self._duties.on_lanes else None
        return order.dwell_ms / 1000 if lane and lane is lane_of.get(order.zone) else 0.0

    def _stopped_s(self, vehicle: str) -> float:
        order = self._duties.duties[vehicle].order
        assert order is not None
        if self._stopped.get(vehicle, (0,))[0] != order.n:
            self._stopped[vehicle] = order.n, self._t
        return min(self._t - self._stopped[vehicle][1], order.dwell_ms / 1000)

    def _is_at_work(self, vehicle: str) -> bool:
        duty = self._duties.duties[vehicle]
        return bool(duty.job and duty.order and duty.order.zone in self._traffic.holds[vehicle])

    def _is_parked(self, vehicle: str) -> bool:
        holds = self._traffic.holds.get(vehicle)
        return not holds or (self._duties.on_lanes and holds[-1] in self._traffic.layout.depots)
