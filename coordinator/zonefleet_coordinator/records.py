"""The records that describe a site, its layouts, and the state of a run for a late viewer."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from zonefleet_coordinator.journal import JobRow
from zonefleet_core.protocol import events
from zonefleet_core.scenario.faults.network_words import network_name
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.geometry import Geometry
from zonefleet_core.site.layout import Lane, Layout, Turn
from zonefleet_core.site.radio import Patch
from zonefleet_core.site.site import Site

if TYPE_CHECKING:  # Both of them write records too.
    from zonefleet_coordinator.dispatch.dispatcher import Dispatch
    from zonefleet_coordinator.traffic.scheme import Scheme


def opening(t: float, site: Site) -> tuple[events.LayoutRecord, events.Begin]:
    """The first two records of a run."""
    layout = layout_record(t, site.layout)
    layout.shapes = shapes(site.layout, site.geometry)
    layout.graph = site.graph_record()
    return layout, begin_record(t, site)


def begin_record(t: float, site: Site) -> events.Begin:
    """What the run is."""
    scenario = site.scenario
    stations = {
        name: events.StationRecord(
            station.kind,
            tuple(stop.zone for stop in station.stops),
            tuple(_rounded(site.point(stop)) for stop in station.stops),
        )
        for name, station in site.stations.items()
    }
    vehicle = scenario.vehicle.figures
    return events.Begin(
        t,
        scenario.name,
        scenario.seed,
        scenario.jobs.total,
        vehicle,
        site.depot_points(),
        stations,
        site.control,
        dict(site.geometry.speed_limits_m_s),
        str(scenario.network.preset),
        scenario.network.relayed,
        scenario.faults.recovery,
        warm_up_s=scenario.jobs.warm_up_s,
        radio=_radio(site),
        chargers={stop.zone: count for stop, count in site.chargers_in_use().items()},
        types={name: site.types[name].spec.figures for name in scenario.types},
        fleet=site.fleet if scenario.types else {},
        battery_kwh=scenario.battery.capacity_kwh if scenario.battery else None,
    )


def _radio(site: Site) -> events.RadioRecord:
    network = site.scenario.network
    dead_spots = {
        name: [tuple(map(_rounded, line)) for line in Patch(region, site).outlines()]
        for name, region in network.dead_spots.items()
    }
    return events.RadioRecord(network_name(network), dead_spots, network.access_points)


def layout_record(t: float, layout: Layout, splits: tuple[str, ...] = ()) -> events.LayoutRecord:
    """A layout in the words of events.jsonl, without its shapes."""
    lane_of = layout.lane_of
    named = {turn: (lane_of[turn[0]].name, lane_of[turn[1]].name) for turn in layout.turns}
    conflicts = [(named[one], named[other]) for one, other in layout.conflicts()]
    return events.LayoutRecord(
        t, events.FORMAT, layout.depots, lane_records(layout), [*named.values()], conflicts, splits
    )


def lane_records(layout: Layout) -> dict[str, events.LaneRecord]:
    """The lanes of a `layout_record`."""
    return {
        name: events.LaneRecord(lane.start, lane.end, lane.zones, lane.reversed)
        for name, lane in layout.lanes.items()
    }


def recorded_layout(record: events.LayoutRecord) -> Layout:
    """The layout that `layout_record` was given."""

    def turn(lanes: events.LaneTurn) -> Turn:
        return record.lanes[lanes[0]].zones[-1], record.lanes[lanes[1]].zones[0]

    return Layout(
        record.depots,
        (Lane(name, n.start, n.end, n.zones, n.reversed) for name, n in record.lanes.items()),
        map(turn, record.turns),
        ((turn(one), turn(other)) for one, other in record.conflicts),
    )


def shapes(layout: Layout, geometry: Geometry, known: Site | None = None) -> events.Shapes:
    """The shapes of a layout, but for those that it shares with the site as drawn."""
    zones = {
        zone: _points(path)
        for zone, path in geometry.zones.items()
        if known is None or known.geometry.zones.get(zone) is not path
    }
    turns = [
        (*turn, _points(geometry.turn(turn)))
        for turn in ((known and layout.patch) or layout).turns
        if known is None or turn not in known.map.turns or turn[0] in zones
    ]
    return events.Shapes(zones, turns)


def _points(path: Path) -> tuple[Point, ...]:
    """A graph's node is a line of no length."""
    return tuple(map(_rounded, path.points)) * (1 if path.length else 2)


def _rounded(point: Point) -> Point:
    return round(point[0], 3), round(point[1], 3)


def snapshot(t: float, scheme: "Scheme", dispatch: "Dispatch") -> Iterator[events.Event]:
    """Records that lead from nothing to the present state."""
    site, fleet = scheme.site, scheme.fleet
    yield from opening(t, site)
    yield from scheme.layout_records(t)
    for member in fleet.members.values():
        state = fleet.record(t, member)
        state.front_mm = member.row.front_mm
        yield state
        if any(member.row.condition):
            yield fleet.condition_record(t, member)
        yield from fleet.charge_records(t, member)
    waiting = {job.name: job for job in dispatch.source.waiting()}
    for job in (waiting | dispatch.jobs.open).values():
        yield events.Queued(t, job.name, job.origin, job.destination or "", job.due_s)
    ended = dispatch.jobs.ended.values()
    yield from (events.Cancelled(t, job.name) for job in ended if job.cancelled)
    yield from (dispatch.orders.record(t, duty) for duty in dispatch.duties.values() if duty.order)
    yield from (_last_move(t, job, site.map.depots) for job in dispatch.jobs.open.values())
    yield from (events.MachineState(t, *entry) for entry in dispatch.machines.states.items())
    yield from (step for step, _ in scheme.equipment(t))
    if scheme.in_emergency:
        yield events.Emergency(t, "suspend")
    yield from scheme.waits()
    if scheme.run.outcome is not None:
        yield events.End(t, scheme.run.outcome)


def _last_move(t: float, job: JobRow, depots: tuple[str, ...]) -> events.Moved:
    if job.at == "vehicle":
        return events.Moved(t, job.name, "vehicle", job.vehicle or "")
    if job.at in ("source", "sink"):
        machine = job.origin if job.at == "source" else job.destination
        return events.Moved(t, job.name, "machine", machine or "")
    zone = (job.target or job.stops[0]).zone
    return events.Moved(t, job.name, "depot" if zone in depots else "buffer", zone)
