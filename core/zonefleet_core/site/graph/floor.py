"""A graph worked out for planned order: its roadmap, its havens and its reserve."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from zonefleet_core.site.graph.drawing import Graph, stops_of
from zonefleet_core.site.graph.havens import Havens, Network
from zonefleet_core.site.graph.steps import add_loaded_twins, graph_roadmap
from zonefleet_core.site.roadmap import Step
from zonefleet_core.site.site import Violation
from zonefleet_core.site.vehicles import VehicleType

_STOP_S = 15.0
"""What parking on a stop is marked down by, since the vehicle may have to make way."""
_NO_BAY_S = 14.0
"""The same for a through node, where a plan's end shuts a way round. It is below a stop's."""
_RESERVE_S = 60.0
_CROWDED_RESERVE_S = 5.0
"""For a fleet that needs the reserve anyway. Below `_STOP_S`, so that idle vehicles leave."""
_FAR = 5
"""What a second of distance from the stops is worth to a spare vehicle. It outweighs the drive."""
_THROUGH_S, _IN_TRAFFIC_S = 40.0, 300.0
"""For a spare vehicle that would shut a way round, or one of the quickest ways between stops."""


class Floor:
    """`fleet` has each vehicle's type. Only as many havens are sought as those need, or else as
    many as `sought` says for each type."""

    def __init__(
        self,
        graph: Graph,
        types: Collection[VehicleType],
        fleet: Mapping[str, str],
        sought: Mapping[str, int] | None = None,
    ) -> None:
        self.graph, self._fleet, self.counts = graph, fleet, Counter(fleet.values())
        self.roadmap = graph_roadmap(graph, types)
        self.havens = Havens(graph, self.roadmap, types, sought or self.counts)
        self.room: dict[str, int] = {}
        """How many vehicles of each type the plant holds."""
        self.homes: dict[str, list[Step]] = {}
        """Where the vehicles of each type may start."""
        self.gates: dict[str, Step] = {}
        """Each type's step into the reserve."""
        self.ends: dict[Step, float] = {}
        """Where a plan may end, each with the seconds that it is marked down by."""
        self.for_spares: dict[Step, float] = {}
        """The same for a vehicle that is to stay parked for long."""
        for network in self.havens.networks.values():
            self._settle(network, is_alone=len(fleet) == 1 and not sought)
        for kind in types:
            add_loaded_twins(self.roadmap, graph, kind)
        self.ends, self.for_spares = _with_twins(self.ends), _with_twins(self.for_spares)
        self.refuge = _with_twins(dict.fromkeys(self.gates.values(), _RESERVE_S))
        """Where else a plan may end, if wrecks leave it no haven."""
        self.roadmap.reserves.update(self.refuge)

    def starts(self) -> dict[str, Step]:
        """Where each vehicle of the fleet stands at first. The others start in the reserve."""
        left = {name: iter(homes) for name, homes in self.homes.items()}
        found = {vehicle: next(left[name], None) for vehicle, name in self._fleet.items()}
        return {vehicle: step for vehicle, step in found.items() if step is not None}

    def violations(self) -> list[Violation]:
        """Stops that vehicles could not get to and back from, and parking that is in the way."""
        graph, havens = self.graph, set(self.havens.zones)
        found = list(self._cut_off())
        for zone in (zone for zone in graph.parking if zone not in havens):
            text = f"nobody parks at {graph.node_of[zone]!r}: it is cut off, or would block others"
            found.append(Violation("room", zone, text))
        for name, count in self.counts.items():
            if count > self.room[name]:
                what = f"{count:,} vehicles" + (f" of type {name!r}" if name else "")
                text = (
                    f"the plant has room for {self.room[name]:,} of the {what}; "
                    "idle ones beyond that wait in a reserve off the plant"
                )
                found.append(Violation("room", graph.reserve, text))
        return found

    def _cut_off(self) -> Iterator[Violation]:
        """A stop needs a round trip for each type that it names, or else for any one type."""
        graph, networks = self.graph, self.havens.networks
        places = [
            (f"station {name!r}", zone, stops_of(graph.spec.stations[name]).types)
            for name, zones in graph.stations.items()
            for zone in zones
        ]
        places += (("a charger", zone, types) for zone, types in graph.charger_types.items())
        for what, zone, types in places:
            served = {name for name, network in networks.items() if zone in network.zones}
            missing = [f" of type {name!r}" for name in types if name not in served]
            for whose in missing if served or types else [""]:
                text = f"no round trip{whose} takes in {what}, at {graph.node_of[zone]!r}"
                yield Violation("reach", zone, text)
        for name, network in networks.items():
            if name and self.counts[name] and not network.served:
                text = f"no round trip of type {name!r} takes in any station"
                yield Violation("reach", graph.reserve, text)

    def _settle(self, network: Network, is_alone: bool) -> None:
        """Work out one type's room, homes, gate and ends."""
        havens, name = self.havens, network.type
        own, count = havens.of(name), self.counts[name]
        # One vehicle alone is in nobody's way, wherever it stands.
        may_block = len(havens.networks) > 1 and not (is_alone and count)
        self.room[name] = room = max(havens.room(name), 0 if may_block else 1)
        costs_s = {step: _STOP_S * havens.is_stop(z) for z, steps in own.items() for step in steps}
        homes = [network.first_stand(steps) for steps in own.values()][:room]
        if network.core:
            gate = self.gates[name] = havens.add_reserve(network)
            if not own and is_alone and count:
                anywhere = filter(network.may_park, network.core)
                costs_s = dict.fromkeys(sorted(anywhere, key=lambda step: step.index), 0.0)
                homes = list(costs_s)[:1]
            elif not own:
                costs_s = {gate: _RESERVE_S}
            elif count > room:
                # Those that would stand in the way of the others had better wait off the plant.
                costs_s |= {step: _STOP_S for step in costs_s if havens.traffic_at(step)}
                homes = [step for step in homes if not costs_s[step]]
                costs_s[gate] = _CROWDED_RESERVE_S
        for step in (step for step in costs_s if step.place and not costs_s[step]):
            if not (network.is_dead_end(step.target) or step.target in self.graph.parking_types):
                costs_s[step] = _NO_BAY_S
        self.homes[name] = homes
        self.ends |= costs_s
        self.for_spares |= self._for_spares(network, costs_s)

    def _for_spares(self, network: Network, ends: Collection[Step]) -> dict[Step, float]:
        """Near havens are where working vehicles wait and pass, so spare ones go to far ones."""
        havens, on_plant = self.havens, [step for step in ends if step.place]
        furthest_s = max((network.away_s[step.index] for step in on_plant), default=0.0)
        costs_s = dict.fromkeys(ends, 0.0)
        for step in on_plant:
            costs_s[step] = _STOP_S + _FAR * (furthest_s - network.away_s[step.index])
            costs_s[step] += _THROUGH_S * (not network.is_dead_end(step.target))
            costs_s[step] += _IN_TRAFFIC_S * bool(havens.traffic_at(step))
        return costs_s


def _with_twins(costs_s: dict[Step, float]) -> dict[Step, float]:
    return costs_s | {step.twin: cost_s for step, cost_s in costs_s.items() if step.twin}
