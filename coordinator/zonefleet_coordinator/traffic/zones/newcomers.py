"""Admitting vehicles that already stand on a lane, with the guarantees intact.

A single vehicle that is switched on must stand in a free zone that is as drawn (`start_refusal`).

A fleet that is left over from a lost run may stand anywhere. That run may have reversed lanes,
split zones and added turns, and nothing records it. So `Survey` changes the drawing just where a
body shows such a change. An emergency then leads from that layout to the one that the wrecks call
for, as it does after any repair.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import groupby, pairwise, product

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.traffic.scheme import Scheme, Start, StartRefusal
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.site.geometry import mm, rear_half, whole
from zonefleet_core.site.lanes.site import LaneSite
from zonefleet_core.site.layout import Lane, Layout, Turn
from zonefleet_core.site.site import Site
from zonefleet_core.site.traffic import Traffic


def start_refusal(scheme: Scheme, vehicle: str, start: Start) -> StartRefusal | None:
    """Why a single vehicle cannot be placed where it stands."""
    site, fleet, zone = scheme.site, scheme.fleet, start.zone
    if zone in site.map.depots:
        return None
    if zone not in site.map.lane_of:
        return "unknown start zone"
    holders = {name for held, name in fleet.traffic.holder.items() if whole(held) == zone}
    holders.update(row.name for row in fleet.overrun.values() if zone in row.closed)
    if holders - {vehicle}:
        return "start zone is held"
    if not _is_inside(site, _with_legs(site, start)):
        return "not wholly in start zone"
    if scheme.in_emergency:
        return "start in an emergency"
    routed = scheme.routes.layout
    if scheme.routes is not site.routes:
        as_drawn = fleet.geometry.zones.get(zone) is site.geometry.zones[zone]
        if not as_drawn or fleet.is_reversed(zone) or zone not in routed.lasting():
            return "start zone is closed"
    return None if _way_on(fleet.traffic, routed, vehicle, zone) else "start would deadlock"


def place(t: float, fleet: Fleet, member: Member, start: Start, routed: Layout) -> None:
    """Place a vehicle where it stands. Its next zone is one that `routed` leads to."""
    zones = [leg.zone for leg in start.under_body] or [start.zone]
    legs = tuple(map(fleet.geometry.leg, (None, *zones), zones))
    start = start._replace(legs=legs, front_mm=_front_mm(start, legs[0], routed))
    next_zone = None if zones[1:] else _way_on(fleet.traffic, routed, member.name, zones[0])
    member.row.backwards = start.backwards
    fleet.place(t, member, legs, next_zone, start.front_mm - start.overrun_mm)


def place_fleet(
    t: float, fleet: Fleet, starts: Mapping[str, Start], admit: Callable[[str], Member]
) -> bool:
    """Place vehicles in the layout of their `Survey`. Says whether some have no way on in it."""
    # Those between zones come first, since they have no choice of where to go next.
    for name in sorted(starts, key=lambda name: len(starts[name].under_body) <= 1):
        place(t, fleet, admit(name), starts[name], fleet.traffic.layout)
    aimless = [m for m in fleet.members.values() if m.in_service and _is_aimless(fleet.traffic, m)]
    for member in aimless:
        # Like a repaired wreck, it counts as trapped until the emergency aims it.
        member.row.against, member.row.trapped = fleet.faces_against(member), True
        fleet.set(t, member, member.row.legs, None)
    return bool(aimless)


def _with_legs(site: Site, start: Start) -> Start:
    """A vehicle that names only a zone stands in that zone as it is drawn."""
    if start.legs or start.zone not in site.map.neighbours:
        return start
    leg = site.geometry.leg(None, start.zone)
    return start._replace(legs=(leg,), front_mm=_front_mm(start, leg, site.map))


def _front_mm(start: Start, leg: Leg, layout: Layout) -> int:
    at_end = not start.front_mm or (start.zone in layout.depots and not start.legs)
    return leg.zone_mm if at_end else start.front_mm


def _is_inside(site: Site, start: Start) -> bool:
    slack_mm = mm(site.scenario.traffic.tolerance_m)
    rear_is_in = start.front_mm >= site.span_mm - slack_mm or start.zone in site.map.depots
    return rear_is_in and start.overrun_mm <= slack_mm


def _way_on(traffic: Traffic, routed: Layout, vehicle: str, zone: str) -> str | None:
    """A zone to follow `zone` that closes no black cycle. In a depot none is needed."""
    ways = () if zone in routed.depots else routed.neighbours[zone]
    return next((way for way in ways if not traffic.closes_cycle(vehicle, zone, way)), None)


def _is_aimless(traffic: Traffic, member: Member) -> bool:
    *grey, black = member.holds
    if black in traffic.layout.depots:
        return False
    ways = traffic.layout.neighbours[black]
    if grey:
        return not ways or traffic.cycle_refusal(member.name, black) is not None
    return member.row.next not in ways


class Survey:
    """The `layout` and `splits` that have room for the fleet and `starts`, or else `refusals`."""

    def __init__(
        self, site: LaneSite, fleet: Fleet, splits: tuple[str, ...], starts: Mapping[str, Start]
    ) -> None:
        self._site, self._drawn, self._fleet = site, site.layout, fleet
        self.layout, self.splits = site.layout, splits
        starts = {name: _with_legs(site, start) for name, start in starts.items()}
        self.legs = {name: start.under_body for name, start in starts.items()}
        """What each newcomer holds."""
        self.refusals: dict[str, StartRefusal] = {
            name: why for name, start in starts.items() if (why := self._fault(start))
        }
        if self.refusals:
            return
        self._holds = {name: m.holds for name, m in fleet.members.items() if name not in starts}
        self._reversed = {z for name in self._holds for z in self._faced(fleet.members[name])}
        for name, start in starts.items():
            self._holds[name] = holds = tuple(leg.zone for leg in self.legs[name])
            self._reversed.update(self._driven_against(holds, self._entered_against(start)))
        self.splits = self._splits()
        self.refusals = dict.fromkeys(self._sharing_zones(), "start zone is held")
        if not self.refusals:
            self.layout = self._layout()
            self.refusals = dict.fromkeys(self._sharing_crossings(), "start zone is held")
            self.refusals.update(dict.fromkeys(self._on_other_turns(), "unknown start zone"))

    def _fault(self, start: Start) -> StartRefusal | None:
        """Why no vehicle can stand there on this drawing, however that was changed."""
        legs = start.under_body
        holds = [leg.zone for leg in legs]
        if not legs or not all(map(self._is_zone, legs)):
            return "unknown start zone"
        if not all(self._ways_round(*pair) for pair in pairwise(holds)):
            return "unknown start zone"
        return None if _is_inside(self._site, start) else "not wholly in start zone"

    def _is_zone(self, leg: Leg) -> bool:
        zone, site = whole(leg.zone), self._site
        if zone not in self._drawn.lane_of:
            return leg.zone in self._drawn.depots
        if not self._is_half(leg):
            return leg.zone == zone
        is_first = self._drawn.lane_of[zone].zones[0] == zone
        fits = abs(2 * leg.zone_mm - site.geometry.leg(None, zone).zone_mm) <= 2
        return is_first and fits and site.clearance.can_split(zone)

    def _is_half(self, leg: Leg) -> bool:
        return leg.zone_mm != self._site.geometry.leg(None, whole(leg.zone)).zone_mm

    def _rank(self, zone: str) -> float:
        """How far along its drawn lane a zone is."""
        return self._drawn.lane_of[whole(zone)].zones.index(whole(zone)) - (zone != whole(zone)) / 2

    def _ways_round(self, zone: str, following: str) -> set[bool]:
        """Whether `zone` is driven against the drawing to reach `following`: no, yes, or either."""
        lane, to = (self._drawn.lane_of.get(whole(z)) for z in (zone, following))
        if to is not None and to is lane and 0 < abs(self._rank(following) - self._rank(zone)) <= 1:
            if lane.start != lane.end or len(lane.zones) != 2:
                return {self._rank(following) < self._rank(zone)}
            return {False, self._rank(following) < self._rank(zone)}
        if to is not None and self._rank(following) > 0:
            return set()
        place = following if to is None else to.start
        if lane is None:
            return {False} if to is not None and place == zone else set()
        ends = (False, lane.end, lane.zones[-1]), (True, lane.start, lane.zones[0])
        joined = (to is None) == (place in self._drawn.depots)
        return {back for back, end, last in ends if joined and (end, last) == (place, whole(zone))}

    def _entered_against(self, start: Start) -> bool:
        """Only a placement turns a vehicle against a lane, but it may have left that since."""
        zone, before = start.legs[0].zone, start.came_from
        if before is None or not start.against:
            return start.against
        lane, lane_of = self._drawn.lane_of.get(whole(zone)), self._drawn.lane_of
        along = lane is not None and lane_of.get(whole(before)) is lane
        return (along and 0 < self._rank(before) - self._rank(zone) <= 1) != start.turned

    def _faced(self, member: Member) -> list[str]:
        """The zones that a vehicle of this run drives against the drawing."""
        if member.in_service:
            return list(filter(self._fleet.is_reversed, member.holds))
        return self._driven_against(member.holds, member.row.against)

    def _driven_against(self, holds: tuple[str, ...], likely: bool) -> list[str]:
        """The zones of `holds` in a reversed lane. `likely` decides if they leave that open."""
        ways = self._ways_round(*holds[:2]) if holds[1:] else {False, True}
        if not holds or holds[0] in self._drawn.depots or (ways != {True} and not likely):
            return []
        found = [holds[0]] if True in ways else []
        for before, zone in pairwise(holds):
            lane, to = (self._drawn.lane_of.get(whole(z)) for z in (before, zone))
            if before in found and to is lane and self._rank(zone) < self._rank(before):
                found.append(zone)
        return found

    def _splits(self) -> tuple[str, ...]:
        legs = [leg for name in self._holds for leg in self._legs_of(name)]
        halves = (whole(leg.zone) for leg in legs if self._is_half(leg))
        return tuple(dict.fromkeys(halves))

    def _legs_of(self, name: str) -> tuple[Leg, ...]:
        return self.legs[name] if name in self.legs else self._fleet.members[name].row.legs

    def _sharing_zones(self) -> Iterator[str]:
        halves: dict[str, set[str]] = {}
        for name in self._holds:
            closed = self._fleet.overrun[name].closed if name in self._fleet.overrun else ()
            legs = [leg for leg in self._legs_of(name) if leg.zone not in self._drawn.depots]
            entire = (*closed, *(leg.zone for leg in legs if not self._is_half(leg)))
            for half in (*(leg.zone for leg in legs), *entire, *map(rear_half, entire)):
                halves.setdefault(half, set()).add(name)
        shared = {name for names in halves.values() if len(names) > 1 for name in names}
        return (name for name in self.legs if name in shared)

    def _sharing_crossings(self) -> Iterator[str]:
        turns = self.layout.turns
        users = {t: name for name, holds in self._holds.items() for t in pairwise(holds)}
        for name in self.legs:
            rivals = (rival for t in pairwise(self._holds[name]) for rival in turns.get(t, ()))
            if any(users.get(rival, name) != name for rival in rivals):
                yield name

    def _on_other_turns(self) -> Iterator[str]:
        """Those whose turn is not as long as it is here, so that their place on it is in doubt."""
        site, as_drawn = self._site, self.layout is self._drawn
        geometry = site.geometry if as_drawn else site.clearance.altered(self.layout, self.splits)
        for name, legs in self.legs.items():
            for before, leg in pairwise(legs):
                joined = leg.zone in self.layout.neighbours[before.zone]
                if not joined or geometry.leg(before.zone, leg.zone).turn_mm != leg.turn_mm:
                    yield name

    def _layout(self) -> Layout:
        drawn, lanes = self._drawn, dict[str, Lane]()
        for lane in drawn.lanes.values():
            lanes.update((part.name, part) for part in self._parts(lane, lanes))
        first = {whole(n.zones[0]): n.zones[0] for n in lanes.values() if n.start is not None}
        ends = {(n.zones[-1], n.end, n.reversed) for n in lanes.values()}
        kept = {
            (last, zone): (last, first[zone])
            for last, zone in drawn.turns
            if zone in first and (last, drawn.lane_of[last].end, False) in ends
        }
        starts = {zone: drawn.lane_of[whole(zone)].start for zone in first.values()}
        crossed = {(zone, end) for zone, end, _ in ends if end not in drawn.depots}
        used = (turn for holds in self._holds.values() for turn in pairwise(holds))
        added = [t for t in used if (t[0], starts.get(t[1])) in crossed and t not in kept.values()]
        if not (added or self._reversed or self.splits):
            return drawn
        turns: list[Turn] = [*kept.values(), *added]
        conflicts = [(kept[a], kept[b]) for a, b in drawn.conflicts() if a in kept and b in kept]
        # As in an emergency, an added turn conflicts with all others of its crossing.
        conflicts += (
            (a, b) for a, b in product(added, turns) if a != b and starts[a[1]] == starts[b[1]]
        )
        return Layout(drawn.depots, lanes.values(), turns, conflicts)

    def _parts(self, lane: Lane, taken: Collection[str]) -> Iterator[Lane]:
        """A lane, cut wherever its direction changes. Nothing leads on from a cut."""
        zones, name = lane.zones, lane.name
        if zones[0] in self.splits:
            zones = rear_half(zones[0]), *zones
        for against, group in groupby(zones, self._reversed.__contains__):
            part, cut = tuple(group), f"{name} cut"
            start = lane.start if part[0] == zones[0] else None
            if against:
                yield Lane(name, None, start or cut, part[::-1], reversed=True)
            else:
                yield Lane(name, start, lane.end if part[-1] == zones[-1] else cut, part)
            name += "+"
            while name in self._drawn.lanes or name in taken:
                name += "+"
