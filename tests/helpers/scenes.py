"""One vehicle, to which a test speaks as its coordinator would."""

from msgspec.structs import replace

from zonefleet_core.agent import Agent
from zonefleet_core.hosts.virtual import VirtualHost
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import Authority, Fault, Leg, Placement

OLD, NEW, BOOT = 5, 6, 7
A, B, C = (Leg(zone, 0, 0, 20_000, 2000, False) for zone in "abc")
FIGURES = Placement(20_000, 10_000, 500, 2500, 2000, 1000, True, False, backwards=True)
SILENCE_S = 2 * FIGURES.heartbeat_ms / 1000


class Ear(Agent):
    def __init__(self, topic):
        super().__init__("ear", topic)
        self.heard = []

    def receive(self, now, topic, message):
        self.heard.append(message)


class Scene:
    """The vehicle is placed in `legs` by the old run, which then falls silent."""

    def __init__(self, vehicle, legs, order=None, figures=FIGURES, **fields):
        self.ear = Ear(topics.report("agv-1"))
        self.host = VirtualHost([self.ear, vehicle])
        self.told = Authority(1, OLD, 3, 0, BOOT, 1, 0, legs, order, layout=1)
        self.tell(placement=figures, **fields)

    @property
    def report(self):
        return self.ear.heard[-1]

    def wait(self, seconds):
        self.host.run(self.host.now + seconds)

    def send(self, topic, message):
        self.host.publish(topic, message)
        self.wait(0.02)

    def tell(self, **changes):
        self.told = replace(self.told, seq=self.told.seq + 1, **changes)
        self.send(topics.authority("agv-1"), self.told)

    def invite(self, **changes):
        invitation = Authority(1, NEW, 1, 0, BOOT, 0, 0, (), refused="of another run", join=True)
        self.send(topics.authority("agv-1"), replace(invitation, **changes))

    def set_broken(self, broken):
        self.send(topics.fault("agv-1"), Fault(1, broken))
