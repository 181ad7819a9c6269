"""From a plan to a guide-path that satisfies A1 to A4 and on which no two bodies overlap."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import shapely
from msgspec.structs import replace

from zonefleet._importing.floor_plan import Arc, FloorPlan, Names
from zonefleet._importing.lanes.bays import Bay, Ground, most_central
from zonefleet._importing.lanes.clearing import is_clear
from zonefleet._importing.lanes.crossings import Crossings
from zonefleet._importing.lanes.draft import Draft
from zonefleet._importing.lanes.tracks import SLACK_M, Stretch, Track, lay_tracks
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import listed
from zonefleet_core.scenario.fields import MOST_ZONES
from zonefleet_core.scenario.graph_spec import EdgeSpec
from zonefleet_core.scenario.layout_spec import LayoutSpec
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path

_DEPOT_REACH = 2.0
"""How many spans from a parking point its lanes may end."""
_LISTED = 5
_LEVEL_GAP_M = 10.0


class _NoLanes(Exception):
    """Some depots turned out to have no room for their lanes."""

    def __init__(self, depots: Collection[str]) -> None:
        self.depots = depots


def convert(plan: FloorPlan, vehicle: VehicleSpec, zone_m: float) -> LayoutSpec:
    """The layout for a plan whose points can all be reached. Decisions go to `plan.notes`."""
    _check_one_way(plan, vehicle.width_m)
    _check_size(plan, zone_m)
    _flatten(plan)
    _note_losses(plan)
    # A parking point is a depot as it lies if it can be, else gets a bay, else is given up.
    needs_bay: set[str] = set()
    no_room: set[str] = set()
    while True:
        trial = plan.copy()
        depots, bays = _place_depots(trial, vehicle, needs_bay, no_room)
        try:
            layout = _settle(trial, depots, vehicle, zone_m)
        except _NoLanes as failure:
            needs_bay.update(failure.depots)
            no_room.update(bays[depot].point for depot in failure.depots if depot in bays)
        else:
            plan.notes = trial.notes
            return layout


def _place_depots(
    plan: FloorPlan, vehicle: VehicleSpec, needs_bay: Collection[str], no_room: Collection[str]
) -> tuple[dict[str, str], dict[str, Bay]]:
    """The points that are depots, with their names, and the bays that were added for some."""
    ground, names = Ground(plan, vehicle), Names(plan.points)
    parking = plan.parking | plan.chargers
    depots = {point: name for point, name in parking.items() if point not in needs_bay}
    plan.note("Made depots, which hold any number, of parking points and chargers", depots.values())
    bays: dict[str, Bay] = {}

    def add_bay(point: str, name: str, decision: str, far: bool = False) -> bool:
        bay = None if point in no_room else ground.place_bay(point, far)
        if bay is not None:
            depot, origin = names.take(name), plan.points[point]
            plan.points[depot], depots[depot], bays[depot] = bay.place, name, bay
            way_in = EdgeSpec(point, depot, name=f"{name} in")
            way_out = EdgeSpec(depot, point, name=f"{name} out")
            plan.arcs[point, depot] = Arc(way_in, Path((origin, bay.entry)))
            plan.arcs[depot, point] = Arc(way_out, Path((bay.exit, origin)))
            x, y = bay.place
            plan.note(decision, [f"{name} at ({x:.1f}, {y:.1f}) beside {point}"])
        return bay is not None

    for point, name in parking.items():
        beside = "Put depots beside parking points, on two short lanes that are not in the file"
        if point in needs_bay and not add_bay(point, name, beside):
            plan.note("Made no depot of parking points that have no room for its lanes", [name])
    added = "Added a depot, on two lanes that are not in the file"
    # Traffic to a depot would get in the way of a station, so other points are tried first.
    choice = sorted(most_central(plan), key=plan.served.__contains__)
    tries = (add_bay(point, "depot", added, far) for far in (False, True) for point in choice)
    if not depots and not any(tries):
        raise InputError("none of its points has free ground beside it for a depot")
    return depots, bays


def _settle(
    plan: FloorPlan, depots: dict[str, str], vehicle: VehicleSpec, zone_m: float
) -> LayoutSpec:
    """Draft and check until all is well. Each round takes ground from the lanes, so it ends."""
    tracks = lay_tracks(plan, depots, vehicle)
    while True:
        lanes = {track: list(track.stretches(vehicle.span_m + SLACK_M)) for track in tracks}
        if failed := set(_cut_off(lanes, depots, vehicle)):
            raise _NoLanes(failed)
        crossings = Crossings(lanes, depots, plan.served)
        missed = crossings.pass_stations(plan.stations)
        if short := crossings.short_lanes(2 * vehicle.span_m + SLACK_M):
            for lane in short:
                lane.track.block(lane.from_m, lane.to_m)
            continue
        draft = Draft(plan, crossings, vehicle, zone_m)
        if is_clear(draft, draft.layout(depots), vehicle, zone_m):
            layout = replace(draft.layout(depots), stations=draft.stations(missed))
            _note_paths(plan, tracks, crossings)
            plan.note("Merged crossings whose turns touch", draft.merges)
            names = zip(depots.values(), layout.depots, strict=True)
            plan.note("Renamed depots", (f"{old} → {new}" for old, new in names if old != new))
            return layout


def _cut_off(
    lanes: dict[Track, list[Stretch]], depots: Collection[str], vehicle: VehicleSpec
) -> Iterator[str]:
    """The depots that some track of theirs has no lane close to."""
    reach_m = _DEPOT_REACH * vehicle.span_m
    for track, row in lanes.items():
        start, end = track.points[0], track.points[-1]
        if start in depots and (not row or row[0].from_m > reach_m):
            yield start
        if end in depots and (not row or track.line.length - row[-1].to_m > reach_m):
            yield end


def _note_paths(plan: FloorPlan, tracks: Sequence[Track], crossings: Crossings) -> None:
    """Say what became of the paths that are not plain lanes."""
    on_lanes = {id(arc) for lane in crossings.lanes for arc in lane.arcs()}
    driven = {piece.track for way in crossings.turns.values() for piece in crossings.pieces(way)}
    driven.update(lane.track for lane in crossings.lanes)
    inside = (arc for track in tracks if track in driven for arc in track.arcs)
    absorbed = (arc.name for arc in inside if id(arc) not in on_lanes)
    plan.note("Absorbed paths that have no room for a lane into crossings or depots", absorbed)
    held = (name for name, block in plan.blocks.items() if block.holds == "vehicle")
    plan.note("Put blocks inside crossings, where only turns that touch exclude each other", held)
    ignored = (name for name, block in plan.blocks.items() if block.holds != "vehicle")
    plan.note("Ignored blocks that hold one direction", ignored)
    unused = (arc.name for track in tracks if track not in driven for arc in track.arcs)
    plan.note("Left out paths inside crossings that no turn needs", unused)


def _check_one_way(plan: FloorPlan, width_m: float) -> None:
    """Refuse two-way paths. Opposite paths that lie apart are one-way paths."""
    found = []
    for (start, end), arc in plan.arcs.items():
        if start < end and (back := plan.arcs.get((end, start))):
            # The first point is doubled, since a path may have no length.
            there, home = (
                shapely.LineString([a.line.points[0], *a.line.points]) for a in (arc, back)
            )
            if there.hausdorff_distance(home) < width_m:
                found.append(f"{start} ↔ {end}")
    if found:
        raise InputError(
            f"--lanes needs one-way paths, but it has {len(found):,} two-way "
            f"({listed(found, _LISTED)}); "
            "import it without --lanes to run it as it is drawn"
        )


def _check_size(plan: FloorPlan, zone_m: float) -> None:
    """Refuse a plan that would make too many zones."""
    length_m = sum(arc.line.length for arc in plan.arcs.values())
    if length_m > MOST_ZONES * zone_m:
        raise InputError(
            f"its {length_m / 1000:,.0f} km of paths would make more than {MOST_ZONES:,} zones "
            f"of {zone_m:g} m; check its units, and the vehicle's size"
        )


def _flatten(plan: FloorPlan) -> None:
    """Lanes have one level, so lay the levels side by side."""
    levels = defaultdict(list)
    for point in plan.points:
        levels[plan.levels.get(point, "")].append(point)
    shifts_m: dict[str, float] = {}
    taken_m = -math.inf
    for level, points in levels.items():
        across = [plan.points[point][0] for point in points]
        shift_m = max(0.0, taken_m + _LEVEL_GAP_M - min(across))
        taken_m = max(across) + shift_m
        shifts_m.update(dict.fromkeys(points, shift_m))
        if shift_m:
            plan.note("Moved levels along x, to lie side by side", [f"{level} by {shift_m:g} m"])
    plan.points = {name: (x + shifts_m[name], y) for name, (x, y) in plan.points.items()}
    for (start, end), arc in plan.arcs.items():
        via = ((x + shifts_m[start], y) for x, y in arc.edge.points)
        plan.arcs[start, end] = Arc(arc.edge, Path((plan.points[start], *via, plan.points[end])))


def _note_losses(plan: FloorPlan) -> None:
    """Say what only a graph can hold."""
    ruled = (
        arc.name
        for arc in plan.arcs.values()
        if arc.edge.orientation_deg
        or arc.edge.fixed_orientation
        or not (arc.edge.spin_at_start and arc.edge.spin_at_end)
    )
    plan.note("Ignored the rules on orientation and rotation of", ruled)
    if any(plan.vda.values()) or any(arc.edge.vda for arc in plan.arcs.values()):
        plan.say("Ignored actions and all else that is meant for VDA 5050 orders")
    plan.note("Ignored the walls of", (wall.level for wall in plan.walls))
    plan.note("Ignored doors, which lanes do not have", plan.doors)
    plan.note(
        "Ignored the load restrictions of", (a.name for a in plan.arcs.values() if a.edge.load)
    )
    plan.note("On lanes, vehicles may wait even at", sorted(plan.pass_through & plan.points.keys()))
    one_way = (name for name, s in plan.stations.items() if not (s.loads and s.unloads))
    plan.note("On lanes, these stations both load and unload after all", one_way)
