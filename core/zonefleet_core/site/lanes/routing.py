"""Online routing: one lane at a time, from travel time and congestion."""

from collections.abc import Callable, Mapping, Sequence

from msgspec import Struct

from zonefleet_core.plugins import load_policy
from zonefleet_core.scenario.spec import FleetSpec, RoutingSpec
from zonefleet_core.site.lanes.routes import LaneRoutes
from zonefleet_core.site.routes import Stop

_SMALL_FLEET = 64
_MOST_LANES = 32
"""So many queues always fit into an authority."""


def is_large(fleet: FleetSpec) -> bool:
    """Whether its vehicles learn only of the queues just ahead, in their authorities.

    All the queues, sent to all the vehicles, grow with the square of the fleet.
    """
    return fleet.open or fleet.size + len(fleet.external) > _SMALL_FLEET


class LaneOption(Struct, frozen=True, gc=False):
    """A lane that a vehicle could take next, and that ends nearer to its stop."""

    lane: str
    travel_s: float
    """To the stop by this lane, with no traffic."""
    queue: int
    """How many vehicles stood in the lane at the last count; 0 for the stop's own lane."""


RoutingPolicy = Callable[[Sequence[LaneOption]], LaneOption]
"""Chooses one of two or more options."""


class Navigator:
    """Chooses next zones, for a vehicle or for the coordinator's guide."""

    def __init__(self, routes: LaneRoutes, spec: RoutingSpec) -> None:
        self.routes = routes
        self.queues: Mapping[str, int] = {}
        self._queue_s = spec.queue_s
        built_in: dict[str, RoutingPolicy] = {
            "congestion": self._least_delay,
            "shortest": _shortest,
        }
        self._policy = load_policy("routing.policy", spec.policy, built_in)
        self._wandered = 0

    def next_zone(self, zone: str, stop: Stop | None) -> str | None:
        """The neighbour of `zone` to take towards `stop`, or any if there is no way to it."""
        layout = self.routes.layout
        neighbours = layout.neighbours.get(zone)
        if not neighbours:
            return None
        if len(neighbours) == 1:
            return neighbours[0]
        if stop is not None and zone == stop.after and stop.zone in neighbours:
            return stop.zone
        options = []
        if stop is not None:
            goal = layout.lane_of.get(stop.after or stop.zone)
            for start_zone, travel_s in self.routes.options(zone, stop):
                lane = layout.lane_of[start_zone]
                queue = 0 if lane is goal else self.queues.get(lane.name, 0)
                options.append(LaneOption(lane.name, travel_s, queue))
        if not options:
            self._wandered += 1
            return neighbours[self._wandered % len(neighbours)]
        chosen = self._policy(options) if len(options) > 1 else options[0]
        return layout.lanes[chosen.lane].zones[0]

    def queues_after(self, zone: str) -> tuple[int, ...] | None:
        """The queues in the lanes that lead on from `zone`, if there is a choice."""
        lanes = self._fork(zone)
        return tuple(self.queues.get(lane, 0) for lane in lanes) if lanes else None

    def hear_queues(self, zone: str, queues: Sequence[int]) -> None:
        """Take the coordinator's `queues_after`, and forget all others."""
        self.queues = dict(zip(self._fork(zone), queues, strict=False))

    def _fork(self, zone: str) -> list[str]:
        layout = self.routes.layout
        starts = layout.neighbours.get(zone, ())
        if len(starts) < 2:
            return []
        return [layout.lane_of[start].name for start in sorted(starts)[:_MOST_LANES]]

    def _least_delay(self, options: Sequence[LaneOption]) -> LaneOption:
        return min(options, key=lambda option: option.travel_s + self._queue_s * option.queue)


def _shortest(options: Sequence[LaneOption]) -> LaneOption:
    return min(options, key=lambda option: option.travel_s)
