"""What its place does to each vehicle's radio: rules, dead spots and handovers.

The injector is not told where vehicles are. It works that out from the reports that they send and
the authorities that reach them, so this serves outside vehicles too.
"""

from typing import Any, NamedTuple

from zonefleet_core.agent import NEVER
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import Authority, Order, Report, Status
from zonefleet_core.site.curves import Point
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.motion import Motion
from zonefleet_core.site.radio import Coverage
from zonefleet_core.site.site import Site
from zonefleet_core.site.way import Spot, Way

_HANDOVER_PRECISION_S = 0.001


class Signal(NamedTuple):
    """A vehicle's radio at one moment."""

    within: tuple[int, ...] = ()
    """The numbers of the rules whose place it is in."""
    dead: bool = False
    handover_s: float = 0.0
    """What is left of a hand-over."""
    place: Point | None = None


class _Tracker:
    """Each report fixes the position, even one that is then lost. From there the vehicle is
    taken to drive as fast as it may, up to the end of what it has been granted.
    """

    def __init__(self, site: Site, name: str) -> None:
        self._site, vehicle = site, site.type_of(name).spec
        self._motion = Motion(mm(vehicle.accel_m_s2), mm(vehicle.brake_m_s2), 0, 0)
        self._way: Way | None = None
        self._at = 0
        """The number of the way's first leg."""
        self._order: Order | None = None
        self._newest = 0, 0
        self._run = self._placed = 0
        self._still = False

    def spot(self, now: float) -> Spot | None:
        """That of its middle. None while it is off the guide-path, or has not been placed."""
        return self._way.spot(self._motion.state(now)[0]) if self._way else None

    def sent(self, now: float, report: Report) -> None:
        """The vehicle has sent a report."""
        way = self._way
        if (
            not way
            or report.placed != self._placed
            or not 0 <= report.at - self._at < len(way.legs)
        ):
            self._motion.freeze(now)
            return
        while self._at < report.at:
            way.release()
            self._at += 1
        motion, front_mm = self._motion, way.starts_mm[0] + report.front_mm
        motion.phases, motion.rest_at = [(now, front_mm, report.speed_mm_s, 0.0)], NEVER
        self._still = report.broken
        self._drive(now)

    def heard(self, now: float, authority: Authority) -> None:
        """An authority has reached the vehicle."""
        if not authority.placed:
            return  # A refusal, or another run's invitation: it moves nothing.
        if authority.run == self._run and (authority.epoch, authority.seq) <= self._newest:
            return
        if (authority.run, authority.placed) != (self._run, self._placed):
            self._place(now, authority)
        self._run, self._newest = authority.run, (authority.epoch, authority.seq)
        self._order = authority.order
        if way := self._way:
            marks_at = dict(enumerate(authority.marks or (), authority.at))
            for number, leg in enumerate(authority.legs, authority.at):
                if number == self._at + len(way.legs):
                    marks = marks_at.get(number, ())
                    self._motion.add_spins(way.end_mm, marks)
                    way.append(leg, marks)
            held = authority.at + len(authority.legs) - self._at
            while authority.wreck and len(way.legs) > max(held, 1):
                way.revoke()
                self._motion.drop_spins(way.end_mm)
        self._drive(now)

    def removed(self) -> None:
        """The crew has taken the vehicle away."""
        self._way = None

    def _place(self, now: float, authority: Authority) -> None:
        placement, legs = authority.placement, authority.legs
        self._placed, self._still, self._way = authority.placed, False, None
        if legs:
            against = placement is not None and placement.against
            self._way, self._at = self._site.way(legs[0], against), authority.at
            self._motion.freeze(now)
            self._motion.drop_spins(-NEVER)
            self._motion.stop = placement.front_mm if placement else legs[0].zone_mm

    def _drive(self, now: float) -> None:
        if self._still or (way := self._way) is None:
            self._motion.freeze(now)
            return
        stop_mm, order = way.end_mm, self._order
        if order and order.zone == way.legs[-1].zone and order.after in (None, way.came_from):
            stop_mm -= order.short_mm
        self._motion.plan(now, way.limits(), max(stop_mm, self._motion.state(now)[0]))


class _Receiver:
    def __init__(self, tracker: _Tracker) -> None:
        self.tracker = tracker
        self.access_point: Point | None = None
        self.looked_at = self.handed_over_at = -NEVER
        self.removal = 0


class Reception:
    """Follows every vehicle, outside ones too, by the messages that pass the injector."""

    def __init__(self, site: Site) -> None:
        self._coverage = Coverage(site)
        self._site, self._network = site, site.scenario.network
        self.handovers = 0
        self._receivers: dict[str, _Receiver] = {}

    def signal(self, now: float, vehicle: str) -> Signal:
        """Where a vehicle has no place, only what holds everywhere applies."""
        receiver = self._receivers.get(vehicle)
        spot = receiver.tracker.spot(now) if receiver else None
        if receiver is None or spot is None:
            return Signal()
        self._hand_over(now, receiver)
        left_s = max(receiver.handed_over_at + self._network.handover_s - now, 0.0)
        coverage = self._coverage
        return Signal(coverage.rules_at(spot), bool(coverage.dead_by(spot)), left_s, spot.point)

    def follow(self, now: float, vehicle: str, topic: str, message: Any) -> None:
        """Take a report as it is sent, or an authority as it arrives."""
        if type(message) is bytes:
            try:
                message = wire.decode(topic, message)
            except wire.WireError:
                return
        receiver = self._receivers.get(vehicle)
        if receiver is None:
            receiver = self._receivers[vehicle] = _Receiver(_Tracker(self._site, vehicle))
        self._hand_over(now, receiver)  # While the motion so far is still known.
        if type(message) is Report:
            receiver.tracker.sent(now, message)
        elif type(message) is Authority:
            receiver.tracker.heard(now, message)

    def take_status(self, status: Status) -> None:
        """A wreck that the crew has removed is out of its dead spot."""
        for wreck in status.wrecks:
            receiver = self._receivers.get(wreck.vehicle)
            if receiver and wreck.state == "removed" and receiver.removal != wreck.incident:
                receiver.removal, receiver.access_point = wreck.incident, None
                receiver.tracker.removed()

    def _hand_over(self, now: float, receiver: _Receiver) -> None:
        """A hand-over starts where the vehicle crossed the border, not at its next message."""
        present = receiver.access_point

        def serving(time: float) -> Point | None:
            spot = receiver.tracker.spot(time)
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
            self.handovers += 1
