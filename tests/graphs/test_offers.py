"""A client offers to take more legs, and marks. The coordinator keeps to what was offered."""

from math import cos, radians, sin

import pytest
from msgspec import structs

from helpers.stories import Story
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.events import Breach
from zonefleet_core.protocol.messages import Authority, Leg, Mark

BEND = str([[20 + 10 * sin(radians(a)), 10 - 10 * cos(radians(a))] for a in range(0, 91, 5)])


def plant(nodes, ways):
    return f"""
[vehicle]
length_m = 1
width_m = 0.7
speed_m_s = 2
turn_speed_m_s = 0.5
lateral_m_s2 = 0.1
accel_m_s2 = 0.5
brake_m_s2 = 0.5
handling_s = 1
[fleet]
vehicles = 1
external = ["agv-1"]
[jobs]
list = [{{ name = "a", from = "A", to = "B" }}]
[graph]
nodes = {{ P = [-10, 0], A = [0, 0], {nodes} }}
{ways}
stations = {{ A = "A", B = "B" }}
parking = ["P"]
"""


DOTS = [f"n{n}" for n in range(1, 80)]
DOTTED = plant(
    "B = [20, 0], " + ", ".join(f"{name} = [{n / 4}, 0]" for n, name in enumerate(DOTS, 1)),
    f"two_way = [{['P', 'A', *DOTS, 'B']}]",
)
BENT = plant(
    "B = [30, 30]",
    'two_way = [["P", "A"]]\n'
    f'edges = [{{ from = "A", to = "B", two_way = true, points = {BEND} }}]',
)


class Sent(Agent):
    def __init__(self):
        super().__init__("sent", topics.authority("agv-1"))
        self.authorities = []

    def receive(self, now, topic, message):
        self.authorities.append(message)


def client(story, most_legs, most_marks, boot=1, base=Vehicle):
    offer = {"most_legs": most_legs, "most_marks": most_marks}
    story.host.add(sent := Sent())
    story.host.add(type("Client", (base,), offer)("agv-1", story.site, boot))
    return sent.authorities


def count_marks(authority):
    return sum(map(len, authority.marks or ()))


@pytest.mark.parametrize("source", [DOTTED, BENT], ids=["dotted", "bent"])
@pytest.mark.parametrize("offer", [(3, 0), (3, 2), (7, 1), (40, 9), (10**6, 10**6)])
def test_no_authority_holds_more_than_was_offered(source, offer):
    story = Story(source, {"network.preset": 200})
    sent = client(story, *offer)
    story.finish()
    assert max(len(authority.legs) for authority in sent) <= offer[0]
    assert max(map(count_marks, sent)) <= offer[1]
    assert max(len(wire.encode(a)) for a in sent) <= wire.most_authority_bytes(*offer)
    if source is DOTTED and offer[0] >= 40:
        assert max(len(authority.legs) for authority in sent) > 16, "it brakes in 4 m"


def test_the_size_limit_holds_for_the_longest_legs_and_marks():
    most = 2**32 - 1
    leg, mark = Leg("z" * 31, most, most, most, most, True), Mark(most, most, -360, most)
    plain = Authority(1, 1, 1, 1, 1, 1, 1, (leg,) * 3)
    for marks in (((mark,) * 2,) * 128, ((mark,) * 16,) * 16 + ((),) * 112):
        full = structs.replace(plain, legs=(leg,) * 128, marks=marks)
        more = len(wire.encode(full)) - len(wire.encode(plain))
        assert more <= wire.MOST_AUTHORITY_BYTES - wire.MOST_BYTES
        assert wire.decode("authority", wire.encode(full)) == full


def test_a_vehicle_that_restarts_as_a_smaller_client_keeps_its_road_and_delivers():
    story = Story(DOTTED)
    client(story, 128, 256)
    story.until(lambda: len(story.holds("agv-1")) > 12)
    held = story.holds("agv-1")
    sent = client(story, 3, 0, boot=2)
    story.step(0)
    assert story.holds("agv-1")[: len(held)] == held
    story.finish()
    assert max(len(authority.legs) for authority in sent) == 3


def test_marks_outlast_a_restart_of_the_coordinator():
    story = Story(BENT, {"traffic.heartbeat_s": 1})
    sent = client(story, 128, 256)
    story.until(lambda: sent and count_marks(sent[-1]))
    before = sent[-1]
    story.restart("coordinator", 0)
    story.until(lambda: sent[-1].epoch == 2)
    assert sent[-1].marks[-1] == before.marks[-1]
    story.finish()


def test_speed_is_judged_by_the_marks():
    class Reckless(Vehicle):
        def receive(self, now, topic, message):
            if type(message) is Authority and message.marks:
                fast = [[structs.replace(m, mm_s=2000) for m in marks] for marks in message.marks]
                message = structs.replace(message, marks=tuple(map(tuple, fast)))
            super().receive(now, topic, message)

    story = Story(BENT, {"traffic.heartbeat_s": 1})
    client(story, 128, 256, base=Reckless)
    assert not story.run().ok
    assert {breach.rule for breach in story.records(Breach)} == {"speed"}
