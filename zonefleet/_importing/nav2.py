"""Reads the route graphs of Nav2's route server, which are GeoJSON in metres.

A Point is a node, and a LineString or MultiLineString is one direction of an edge. The route server
drives straight from node to node, whatever line is drawn, and so do we.
"""

import shapely

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import Figures, FloorPlan, number, rounded, speed_limit
from zonefleet._importing.purposes import purpose_of
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import EdgeSpec
from zonefleet_core.site.curves import Point

_SPEED_M_S = 1.0
"""What a limit in percent is a share of, unless some edge allows more."""
_STRAIGHT_M = 0.1


def read_nav2(root: Fields) -> FloorPlan:
    """The plan that a route graph draws. Nodes and edges are named by their ids."""
    plan = FloorPlan(root.text("name"), names_stations=False)
    plan.say(f"Read as a Nav2 route graph, from a GeoJSON {root.text('type') or 'file'}")
    edges, frames = [], {}
    for index, feature in enumerate(root.tables("features")):
        feature.get("type")  # It is always "Feature".
        shape = feature.table("geometry").text("type").strip().lower()
        if shape == "point":
            name = _read_node(plan, feature)
            frames[name] = feature.table("properties").text("frame") or "map"
        elif shape in ("linestring", "multilinestring"):
            edges.append(feature)
        elif feature.table("properties").peek("startid") is not None:
            raise InputError(
                f"features[{index}] is an edge, but its geometry is of type {shape[:30]!r}"
            )
        else:
            feature.dismiss()
            plan.note("Left out features that are no points or lines", [f"features[{index}]"])
    if len(set(frames.values())) > 1:
        plan.levels = frames
        plan.note("Took frames for levels, on which vehicles never meet", frames.values())
    limits = (_metadata(edge).number("an edge", "abs_speed_limit") or 0.0 for edge in edges)
    top_m_s = max((_SPEED_M_S, *limits))
    for edge in edges:
        _read_edge(plan, edge, top_m_s)
    return plan


def _metadata(feature: Fields) -> Fields:
    return feature.table("properties").table("metadata")


def _id(properties: Fields, key: str) -> str:
    """A GIS may write 7 as 7.0."""
    value = properties.peek(key)
    if isinstance(value, float) and value.is_integer():
        return str(int(properties.get(key)))
    return properties.id(key)


def _place(coordinates: object, what: str) -> Point:
    if not isinstance(coordinates, list) or len(coordinates) < 2:
        raise InputError(f"{what} must have coordinates, as in [x, y]")
    return number(coordinates[0], f"x of {what}"), number(coordinates[1], f"y of {what}")


def _read_node(plan: FloorPlan, feature: Fields) -> str:
    name = _id(feature.table("properties"), "id")
    plan.add_point(
        name, rounded(_place(feature.table("geometry").get("coordinates"), f"node {name}"))
    )
    if isinstance(label := _metadata(feature).peek("class"), str):
        purpose = purpose_of([label], [label])
        if not purpose.assumed and (purpose.handles or purpose.charges or purpose.parks):
            _metadata(feature).get("class")
            plan.add_place(name, [name], purpose)
    return name


def _read_edge(plan: FloorPlan, feature: Fields, top_m_s: float) -> None:
    properties, metadata = feature.table("properties"), _metadata(feature)
    name, ends = _id(properties, "id"), (_id(properties, "startid"), _id(properties, "endid"))
    if not plan.has_ends(name, ends):
        feature.dismiss()
        return
    limits_m_s = [metadata.number(f"edge {name}", "abs_speed_limit") or 0.0]
    if percent := metadata.number(f"edge {name}", "speed_limit"):
        limits_m_s.append(percent / 100 * top_m_s)
        plan.note(f"Took limits in percent for shares of {top_m_s:g} m/s, a guess, on", [name])
        plan.types = {"": Figures(speed_m_s=top_m_s)}
    limit_m_s = speed_limit(min(filter(None, limits_m_s), default=0))
    plan.add_arc(EdgeSpec(*ends, name=name, speed_m_s=limit_m_s))
    drawn = feature.table("geometry").values("coordinates")
    if drawn and isinstance(drawn[0], list) and any(isinstance(part, list) for part in drawn[0]):
        drawn = [place for line in drawn if isinstance(line, list) for place in line]
    straight = shapely.LineString([plan.points[end] for end in ends])
    bends = (shapely.Point(_place(place, f"edge {name}")) for place in drawn[1:-1])
    if any(straight.distance(bend) > _STRAIGHT_M for bend in bends):
        plan.note("Made edges straight that are drawn bent, as Nav2 does", [name])
