"""Zone control as a `Scheme`: it passes each call on to grants, emergencies or closures."""

from collections.abc import Callable, Iterator, Mapping

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow
from zonefleet_coordinator.traffic.scheme import Scheme, Start, StartRefusal
from zonefleet_coordinator.traffic.token import CrossingToken
from zonefleet_coordinator.traffic.zones import newcomers
from zonefleet_coordinator.traffic.zones.closures import Closures
from zonefleet_coordinator.traffic.zones.emergencies import Emergencies
from zonefleet_coordinator.traffic.zones.grants import Grants
from zonefleet_core.protocol.events import Event, Wait
from zonefleet_core.protocol.messages import Order
from zonefleet_core.site.lanes.routes import ChangedRoutes, LaneRoutes
from zonefleet_core.site.lanes.routing import Navigator
from zonefleet_core.site.lanes.site import LaneSite
from zonefleet_core.site.routes import Stop
from zonefleet_core.site.site import Site
from zonefleet_core.site.traffic import Traffic


class ZoneControl(Scheme):
    """`traffic` holds the rules: the paper's, unless a baseline leaves some out."""

    grants_ahead = True

    site: LaneSite
    routes: LaneRoutes

    def __init__(
        self, site: Site, journal: Journal, run: RunRow, traffic: Traffic | None = None
    ) -> None:
        assert isinstance(site, LaneSite)
        spec = site.scenario.traffic
        super().__init__(site, journal, run, traffic or Traffic(site.layout, spec.go_ahead))
        self.token = CrossingToken(spec.token_lease_s) if spec.token == "held" else None
        self.grants = Grants(self.fleet, journal, self.token, spec.patience_s)
        self._closures = Closures(site.layout, self.fleet, journal)
        self.emergencies = Emergencies(site, run, self.fleet, self.grants, journal)
        self._navigator = Navigator(site.routes, site.scenario.routing)
        self._follow_emergencies()

    def start_refusal(self, t: float, vehicle: str, start: Start) -> StartRefusal | None:
        return newcomers.start_refusal(self, vehicle, start._replace(legs=()))

    def start_in(self, t: float, member: Member, start: Start) -> None:
        newcomers.place(t, self.fleet, member, start._replace(legs=()), self.routes.layout)

    def take_over(
        self, t: float, starts: Mapping[str, Start], admit: Callable[[str], Member]
    ) -> dict[str, StartRefusal]:
        survey = newcomers.Survey(self.site, self.fleet, self.emergencies.splits, starts)
        if survey.refusals:
            return survey.refusals
        self.emergencies.adopt(t, survey.layout, survey.splits)
        some_are_aimless = newcomers.place_fleet(t, self.fleet, starts, admit)
        self._seal()
        if some_are_aimless or self.in_emergency:
            self.emergencies.begin(t)
            self._follow_emergencies()
        return {}

    def take_order(self, t: float, member: Member, order: Order | None) -> None:
        if self.stays(member.name):  # A claim for its last order may still be waiting.
            self.grants.drop(t, member.name)

    def next_zone(self, member: Member, order: Order | None) -> str | None:
        stop = Stop(order.zone, order.after, order.short_mm) if order and order.zone else None
        return self._navigator.next_zone(member.row.legs[-1].zone, stop)

    def claim(self, t: float, member: Member, zone: str | None, fence: int) -> None:
        if zone is not None and not self.stays(member.name):
            self.grants.request(t, member, zone)
        if fence:
            self.grants.token_returned(t, member, fence)

    def claimed(self, vehicle: str) -> str | None:
        claim = self.grants.claims.get(vehicle)
        return claim.zone if claim else None

    def drop_claim(self, t: float, vehicle: str) -> None:
        self.grants.drop(t, vehicle)

    def released(self, t: float, vehicle: str) -> None:
        if vehicle in self.grants.watchers:
            self.grants.moved(t, vehicle)

    def take_wreck(self, t: float, member: Member) -> None:
        # One that broke in a depot starts no emergency, but one may have waited for it to settle.
        parked = member.row.wreck is not None and member.row.wreck.state == "parked"
        (self.emergencies.advance if parked else self.emergencies.begin)(t)
        self._follow_emergencies()

    def settled(self, t: float, member: Member) -> bool:
        applied = self.emergencies.advance(t)
        self._follow_emergencies()
        return applied

    def resume(self, t: float) -> bool:
        halted = any(member.row.halt for member in self.fleet.members.values())
        applied = (halted or self.layout_number != 0) and self.emergencies.begin(t)
        self._follow_emergencies()
        return applied

    def close(self, t: float, places: Mapping[str, float]) -> None:
        closures = self._closures
        unsealed = any(name not in places for name in closures.sealed)
        closures.lanes = tuple(places)
        self.chooses_ways = bool(places) or type(self).chooses_ways
        self._seal()
        ways_on = self.routes.layout.neighbours
        for member in self.fleet.members.values():
            zone = self.claimed(member.name)
            if zone is not None and zone not in ways_on.get(member.holds[-1], ()):
                self.grants.drop(t, member.name)
            self.fleet.news[member] = None  # Its answer renews its claim.
        if unsealed and self.layout_number:
            self.emergencies.begin(t)
            self._follow_emergencies()

    def tick(self, t: float) -> None:
        if self._closures.lanes:
            self._seal()

    def retry(self, t: float) -> bool:
        if not self.layout_number:
            return False
        self.emergencies.retry(t)
        self._follow_emergencies()
        return True

    def congestion(self) -> dict[str, int] | None:
        lane_of = self.fleet.traffic.layout.lane_of
        queues: dict[str, int] = {}
        for holds in self.fleet.traffic.holds.values():
            if len(holds) == 1 and holds[0] in lane_of:
                lane = lane_of[holds[0]].name
                queues[lane] = queues.get(lane, 0) + 1
        known, self._navigator.queues = self._navigator.queues, queues
        return None if queues == known else queues

    def queues_after(self, zone: str) -> tuple[int, ...] | None:
        # Off the drawing it is the coordinator that chooses.
        return self._navigator.queues_after(zone) if self.routes is self.site.routes else None

    def layout_records(self, t: float) -> Iterator[Event]:
        if self.layout_number:
            yield self.emergencies.layout_record(t)

    def waits(self) -> list[Wait]:
        return self.grants.waits()

    def _seal(self) -> None:
        self.leaving = self._closures.seal()
        self.emergencies.closed = self._closures.obstacles()
        self._follow_emergencies()

    def _follow_emergencies(self) -> None:
        """Bring the routes, and what the coordinator reads here, into line with the layout."""
        layout, site = self.fleet.traffic.layout, self.site
        routed = self._closures.detour().layout if self._closures.lanes else layout
        if routed is site.layout:
            self.routes = site.routes
        elif self.routes.layout is not routed:
            self.routes = ChangedRoutes(site.routes, routed, self.fleet.geometry, self.routes)
        self._navigator.routes = self.routes
        self.layout_number = 0 if layout is site.layout else self.run.layouts
        self.in_emergency, self.provisional = (
            self.emergencies.under_way,
            self.emergencies.provisional,
        )
