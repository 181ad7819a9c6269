"""A large fleet learns of the queues ahead from its authorities, and a small one from the topic."""

import pytest
from msgspec import structs

from helpers.bridged import Bridged, jobs
from helpers.stories import Story
from zonefleet_coordinator.traffic.zones.scheme import ZoneControl
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.events import Goa, Lea
from zonefleet_core.protocol.messages import Authority, Congestion

FORK = """
[layout]
depots = { D = [-200, 0] }
crossings = { X = [0, 0], Y = [200, 0] }
lanes.out = { from = "D", to = "X" }
lanes.near = { from = "X", to = "Y" }
lanes.far = { from = "X", to = "Y", points = [[14, -20], [100, -50], [186, -20]] }
lanes.home = { from = "Y", to = "D", points = [[200, 20], [200, 60], [-200, 60], [-200, 20]] }
stations = { p = { zones = ["home.1"] }, q = { zones = ["home.2"] } }
"""
GRID = "[grid]\ncolumns = 5\nrows = 5\nlane_zones = 3\nstations = 12\ndepots = 4\n"
ONE_JOB = jobs(("p", "q"))


class Listener(Agent):
    def __init__(self, story):
        super().__init__("listener", topics.CONGESTION, topics.authority("+"))
        self.heard = {Authority: [], Congestion: []}
        story.host.add(self)

    def receive(self, now, topic, message):
        self.heard[type(message)].append(wire.decode(topic, wire.encode(message)))


@pytest.fixture
def jam(monkeypatch):
    """Five vehicles seem to stand in `near`. The coordinator's own choice would be `near` still,
    so only a vehicle that has heard of them goes round."""

    def congestion(scheme):
        scheme._navigator.queues = {"near": 5}
        return {"near": 5}

    monkeypatch.setattr(ZoneControl, "congestion", congestion)
    monkeypatch.setattr(
        ZoneControl, "next_zone", lambda s, m, _: max(s.site.map.neighbours[m.holds[-1]])
    )


def lane_taken(events):
    claimed = (event.holds[-1] for event in events if type(event) in (Lea, Goa))
    return next((zone for zone in claimed if zone in ("near.1", "far.1")), None)


@pytest.mark.parametrize(
    ("overrides", "by_topic"),
    [
        ({"fleet.vehicles": 64}, True),
        ({"fleet.vehicles": 65}, False),
        ({"fleet.vehicles": 1, "fleet.open": True}, False),
        ({"fleet.vehicles": 65, "network.preset": "wifi"}, False),
    ],
)
def test_a_vehicle_drives_round_a_queue(jam, overrides, by_topic):
    story = Story(FORK, ONE_JOB | overrides)
    listener = Listener(story)
    assert story.until(lambda: lane_taken(story.recorder.records), 5) == "far.1"
    assert (topics.CONGESTION in story.host.agents["agv-1"].subscriptions) == by_topic
    told = {authority.queues for authority in listener.heard[Authority]}
    assert told == ({None} if by_topic else {None, (0, 5)})


def test_so_does_a_bridged_one(jam):
    run = Bridged(source=FORK, overrides=ONE_JOB | {"fleet.open": True})
    run.until(lambda: lane_taken(run.events))
    assert lane_taken(run.events) == "far.1"
    assert topics.CONGESTION not in run.bridge.subscriptions


def test_a_coordinator_that_tells_no_queues_is_obeyed_too(jam, monkeypatch):
    monkeypatch.setattr(ZoneControl, "queues_after", lambda _scheme, _zone: None)
    story = Story(FORK, ONE_JOB | {"fleet.vehicles": 65})
    assert story.finish().jobs_done == 1
    assert lane_taken(story.recorder.records) == "near.1"


def test_the_topic_has_all_queues_and_an_authority_a_few_bytes():
    story = Story(GRID, {"fleet.vehicles": 70, "jobs.count": 140})
    listener = Listener(story)
    story.step(150)
    told = [authority for authority in listener.heard[Authority] if authority.queues]
    assert max(len(congestion.queues) for congestion in listener.heard[Congestion]) > 8
    assert any(any(authority.queues) for authority in told)
    for authority in told:
        bare = structs.replace(authority, queues=None)
        assert len(wire.encode(authority)) - len(wire.encode(bare)) <= 16
