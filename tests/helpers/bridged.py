"""A virtual run in which some vehicles are strict VDA 5050 vehicles behind bridges."""

import json
from functools import cache
from itertools import combinations, count, pairwise

from shapely import LineString, Point, STRtree, affinity, box

from helpers.building import site_of
from helpers.stories import Keeper
from helpers.strict_agv import StrictAgv
from zonefleet._run.simulation import Simulation
from zonefleet_agents.vda5050.bridge import Bridge
from zonefleet_agents.vda5050.dialect import Agv


@cache
def _site(source, overrides):
    return site_of(source, json.loads(overrides))


def jobs(*trips, release_s=0):
    """Overrides for jobs, each from one station to another. The last comes at `release_s`."""
    listed = [{"name": f"job-{n}", "from": a, "to": b} for n, (a, b) in enumerate(trips)]
    listed[-1]["release_s"] = release_s
    return {"jobs.list": listed, "jobs.count": len(listed)}


class Bridged:
    """After every step it checks that each body lies in the zones that its vehicle holds.

    `starts` are the vehicles' places: points, or on a graph also nodes. By default, depots.
    """

    def __init__(
        self, version="2.1", bridged=1, overrides=None, source="demo", starts=(), **options
    ):
        self.names = [f"agv-{n}" for n in range(1, bridged + 1)]
        defaults = {"fleet.vehicles": bridged, "fleet.external": self.names, "jobs.count": 2}
        self.site = _site(source, json.dumps(defaults | (overrides or {})))
        self.simulation = Simulation(self.site, Keeper())
        self.host, self.events = self.simulation.host, self.simulation.recorder.records
        self.version, self._options, self._boots = version, options, count(1)
        self.agvs, self.bridges, self.watches = {}, {}, True
        self._shapes = {}
        depots = list(self.site.depots.values())
        first = len(self.site.scenario.fleet.names) - bridged
        for index, name in enumerate(self.names, first):
            start = starts[index - first] if starts else depots[index % len(depots)]
            agv = self.agvs[name] = StrictAgv(name, version, start)
            if isinstance(start, str):
                node = self.site.graph.nodes[start]
                agv.point, agv.map_id = node.at, node.level or agv.map_id
            self.start_bridge(name)
            self.host.add(self.agvs[name])
        self.agv = self.agvs["agv-1"]

    @property
    def bridge(self):
        return self.bridges["agv-1"]

    def start_bridge(self, name="agv-1"):
        agv = Agv("acme", name, self.version, **self._options)
        self.bridges[name] = Bridge(name, self.site, agv, next(self._boots))
        self.host.add(self.bridges[name])

    def row(self, name="agv-1"):
        return self.simulation.coordinator.fleet.members[name].row

    def holds(self, name="agv-1"):
        member = self.simulation.coordinator.fleet.members.get(name)
        return member.holds if member else ()

    def of_kind(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def sent(self, kind):
        return [message for its, message in self.agv.log if its == kind]

    def instants(self):
        return [message["actions"][0]["actionType"] for message in self.sent("instantActions")]

    def notes(self, event):
        return [fields for its, fields in self.bridge.notes if its == event]

    def say_connection(self, state, header_id):
        message = self.agv.header(header_id) | {"connectionState": state}
        self.host.publish(self.agv.prefix + "connection", json.dumps(message).encode())

    def wait(self, seconds):
        until = self.host.now + seconds
        self.until(lambda: self.host.now >= until, seconds + 1)

    def until(self, condition, limit_s=4000):
        deadline = self.host.now + limit_s
        while not condition():
            assert self.host.now < deadline, [bridge.notes for bridge in self.bridges.values()]
            self.simulation.step(0.5)
            for name in self.names if self.watches else ():
                self._check_body(name) if self.site.scenario.graph is None else self._check_middle(
                    name
                )
            if self.site.scenario.graph is not None:
                self._check_apart()

    def until_speeding(self):
        """Until it drives on a lane with three zones, all of them released."""

        def speeding():
            holds, base = self.holds(), [n for n in self.agv.nodes if n["released"]]
            released = len(holds) == 3 and base and base[-1]["nodeId"].startswith(holds[2])
            return released and self.agv.driving and not set(holds) & set(self.site.depots)

        self.until(speeding)

    def finish(self, limit_s=6000):
        self.until(lambda: self.simulation.over, limit_s)
        summary = self.simulation.summary()
        assert (summary.collisions, summary.deadlocks) == (0, 0)
        assert not summary.violations, summary.problems
        assert summary.jobs_done == summary.jobs_total, [b.notes for b in self.bridges.values()]
        return summary

    def _check_middle(self, name):
        holds, graph = self.holds(name), self.site.graph
        if holds and self.simulation.coordinator.fleet.members[name].in_service:
            ways = (graph.stretches[turn].path.points for turn in pairwise(holds))
            points = [graph.points[holds[0]]] * 2 + [point for way in ways for point in way]
            off_m = LineString(points).distance(Point(self.agvs[name].point))
            assert off_m < 0.01, (self.host.now, name, holds, self.agvs[name].point)

    def _check_apart(self):
        vehicle, bodies = self.site.scenario.vehicle, []
        x, y = vehicle.length_m / 2, vehicle.width_m / 2
        for agv in self.agvs.values():
            body = affinity.rotate(box(-x, -y, x, y), agv.theta, use_radians=True)
            bodies.append((agv, affinity.translate(body, *agv.point)))
        for (one, its), (other, others) in combinations(bodies, 2):
            assert one.map_id != other.map_id or its.disjoint(others), (self.host.now, one.point)

    def _check_body(self, name):
        """By the coordinator's own geometry, which the bridge never sees once it is altered."""
        holds, coordinator = self.holds(name), self.simulation.coordinator
        if not holds or not coordinator.fleet.members[name].in_service:
            return
        geometry, middle = coordinator.fleet.geometry, Point(self.agvs[name].point)
        half_m = self.site.scenario.vehicle.span_m / 2 - 0.01
        if geometry not in self._shapes:
            lines = [LineString(path.points) for path in geometry.zones.values()]
            self._shapes[geometry] = list(geometry.zones), STRtree(lines)
        if all(zone in geometry.zones for zone in holds):
            way = LineString(geometry.way(holds).points)
            assert way.distance(middle) < 0.01, (self.host.now, name, holds, middle)
            assert half_m <= way.project(middle) <= way.length - half_m, (self.host.now, holds)
        else:
            zones, tree = self._shapes[geometry]
            near = {zones[index] for index in tree.query(middle, "dwithin", half_m)}
            assert near <= set(holds), (self.host.now, name, holds, middle)
