"""The short cuts by which havens are chosen on a large plant, against the plain way."""

from collections import Counter
from random import Random

import networkx as nx
import pytest

from zonefleet._experiments.campaign.graphs import random_graph
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import GraphSpec
from zonefleet_core.scenario.spec import FleetSpec, Scenario, VehicleSpec
from zonefleet_core.site import build_site
from zonefleet_core.site.graph.drawing import Graph
from zonefleet_core.site.graph.havens import Havens
from zonefleet_core.site.roadmap import Distances

VEHICLE = VehicleSpec(length_m=1, width_m=0.6, speed_m_s=1)


def site_on(graph):
    return build_site(Scenario(graph=graph, vehicle=VEHICLE, fleet=FleetSpec(4)))


def corridor(count, spacing_m):
    nodes = {f"n{n}": (spacing_m * n, 0) for n in range(count)}
    return GraphSpec(nodes, (tuple(nodes),), stations={"a": "n0", "b": f"n{count - 1}"})


@pytest.mark.parametrize("seed", range(8))
def test_trips_and_bottlenecks_are_those_found_one_by_one(seed):
    floor = site_on(random_graph(Random(seed), VEHICLE)).floor
    network, distances = floor.havens.networks[""], Distances(floor.roadmap)
    counted, walked = Counter(), Counter()
    for link, trips in network.trips():
        counted[link] += trips
    for zone in network.stops:
        origin = next(step for step in network.into(zone) if step in network.served)
        for goal in network.stops:
            walked.update(distances.route(origin, network.into(goal)))
    assert counted == walked

    plant, first = nx.Graph((s.source, s.target) for s in network.served), network.stops[0]
    assert network.bottlenecks(network.stops) == {
        zone
        for zone in plant.nodes - {first}
        for stop in set(network.stops) - {zone}
        if not nx.has_path(nx.restricted_view(plant, [zone], []), first, stop)
    }


def test_the_nodes_of_a_corridor_are_not_each_tried_as_a_haven(monkeypatch):
    tries, take = [], Havens._take
    monkeypatch.setattr(Havens, "_take", lambda *given: tries.append(1) or take(*given))
    assert site_on(corridor(100, 2)).floor.havens.zones == ["n0", "n99"]
    assert len(tries) < 5


def test_too_many_zones_are_refused_before_any_edge_is_cut(monkeypatch):
    monkeypatch.setattr("zonefleet_core.site.graph.drawing.MOST_ZONES", 100)
    monkeypatch.setattr(Graph, "_cut", lambda *_: pytest.fail("an edge was cut"))
    with pytest.raises(InputError, match="more than the limit of 100 zones"):
        site_on(corridor(10, 100))
