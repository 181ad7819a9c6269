"""Joining a run: saying where a vehicle stands, until the coordinator has placed it.

That happens when the bridge starts, when people have put the vehicle somewhere else, and when its
coordinator is lost for good and a new run invites it.
"""

import math

from zonefleet_agents.link import Link
from zonefleet_agents.vda5050.course import TOLERANCE_M, Course
from zonefleet_agents.vda5050.health import whereabouts
from zonefleet_agents.vda5050.notes import Notes
from zonefleet_agents.vda5050.orders import Orders
from zonefleet_agents.vda5050.state import State


class Joining:
    """Sets the `start_` fields and `loaded` of a link."""

    def __init__(
        self, link: Link, course: Course, orders: Orders, notes: Notes, simulated: bool
    ) -> None:
        self._link, self._course, self._orders = link, course, orders
        self._notes, self._simulated = notes, simulated
        self._may_be_elsewhere = False
        """Whether people have had their hands on it since it was last found in service."""
        self._held_zones = False
        """Whether it was on the floor when it last left a run."""
        self._offered_m: float | None = None
        """Where on its old course it has offered to join a new run, unless it has moved since."""
        self._was_between_runs = False

    def placed(self) -> None:
        """The coordinator has placed it."""
        self._may_be_elsewhere |= not self._link.legs
        self._offered_m = None

    def take_load(self, state: State) -> None:
        """A vehicle that cannot tell whether it is loaded is taken to have done as ordered."""
        link = self._link
        if self._simulated and link.placement is None and not link.former_run:
            return
        if state.loads is not None:
            link.loaded = bool(state.loads)
        elif self._orders.loads is not None:
            link.loaded = self._orders.loads > 0
        elif (order := link.order) is not None and order.action in ("pick", "drop"):
            link.loaded = (order.action == "pick") == (link.done == order.n)

    def notice_a_move(self, state: State, fit: bool) -> None:
        """Start anew if people have put it somewhere else, on a site that has no depots."""
        link, course = self._link, self._course
        self._may_be_elsewhere = link.manual or (self._may_be_elsewhere and not course.found)
        fit = fit and self._orders.idle and not (self._simulated or course.has_depots)
        if self._may_be_elsewhere and fit and course.stand(state) and not course.barred:
            self._may_be_elsewhere = False
            link.start_anew()

    def leave_run(self, now: float, state: State, settled: bool) -> bool:
        """Leave a lost run once it stands where a new one can place it. Says whether it has."""
        link, course = self._link, self._course
        if link.blocked:
            self._orders.cancel(now)  # Or it would drive on as soon as the way is clear.
        stuck = link.broken or link.blocked or link.manual or not link.legs
        known = course.found or not link.legs or course.stand(state) is not None
        if not (self._orders.idle and known and (settled or stuck)):
            return False
        self.take_load(state)
        self._held_zones, self._orders.handled = bool(link.legs), 0
        link.leave_run(now)
        if course.found and self._held_zones:
            self._offered_m = course.front_m
        else:
            link.start_anew()
        return True

    def offer_start(self, state: State) -> bool:
        """Say where it stands. False if it must keep silent, since it cannot join like this."""
        link, course = self._link, self._course
        theta = state.position.theta if state.position else None
        link.start_deg = None if theta is None else round(math.degrees(theta)) % 360
        if self._offered_m is not None:
            course.find(state, ())
            if course.found and abs(course.front_m - self._offered_m) <= TOLERANCE_M:
                return not state.driving
            self._offered_m = None
            link.start_anew()
        # With no start it is put wherever there is room, and counts as having been off the floor.
        rejoins = bool(link.former_run) and self._held_zones
        must_say = rejoins or not (self._simulated or course.has_depots)
        is_put = self._simulated and not rejoins and (link.start_refused or course.has_depots)
        stand = None if state.driving or is_put else course.stand(state)
        link.start_at, link.start_after = (stand[:2], stand.after) if stand else (None, None)
        lost = stand is None and must_say
        why = f"{whereabouts(state)}, on no node or edge" if lost else link.start_refused
        if stand and stand.after == stand.zone:
            why = f"{whereabouts(state)}, {course.barred or 'on any of several edges'}"
            why += ": drive it onto a node"
        self._notes.while_so("cannot start", not state.driving and why)
        return not (lost or state.driving)

    def note_progress(self) -> None:
        """Log that it is leaving its run, and how that ends."""
        link, why = self._link, "its coordinator is gone, and another has asked it to join"
        over = "joined a new run" if self._was_between_runs else "back in its run"
        self._notes.while_so("leaving its run", (link.leaving or link.former_run) and why, over)
        self._was_between_runs = bool(link.former_run)
