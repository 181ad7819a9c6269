"""Other parties' vehicles. Run one: `-m helpers.outside_vehicles KIND NAME SCENARIO URL SITE`."""

import asyncio
import sys
from random import Random

from msgspec.structs import replace
from networkx import DiGraph, shortest_path

from helpers.building import site_of
from zonefleet_agents.link import Link
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.hosts.live import LiveHost, new_boot
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.site.motion import Motion


class Outside(Vehicle):
    beyond_mm = 0
    """How far past each stop it comes to rest."""
    haste = 1

    def placed(self, now, placement):
        super().placed(now, placement)
        beyond_mm, haste = self.beyond_mm, self.haste

        class Drive(Motion):
            def plan(self, now, stretches, stop):
                if stop > placement.front_mm:
                    faster = [(end, haste * limit) for end, limit in stretches]
                    super().plan(now, faster, stop + beyond_mm)

        self.motion = Drive(placement.accel_mm_s2, placement.brake_mm_s2, now, placement.front_mm)


class Overruns(Outside):
    beyond_mm = 9700


class Speeds(Outside):
    haste = 3


class ReleasesEarly(Outside):
    """It releases a zone with half of its body still in it."""

    def placed(self, now, placement):
        super().placed(now, replace(placement, span_mm=placement.span_mm // 2))


class Noisy(Outside):
    beyond_mm = -60

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.random = Random(1)

    def whereabouts(self, now):
        front_mm, speed_mm_s = super().whereabouts(now)
        off_mm, off_mm_s = (round(self.random.gauss(0, 20)) for _ in range(2))
        return front_mm + off_mm, speed_mm_s and max(speed_mm_s + off_mm_s, 1)


class Terse(Outside):
    """It leaves out `front_mm` and `speed_mm_s`."""

    def whereabouts(self, now):
        return 0, 0


class Puppet(Link):
    """It says what a test has it say, and repeats that."""

    def __init__(self, story, name, boot=1):
        super().__init__(name, boot)
        self.story, self.front_mm, self.speed_mm_s = story, 0, 0
        story.host.add(self)
        story.until(lambda: self.legs)

    def start(self, now):
        self.wake(now)

    def wake(self, now):
        self.report(now)
        self.wake_at = now + 1

    def receive(self, now, topic, message):
        if self.take(now, message) and (message.confirm or message.token):
            self.report(now, False)

    def placed(self, now, placement):
        self.front_mm = placement.front_mm

    def granted(self, now, leg, waited_s):
        pass

    def whereabouts(self, now):
        return self.front_mm, self.speed_mm_s

    def say(self, **fields):
        for name, value in fields.items():
            setattr(self, name, value)
        self.story.step(1.5)

    def ask(self, zone):
        """Claim a zone. Says whether it is granted."""
        self.say(claim=True, next=zone)
        return self.legs[-1].zone == zone

    def arrive(self, front_mm=None, onward=None):
        del self.legs[0]
        front_mm = self.legs[0].zone_mm if front_mm is None else front_mm
        self.say(at=self.at + 1, front_mm=front_mm, next=onward)

    def drive(self, *zones):
        """Go on until it is IN the last of `zones`."""
        for zone in zones:
            assert self.ask(zone), (self.name, zone, self.story.coordinator.scheme.waits())
            self.arrive()

    def drive_to(self, goal):
        roads = DiGraph({zone: list(z) for zone, z in self.story.site.map.neighbours.items()})
        self.drive(*shortest_path(roads, self.legs[-1].zone, goal)[1:])

    def waits_for(self):
        waits = self.story.coordinator.scheme.waits()
        return next(((w.reason, *w.vehicles) for w in waits if w.vehicle == self.name), None)


if __name__ == "__main__":
    kind, name, scenario, url, prefix = sys.argv[1:]
    site = site_of(scenario)
    vehicle = globals()[kind](name, site, new_boot())
    asyncio.run(LiveHost(vehicle, Address.parse(url), prefix, site.scenario.speed).run())
