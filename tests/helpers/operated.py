"""A virtual plant that a test operates through the messages that a user would send."""

from helpers.stories import Story
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command
from zonefleet_core.protocol.operating import JobRequest, Operation

# Stations st-1 to st-4 are in siding1 to siding4.
PLANT = """
[grid]
columns = 3
rows = 3
stations = 4
lane_zones = 3
[vehicle]
accel_m_s2 = 2
handling_s = 5
[fleet]
vehicles = 3
[jobs]
open = true
"""


class Ear(Agent):
    def __init__(self):
        super().__init__("ear", topics.JOB_STATE, topics.OPERATED, topics.OVERVIEW)
        self.heard = []

    def receive(self, now, topic, message):
        self.heard.append(wire.decode(topic, wire.encode(message)))


class Operated(Story):
    def __init__(self, source=PLANT, overrides=None):
        super().__init__(source, overrides)
        self.ear = Ear()
        self.host.add(self.ear)
        self.step(1)

    def step(self, seconds):
        assert self.host.now < 10_000, "a run that waits for its operator never ends by itself"
        super().step(seconds)

    def ask(self, topic, message):
        """The first message that comes back, or None."""
        before = len(self.ear.heard)
        self.host.publish(topic, wire.decode(topic, wire.encode(message)))
        self.step(0)
        return next(iter(self.ear.heard[before:]), None)

    def job(self, do, name, origin="", destination=""):
        return self.ask(topics.JOB, JobRequest(VERSION, do, name, origin, destination, 7))

    def operate(self, do, target="", for_s=0.0):
        return self.ask(topics.OPERATE, Operation(VERSION, do, target, for_s, 7))

    def status(self):
        return self.ask(topics.COMMAND, Command(VERSION, "overview"))

    def agent(self, name):
        return next(agent for agent in self.status().agents if agent.name == name)

    def until_job(self, name, state):
        return self.until(lambda: (job := self.job("ask", name)).state == state and job, 0.5)

    def restart_coordinator(self):
        self.restart("coordinator", 1)
        self.step(1)
        self.until(lambda: self.status().state != "resuming")

    def wind_up(self):
        self.operate("finish")
        return self.finish()
