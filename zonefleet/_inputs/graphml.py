"""A site's zones as a graph, for tools such as networkx, Gephi and yEd."""

import networkx as nx

from zonefleet_core.site.site import Site


def zone_graphml(site: Site) -> str:
    """A node for each zone and depot, and an edge to each of its neighbours."""
    layout, geometry = site.map, site.geometry
    graph: nx.DiGraph[str] = nx.DiGraph()
    for depot, (x, y) in site.depots.items():
        graph.add_node(depot, kind="depot", x=x, y=y)
    for zone, lane in layout.lane_of.items():
        path = geometry.zones[zone]
        x, y = path.point(path.length / 2)
        graph.add_node(zone, kind="zone", lane=lane.name, x=x, y=y, length_m=path.length)
    for station in site.stations.values():
        for stop in station.stops:
            node = graph.nodes[stop.after or stop.zone]
            node["station"] = " ".join(filter(None, (node.get("station"), station.name)))
    for zone, neighbours in layout.neighbours.items():
        for neighbour in neighbours:
            graph.add_edge(zone, neighbour)
    for turn in layout.turns:
        crossing = layout.lane_of[turn[0]].end
        graph.add_edge(*turn, crossing=crossing, length_m=geometry.turn(turn).length)
    return "\n".join(nx.generate_graphml(graph)) + "\n"
