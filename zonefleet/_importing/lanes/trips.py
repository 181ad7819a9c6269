"""How much longer the trips between stations are on lanes than on the paths as drawn."""

import math
from collections.abc import Callable, Iterator

import networkx as nx

from zonefleet._importing.floor_plan import FloorPlan
from zonefleet_core.site.routes import Stop
from zonefleet_core.site.site import Site

Cost = Callable[[float, float], float]
"""Of so many metres, at a speed limit in metres a second."""

_MOST_STATIONS = 30


def note_longer_trips(plan: FloorPlan, site: Site) -> None:
    """Compare the mean trip with no traffic, between an even sample of the stations."""
    names = list(plan.stations)[:: math.ceil(len(plan.stations) / _MOST_STATIONS)]
    trips = len(names) * (len(names) - 1)
    costs: dict[str, Cost] = {"m": lambda m, _: m, "s": lambda m, m_s: m / m_s}
    figures = []
    for unit, cost in costs.items():
        drawn = sum(_as_drawn(plan, names, cost, site.scenario.vehicle.speed_m_s)) / trips
        on_lanes = sum(_on_lanes(site, names, cost)) / trips
        change = f" ({on_lanes / drawn - 1:+.0%})" if drawn else ""
        figures.append(f"{on_lanes:.1f} {unit} against {drawn:.1f} {unit}{change}")
    plan.say(
        "The mean trip between stations, on lanes against as drawn: "
        + ", and at the speed limits ".join(figures)
    )


def _as_drawn(plan: FloorPlan, names: list[str], cost: Cost, top_m_s: float) -> Iterator[float]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    for ends, arc in plan.arcs.items():
        graph.add_edge(*ends, weight=cost(arc.line.length, min(arc.speed_m_s, top_m_s)))
    for origin in names:
        reach = nx.multi_source_dijkstra_path_length(graph, set(plan.stations[origin].nodes))
        yield from (min(reach[node] for node in plan.stations[name].nodes) for name in names)


def _on_lanes(site: Site, names: list[str], cost: Cost) -> Iterator[float]:
    """A node of the graph is a stop, and the end of each zone counts as one."""
    stops = {stop for name in names for stop in site.stations[name].stops}
    graph: nx.DiGraph[Stop] = nx.DiGraph()
    for before, onward in site.map.neighbours.items():
        for zone in onward:
            leg = site.geometry.leg(before, zone)
            inside = (stop for stop in stops if (stop.after, stop.zone) == (before, zone))
            last, last_mm = Stop(before), leg.turn_mm + leg.zone_mm
            for stop in (*sorted(inside, key=lambda stop: -stop.short_mm), Stop(zone)):
                zone_mm = leg.zone_mm if stop.after is None else 0
                turn_mm = last_mm - stop.short_mm - zone_mm
                weight = cost(zone_mm / 1000, leg.zone_mm_s / 1000)
                weight += cost(turn_mm / 1000, leg.turn_mm_s / 1000) if turn_mm else 0
                graph.add_edge(last, stop, weight=weight)
                last, last_mm = stop, stop.short_mm
    for origin in names:
        reach = nx.multi_source_dijkstra_path_length(graph, set(site.stations[origin].stops))
        yield from (min(reach[stop] for stop in site.stations[name].stops) for name in names)
