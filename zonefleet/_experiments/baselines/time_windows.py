"""Time-window routing on lanes: planned order, with the depots as havens."""

from collections.abc import Mapping

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow
from zonefleet_coordinator.traffic.planned.scheme import PlannedOrder
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.site.roadmap import NOWHERE, Link, Roadmap, Step
from zonefleet_core.site.site import Site

_PASSING_S = 60.0
"""What driving through a buffer's lane or a depot is marked down by, as in `Routes`."""


class TimeWindows(PlannedOrder):
    """It knows no isolation, so wrecks must be removed."""

    def __init__(self, site: Site, journal: Journal, run: RunRow) -> None:
        roadmap = lane_roadmap(site)
        depots = {step: 0.0 for depot in site.map.depots for step in roadmap.into[depot]}
        super().__init__(site, journal, run, roadmap, depots, {})

    def take_wreck(self, t: float, member: Member) -> None:
        if self.site.scenario.faults.recovery != "remove":
            raise InputError('faults.recovery: time windows need "remove"')
        super().take_wreck(t, member)

    def close(self, t: float, places: Mapping[str, float]) -> None:
        raise InputError('traffic.control: "time-windows" knows no closures')

    def _leg(self, link: Link, following: Link | None, marked: bool) -> tuple[Leg, tuple[()]]:
        return self.fleet.geometry.leg(link.step.source, link.step.target), ()

    def _home(self, member: Member) -> Step:
        return self.schedule.roadmap.into[self.fleet.depot_for(member)][0]

    def _follow_blockages(self) -> None:
        """Nothing moves while there is a wreck."""


def lane_roadmap(site: Site) -> Roadmap:
    """Each zone is an area that is stood in, and each turn one that is swept."""
    layout, vehicle, roadmap = site.layout, site.scenario.vehicle, Roadmap()
    area = {key: number for number, key in enumerate((*layout.lane_of, *layout.turns), 1)}
    roadmap.stood += [(area[zone],) for zone in layout.lane_of] + [()] * len(layout.turns)
    roadmap.swept += [()] * len(layout.lane_of)
    roadmap.swept += [tuple(area[rival] for rival in rivals) for rivals in layout.turns.values()]
    avoided = {*layout.depots, *(layout.lane_of[zone].zones[0] for zone in site.buffers)}
    leaving: dict[str, list[tuple[Step, float]]] = {zone: [] for zone in layout.neighbours}
    for before, zone in ((z, ahead) for z, zones in layout.neighbours.items() for ahead in zones):
        leg = site.geometry.leg(before, zone)
        turn_s, speed_m_s = leg.turn_mm / (leg.turn_mm_s or 1), leg.zone_mm_s / 1000
        times = turn_s + leg.zone_mm / leg.zone_mm_s, turn_s + vehicle.span_m / speed_m_s
        regain_s = speed_m_s / (2 * vehicle.accel_m_s2)
        areas = area.get((before, zone), NOWHERE), area.get(zone, NOWHERE)
        step = Step(len(roadmap.steps), before, zone, times[0], min(times), regain_s, *areas)
        step.avoid_s = _PASSING_S * (zone in avoided)
        slower = 1 - leg.turn_mm_s / leg.zone_mm_s if 0 < leg.turn_mm_s < leg.zone_mm_s else 0
        leaving[before].append((roadmap.add(step), regain_s * slower**2))
    for step in roadmap.steps:
        for following, extra_s in leaving[step.target]:
            roadmap.join(step, Link(following, extra_s))
    return roadmap
