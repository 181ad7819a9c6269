"""Where one vehicle is, from the reports that it sends and the authorities that reach it."""

from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.messages import Authority, Order, Report
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.motion import Motion, Stretch
from zonefleet_core.site.radio import Spot
from zonefleet_core.site.site import Site
from zonefleet_core.site.way import LaidLeg, LegGround


class Follower:
    """Each report fixes the position, even one that is then lost. From there the vehicle is
    taken to drive as fast as it may, up to the end of what it has been granted.
    """

    def __init__(self, ground: LegGround, site: Site) -> None:
        self._ground, self._half_mm, vehicle = ground, site.span_mm / 2, site.scenario.vehicle
        self._motion = Motion(mm(vehicle.accel_m_s2), mm(vehicle.brake_m_s2), 0, 0)
        self._legs: dict[int, tuple[LaidLeg, int]] = {}
        """By number, each with the start of its zone on the motion's odometer."""
        self._order: Order | None = None
        self._newest = 0, 0
        self._run = self._placed = 0
        self._still = False

    def spot(self, now: float) -> Spot | None:
        """That of its middle. None while it is off the guide-path, or has not been placed."""
        middle_mm = self._motion.state(now)[0] - self._half_mm
        found = None
        for laid, start_mm in self._legs.values():
            found = laid, middle_mm - start_mm
            if middle_mm <= start_mm + laid.leg.zone_mm:
                break
        return self._ground.spot(*found) if found else None

    def sent(self, now: float, report: Report) -> None:
        """The vehicle has sent a report."""
        if report.placed != self._placed or report.at not in self._legs:
            self._motion.freeze(now)
            return
        self._legs = {number: leg for number, leg in self._legs.items() if number >= report.at}
        motion, front_mm = self._motion, self._legs[report.at][1] + report.front_mm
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
        self._order, legs = authority.order, self._legs
        for number, leg in enumerate(authority.legs, authority.at):
            if number not in legs and number - 1 in legs:
                before, start_mm = legs[number - 1]
                start_mm += before.leg.zone_mm + leg.turn_mm
                legs[number] = self._ground.after(before, leg), start_mm
        if authority.wreck and len(legs) > 1:
            legs.pop(authority.at + len(authority.legs), None)
        self._drive(now)

    def removed(self) -> None:
        """The crew has taken the vehicle away."""
        self._legs = {}

    def _place(self, now: float, authority: Authority) -> None:
        placement, legs = authority.placement, authority.legs
        self._placed, self._still, self._legs = authority.placed, False, {}
        if legs:
            against = placement is not None and placement.against
            self._legs[authority.at] = LaidLeg(legs[0], against), 0
            self._motion.freeze(now)
            self._motion.stop = placement.front_mm if placement else legs[0].zone_mm

    def _drive(self, now: float) -> None:
        if self._still or not self._legs:
            self._motion.freeze(now)
            return
        stretches: list[Stretch] = []
        for laid, start_mm in self._legs.values():
            if laid.leg.turn_mm:
                stretches.append((start_mm, laid.leg.turn_mm_s or 1))
            stretches.append((start_mm + laid.leg.zone_mm, laid.leg.zone_mm_s or 1))
        stop_mm, order, before = stretches[-1][0], self._order, laid.before
        came_from = before.leg.zone if before else None
        if order and order.zone == laid.leg.zone and order.after in (None, came_from):
            stop_mm -= order.short_mm
        self._motion.plan(now, stretches, max(stop_mm, self._motion.state(now)[0]))
