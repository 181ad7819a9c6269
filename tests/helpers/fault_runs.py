"""Virtual runs that keep their records, for the tests of the injectors."""

from helpers.building import site_of
from helpers.stories import Keeper
from zonefleet._run.simulation import Simulation
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Breakdown, Emergency, MachineState
from zonefleet_core.protocol.messages import VERSION, Inject

STRAIGHT = """
[layout]
depots = { D = [0, 0] }
lanes.out = { from = "D", to = "X", points = [[14, 0], [714, 0]] }
lanes.back = { from = "X", to = "D", points = [[714, 30], [14, 30]] }
stations.a = { zones = ["out.48"] }
stations.b = { zones = ["back.10"] }
[fleet]
vehicles = 1
[jobs]
list = [{ name = "j", from = "a", to = "b" }]
"""
"""One vehicle, and 700 m of straight lane before its first stop."""


class Listener(Agent):
    """Notes the time, the topic and the message of all that it hears."""

    def __init__(self, *subscriptions):
        super().__init__("listener", *subscriptions)
        self.heard = []

    def receive(self, now, topic, message):
        self.heard.append((now, topic, message))


class Run(Simulation):
    def __init__(self, overrides, source="demo"):
        super().__init__(site_of(source, overrides), Keeper())

    def of(self, *kinds):
        return [record for record in self.recorder.records if isinstance(record, kinds)]

    def breakdowns(self):
        return self.of(Breakdown)

    def steps(self, step):
        return [(e.t, e.subject) for e in self.of(Emergency) if e.step == step]

    def outages(self, machine):
        """The start and the end of each."""
        found, since = [], None
        for record in self.of(MachineState):
            if record.machine == machine and (record.state == "down") == (since is None):
                found += [] if since is None else [(since, record.t)]
                since = record.t if since is None else None
        return found

    def until(self, t):
        self.step(t - self.host.now)

    def inject(self, do, target="", **fields):
        """Returns why it was refused."""
        self.host.add(listener := Listener(topics.INJECTED))
        self.host.publish(topics.INJECT, Inject(VERSION, do, target, **fields))
        self.step(0)
        ((_, _, answer),) = listener.heard
        return answer.refused
