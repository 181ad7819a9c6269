"""What its place does to each vehicle's radio: rules, dead spots and hand-overs."""

from typing import Any, NamedTuple

from zonefleet_agents.network.follower import Follower
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import Authority, Report, Status
from zonefleet_core.site.curves import Point
from zonefleet_core.site.radio import Coverage
from zonefleet_core.site.site import Site

_HANDOVER_PRECISION_S = 0.001


class Signal(NamedTuple):
    """A vehicle's radio at one moment."""

    within: tuple[int, ...] = ()
    """The numbers of the rules whose place it is in."""
    dead: bool = False
    handover_s: float = 0.0
    """What is left of a hand-over."""


class _Receiver:
    def __init__(self, follower: Follower) -> None:
        self.follower = follower
        self.access_point: Point | None = None
        self.looked_at = self.handed_over_at = -NEVER
        self.removal = 0


class Reception:
    """Follows every vehicle, outside ones too, by the messages that pass the injector."""

    def __init__(self, site: Site) -> None:
        self._coverage = Coverage(site)
        self._site, self._network = site, site.scenario.network
        self._receivers: dict[str, _Receiver] = {}

    def signal(self, now: float, vehicle: str) -> Signal:
        """Where a vehicle has no place, only what holds everywhere applies."""
        receiver = self._receivers.get(vehicle)
        spot = receiver.follower.spot(now) if receiver else None
        if receiver is None or spot is None:
            return Signal()
        self._hand_over(now, receiver)
        left_s = max(receiver.handed_over_at + self._network.handover_s - now, 0.0)
        return Signal(self._coverage.rules_at(spot), bool(self._coverage.dead_by(spot)), left_s)

    def follow(self, now: float, vehicle: str, topic: str, message: Any) -> None:
        """Take a report as it is sent, or an authority as it arrives."""
        if type(message) is bytes:
            try:
                message = wire.decode(topic, message)
            except wire.WireError:
                return
        receiver = self._receivers.get(vehicle)
        if receiver is None:
            receiver = self._receivers[vehicle] = _Receiver(Follower(self._site, vehicle))
        self._hand_over(now, receiver)  # While the motion so far is still known.
        if type(message) is Report:
            receiver.follower.sent(now, message)
        elif type(message) is Authority:
            receiver.follower.heard(now, message)

    def take_status(self, status: Status) -> None:
        """A wreck that the crew has removed is out of its dead spot."""
        for wreck in status.wrecks:
            receiver = self._receivers.get(wreck.vehicle)
            if receiver and wreck.state == "removed" and receiver.removal != wreck.incident:
                receiver.removal, receiver.access_point = wreck.incident, None
                receiver.follower.removed()

    def _hand_over(self, now: float, receiver: _Receiver) -> None:
        """A hand-over starts where the vehicle crossed the border, not at its next message."""
        present = receiver.access_point

        def serving(time: float) -> Point | None:
            spot = receiver.follower.spot(time)
            return self._coverage.access_point(spot.point, present) if spot else None

        if not self._network.access_points:
            return
        early, late = receiver.looked_at, now
        receiver.looked_at, receiver.access_point = now, serving(now)
        if present is not None and receiver.access_point not in (present, None):
            while late - early > _HANDOVER_PRECISION_S:
                middle = (early + late) / 2
                early, late = (middle, late) if serving(middle) == present else (early, middle)
            receiver.handed_over_at = late
