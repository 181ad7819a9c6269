"""What a vehicle is sent about queues, in a fleet of 100 and in one of 1,000."""

from collections.abc import Iterator
from typing import Any

from msgspec import structs

from benchmarks.measuring import Row
from zonefleet._inputs.scenarios import load_site
from zonefleet._run.simulation import Simulation
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import Congestion

FROM_S, SECONDS = 60, 90


class _Listener(Agent):
    """Counts the bytes of the topic, and those that queues add to authorities."""

    def __init__(self) -> None:
        super().__init__("listener", topics.CONGESTION, topics.authority("+"))
        self.on_topic = self.in_authorities = 0

    def receive(self, now: float, topic: str, message: Any) -> None:
        size = len(wire.encode(message))
        if type(message) is Congestion:
            self.on_topic += size
        else:
            self.in_authorities += size - len(wire.encode(structs.replace(message, queues=None)))


def congestion() -> Iterator[Row]:
    """On the plant of `grid-1000`, in bytes of payload a second."""
    (few, few_topic), (many, many_topic) = _bytes_per_s(100), _bytes_per_s(1000)
    yield Row(
        "Congestion for each vehicle on the road, of 1,000",
        f"{many:.2f} B/s",
        f"of 100: {few:.2f} B/s",
        many / few,
        "at most 2×",
        many <= 2 * few,
    )
    yield Row(
        "The same for a client that reads the topic",
        f"{many_topic:.0f} B/s",
        f"of 100: {few_topic:.0f} B/s",
        many_topic / few_topic,
    )


def _bytes_per_s(vehicles: int) -> tuple[float, float]:
    """For a shipped vehicle, and for a subscriber of the topic."""
    site = load_site("grid-1000", {"fleet.vehicles": vehicles})
    simulation, listener, driven_s = Simulation(site), _Listener(), 0
    simulation.step(FROM_S)
    simulation.host.add(listener)
    for _ in range(SECONDS):
        simulation.step(1)
        # Parked vehicles are sent less, and would flatter the larger fleet.
        holds = simulation.coordinator.traffic.holds.values()
        driven_s += sum(zones[-1] in site.map.lane_of for zones in holds)
    on_topic = listener.on_topic / SECONDS
    subscribes = topics.CONGESTION in simulation.host.agents["agv-1"].subscriptions
    return listener.in_authorities / driven_s + on_topic * subscribes, on_topic
