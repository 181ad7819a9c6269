"""Where one vehicle is, from the reports that it sends and the authorities that reach it."""

from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.messages import Authority, Order, Report
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.motion import Motion
from zonefleet_core.site.site import Site
from zonefleet_core.site.way import Spot, Way


class Follower:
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
            for number, leg in enumerate(authority.legs, authority.at):
                if number == self._at + len(way.legs):
                    way.append(leg)
            held = authority.at + len(authority.legs) - self._at
            while authority.wreck and len(way.legs) > max(held, 1):
                way.revoke()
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
            self._motion.stop = placement.front_mm if placement else legs[0].zone_mm

    def _drive(self, now: float) -> None:
        if self._still or (way := self._way) is None:
            self._motion.freeze(now)
            return
        stop_mm, order = way.end_mm, self._order
        if order and order.zone == way.legs[-1].zone and order.after in (None, way.came_from):
            stop_mm -= order.short_mm
        self._motion.plan(now, way.limits(), max(stop_mm, self._motion.state(now)[0]))
