"""A graph worked out for planned order: its roadmap, its havens and its reserve."""

from collections.abc import Collection

from zonefleet_core.site.graph.drawing import Graph
from zonefleet_core.site.graph.havens import Havens
from zonefleet_core.site.graph.steps import add_loaded_twins, graph_roadmap
from zonefleet_core.site.roadmap import Step
from zonefleet_core.site.site import Violation
from zonefleet_core.site.vehicles import VehicleType

_STOP_S = 15.0
"""What parking on a stop is marked down by, since the vehicle may have to make way."""
_RESERVE_S = 60.0
_GROWN = 50
"""How many vehicles a fleet that admits any is given room for, if the plant has it."""


class Floor:
    """Only as many havens are sought as `vehicles` need."""

    def __init__(
        self, graph: Graph, types: Collection[VehicleType], vehicles: int, may_grow: bool = False
    ) -> None:
        self.graph, self.vehicles = graph, vehicles
        self.roadmap = graph_roadmap(graph, types)
        sought, faces_out = (
            max(vehicles, _GROWN * may_grow),
            any(t.spec.is_slow_in_reverse for t in types),
        )
        self.havens = havens = Havens(graph, self.roadmap, sought, faces_out)
        self.homes = havens.starts()
        """Where the vehicles start."""
        self.ends = {
            step: _STOP_S * havens.is_stop(zone)
            for zone, steps in havens.steps.items()
            for step in steps
        }
        """Where a plan may end, each with the seconds that it is marked down by."""
        self.refuge: dict[Step, float] = {}
        if havens.core:
            self.refuge[havens.add_reserve()] = _RESERVE_S
            if not self.homes:
                self.homes = [min(havens.core, key=lambda step: step.index)]
            if vehicles > havens.room:
                self.ends |= self.refuge
            if not havens.steps and (vehicles > 1 or may_grow):
                self.homes, self.ends = [], self.refuge
            elif not havens.steps:
                self.ends = dict.fromkeys(sorted(havens.core, key=lambda step: step.index), 0.0)
        for kind in types:
            add_loaded_twins(self.roadmap, graph, kind)
        self.ends, self.refuge = _with_twins(self.ends), _with_twins(self.refuge)
        self.roadmap.reserves.update(self.refuge)

    @property
    def gate(self) -> Step:
        """The step into the reserve."""
        return next(iter(self.refuge))

    def violations(self) -> list[Violation]:
        """Stops that vehicles could not get to and back from, and parking that is in the way."""
        graph, havens = self.graph, self.havens
        places = [(f"station {name!r}", z) for name, zones in graph.stations.items() for z in zones]
        places += (("a charger", zone) for zone in graph.chargers)
        found = [
            Violation("reach", zone, f"no round trip takes in {what}, at {graph.node_of[zone]!r}")
            for what, zone in places
            if zone in havens.cut_off
        ]
        for zone in (zone for zone in graph.parking if zone not in havens.steps):
            text = f"nobody parks at {graph.node_of[zone]!r}: it is cut off, or would block others"
            found.append(Violation("room", zone, text))
        if self.vehicles > havens.room:
            text = (
                f"the plant has room for {havens.room:,} of the {self.vehicles:,} vehicles; "
                "idle ones beyond that wait in a reserve off the plant"
            )
            found.append(Violation("room", graph.reserve, text))
        return found


def _with_twins(costs_s: dict[Step, float]) -> dict[Step, float]:
    return costs_s | {step.twin: cost_s for step, cost_s in costs_s.items() if step.twin}
