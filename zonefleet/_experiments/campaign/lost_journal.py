"""A coordinator that is lost for good, and the operator who brings the fleet into a new run."""

from typing import Any

from zonefleet._run.simulation import Simulation
from zonefleet_core.agent import Agent, stream
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Command

_SHARE = 1 / 6
_PATIENCE_S = 240.0
"""Longer than a sound vehicle needs to come to rest and be heard, on a hostile network."""
_LOOK_S = 30.0


def draw_loss(seed: int, storm_s: float) -> tuple[float, float] | None:
    """When a seed loses its journal, and how long it takes to start a new run. Or None."""
    random = stream(seed, "campaign", "lost journal")
    if random.random() >= _SHARE:
        return None
    return random.uniform(20, 0.7 * storm_s), random.uniform(0, random.choice((3, 150)))


class Handover(Agent):
    """Follows the steps of docs/operating.md for a run that takes a fleet over.

    Vehicles get time to join in place. Any that has not by then is taken off the floor, and only
    then declared to be so.
    """

    def __init__(self, simulation: Simulation) -> None:
        super().__init__("handover", topics.STATUS)
        self._simulation = simulation
        self._awaited: list[str] = []
        self._taken_away: set[str] = set()
        simulation.host.add(self)

    def receive(self, now: float, topic: str, message: Any) -> None:
        # Those that are ready may only be waiting for the others.
        unready = [s for s in message.strangers if not s.why.startswith("it is ready")]
        self._awaited = [stranger.vehicle for stranger in unready]

    def step(self, seconds: float) -> None:
        """Run the simulation on, and walk the floor now and then."""
        simulation, host = self._simulation, self._simulation.host
        until = host.now + seconds
        while host.now < until and not simulation.over:
            simulation.step(min(_LOOK_S, until - host.now))
            for name in self._awaited if host.now - simulation.began_at > _PATIENCE_S else ():
                if name not in self._taken_away:
                    self._taken_away.add(name)
                    simulation.take_away(name, _LOOK_S / 2)
                host.publish(topics.COMMAND, Command(VERSION, "removed", name))
