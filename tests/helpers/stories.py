"""A virtual run that a test can steer and watch."""

from itertools import combinations

import shapely

from helpers.building import site_of
from zonefleet._results.recorder import Recorder
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Inject
from zonefleet_core.site.geometry import body


class Keeper(Recorder):
    def __init__(self):
        super().__init__()
        self.records = []

    def add(self, records):
        self.records += records
        super().add(records)


class Story(Simulation):
    def __init__(self, source, overrides=None):
        super().__init__(site_of(source, overrides), Keeper())

    def records(self, kind, **fields):
        return [
            record
            for record in self.recorder.records
            if isinstance(record, kind) and all(getattr(record, k) == v for k, v in fields.items())
        ]

    def holds(self, vehicle):
        return self.coordinator.traffic.holds.get(vehicle, ())

    def until(self, condition, step_s=0.25):
        while not (found := condition()):
            assert not self.over, self.summary()
            self.step(step_s)
        return found

    def until_one_drives(self):
        """The name of the first vehicle to hold three zones."""
        holds = self.coordinator.traffic.holds
        return self.until(lambda: next((name for name in holds if len(holds[name]) == 3), None))

    def inject(self, do, target, for_s=0.0):
        self.host.publish(topics.INJECT, Inject(VERSION, do, target, for_s=for_s))
        self.step(0)

    def finish(self):
        summary = self.run()
        assert summary.ok, summary
        assert not summary.refusals
        return summary


class Bodies:
    """Each vehicle's rectangle, from its own motion. It knows nothing of zones being free."""

    def __init__(self, story):
        self.story, self.ways, self.last = story, {}, {}

    def now(self):
        story, found = self.story, {}
        geometry, now = story.coordinator.fleet.geometry, story.host.now
        for name in story.site.scenario.fleet.names:
            vehicle = story.host.agents[name]
            zones = tuple(leg.zone for leg in vehicle.legs)
            if not set(zones) - set(story.site.map.depots):
                continue
            # A wreck's zones leave the layout, so its way is worked out while they are there.
            key = vehicle.placement_number, vehicle.at, zones
            if self.ways.get(name, (None,))[0] != key:
                self.ways[name] = key, self._way(geometry, vehicle, zones)
            front_m = vehicle.whereabouts(now)[0] / 1000
            if zones[0] in story.site.map.depots:
                front_m -= vehicle.legs[0].zone_mm / 1000
            way = self.ways[name][1]
            if geometry.vehicle.span_m <= front_m <= way.length + 0.01:
                found[name] = shapely.Polygon(body(way, front_m, geometry.vehicle))
        return found

    def check(self, step_s):
        """No two overlap, and none has jumped since the last check."""
        bodies = self.now()
        for (a, one), (b, other) in combinations(bodies.items(), 2):
            if one.intersects(other):
                assert one.intersection(other).area < 0.05, (a, b, self.story.host.now)
        reach_m = self.story.site.scenario.vehicle.speed_m_s * step_s + 0.01
        for name in bodies.keys() & self.last.keys():
            moved_m = bodies[name].centroid.distance(self.last[name].centroid)
            assert moved_m <= reach_m, (name, self.story.host.now)
        self.last = bodies

    def _way(self, geometry, vehicle, zones):
        in_layout = zones[-1] in self.story.coordinator.traffic.layout.neighbours
        way = geometry.way(zones)
        return way.reverse() if not in_layout and vehicle.placement.against else way
