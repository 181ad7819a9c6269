"""Havens: places to park, such that with all of them taken every stop can still be served.

Every plan ends on a haven, so a new plan can always be found: wait until all others have ended,
then drive through the *core*. Each type of vehicle has a core of its own. It is a set of that
type's steps that all lead to each other, that reach each of its stations and chargers, and that
touch no vehicle of any type on a haven.

Havens are chosen greedily. A candidate is taken if, with a body on it and on all that were taken
before, every type still has a core, and each haven can still be reached from it and left for it.
A haven belongs to one type, so no type can take another's room. Only stops at dead ends that no
type needs for room are shared: whoever parks there has a haven of its own to make way to. So are
all the stops of a large plant, if each lies beside a through way.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from zonefleet_core.site.graph.drawing import Graph
from zonefleet_core.site.graph.load_rules import LoadRules
from zonefleet_core.site.roadmap import NOWHERE, Distances, Link, Roadmap, Step
from zonefleet_core.site.vehicles import VehicleType

_SAMPLED_STOPS = 12
_RESERVE_S = 0.5
_MOST_REFUSED = 200
"""In a row. Each try walks the whole plant, and the likelier candidates have come first."""
_MANY_STOPS = 100
"""From here on, the ways from the stops to far havens would be most of the schedule. On a smaller
plant they are short, and a vehicle that might stay on its stop would send others a long way round.
"""

_Neighbours = Callable[[Step], Iterable[tuple[Step, Link]]]
_Choice = tuple[str, str]
"""A zone, and the type whose haven it is."""


class _Parts:
    """Finds the strongly connected parts of some steps. It is asked for every try of a haven."""

    def __init__(self, roadmap: Roadmap, steps: Collection[Step]) -> None:
        self._steps, self._areas = roadmap.steps.copy(), len(roadmap.swept)
        rows = [
            (step.index, link.step.index, step.place, link.spin, link.step.way, link.step.place)
            for step in steps
            for link in step.onward
            if link.step in steps
        ]
        self._links = np.array(rows, np.int32).reshape(-1, 6)

    def of(self, roots: Iterable[Step], shut: Collection[int]) -> Iterator[set[Step]]:
        """The parts that keep out of `shut` and have a round trip, each at its first root."""
        is_shut = np.zeros(self._areas, bool)
        is_shut[list(shut)] = True
        sources, targets = self._links[~is_shut[self._links[:, 2:]].any(axis=1), :2].T
        count = len(self._steps)
        matrix = csr_array((np.ones(len(sources)), (sources, targets)), (count, count))
        labels = connected_components(matrix, connection="strong")[1]
        sizes = np.bincount(labels)
        for root in roots:
            if sizes[label := labels[root.index]] > 1:
                sizes[label] = 0
                yield {self._steps[index] for index in np.flatnonzero(labels == label).tolist()}


class Network:
    """The part of the roadmap that one type of vehicle works on."""

    def __init__(self, graph: Graph, roadmap: Roadmap, kind: VehicleType) -> None:
        self._graph, self._roadmap, self.type = graph, roadmap, kind.name
        self._faces_out = kind.spec.is_slow_in_reverse
        """Whether its vehicles start with their noses towards the plant."""
        bays = graph.bays_for(kind.name)
        self.avoided: set[Step] = set()
        """The steps that depend on the load, if the type can do all its work without them."""
        self.served = self._main_part(set(bays))
        """Steps that all lead to each other while no haven is taken."""
        if any(step.only_for for step in self.served):
            self._do_without_load_rules(bays)
        self.core = self.served
        """Steps that all lead to each other, whichever havens are taken."""
        self.zones = {step.target for step in self.served}
        wanted = dict.fromkeys((*bays, *graph.chargers_for(kind.name)))
        self.stops = [zone for zone in wanted if zone in self.zones]
        self.stop_zones = frozenset(self.stops)
        self.load_rules: LoadRules | None = None
        if any(step.only_for for step in self.served):
            into = {zone: [s for s in self.into(zone) if s in self.served] for zone in bays}
            self.load_rules = LoadRules(roadmap, self.served, into)
            roadmap.load_bound.add(kind.name)

    def may_park(self, step: Step) -> bool:
        """Whether an idle vehicle may stand at the end of a step, if it is in nobody's way."""
        is_ready = step in self.load_rules.parkable if self.load_rules else step not in self.avoided
        return is_ready and self._graph.may_stand(step.target)

    def into(self, zone: str) -> list[Step]:
        """This type's steps into a zone."""
        return [step for step in self._roadmap.into.get(zone, ()) if step.type == self.type]

    @cached_property
    def parts(self) -> _Parts:
        """Of the steps that are served."""
        return _Parts(self._roadmap, self.served)

    @cached_property
    def away_s(self) -> list[float]:
        """By the index of a step, the time to the nearest stop."""
        return list(Distances(self._roadmap).to(s for zone in self.stops for s in self.into(zone)))

    def first_stand(self, steps: list[Step]) -> Step:
        """Which of the ways into a haven a vehicle has come by, when a run starts."""
        if not self._faces_out:
            return steps[0]
        return min(steps, key=lambda step: (self.away_s[step.index], not step.backwards))

    def trips(self) -> Iterator[tuple[Link, int]]:
        """The links of a sample of the quickest trips between stops, and how many use each."""
        plain = Distances(self._roadmap)
        stride = math.ceil(len(self.stops) / _SAMPLED_STOPS) or 1
        origins = [next(s for s in self.into(zone) if s in self.served) for zone in self.stops]
        for distances in dict.fromkeys((plain.with_load(False), plain.with_load(True))):
            for goal in self.stops[::stride]:
                left_s, links = distances.to(self.into(goal)), dict[Step, Link]()
                for step in origins:
                    while step not in links and (link := distances.next_link(step, left_s)):
                        links[step], step = link, link.step
                # The ways to one goal form a tree, so the trips add up from its furthest tips.
                trips = Counter(origins)
                for step in sorted(links, key=lambda step: -left_s[step.index]):
                    trips[links[step].step] += trips[step]
                    yield links[step], trips[step]

    def bottlenecks(self, needed: Collection[str]) -> set[str]:
        """The zones that lie on every way between two others that are `needed`.

        This is Tarjan's search for cut vertices. It ignores the directions of the paths.
        """
        joined: dict[str, set[str]] = {zone: set() for zone in self.zones}
        for step in self._roadmap.steps:
            if step.type == self.type and step.source in joined and step.target in joined:
                joined[step.source].add(step.target)
                joined[step.target].add(step.source)
        if not self.stops:
            return set()
        root, found = self.stops[0], set[str]()
        order, lowest, below = {root: 0}, {root: 0}, Counter(needed)
        stack = [(root, iter(joined[root]))]
        while stack:
            zone, others = stack[-1]
            if (other := next(others, None)) is None:
                stack.pop()
                if stack and (parent := stack[-1][0]) != root:
                    lowest[parent] = min(lowest[parent], lowest[zone])
                    below[parent] += below[zone]
                    if below[zone] and lowest[zone] >= order[parent]:
                        found.add(parent)
            elif other in order:
                lowest[zone] = min(lowest[zone], order[other])
            else:
                order[other] = lowest[other] = len(order)
                stack.append((other, iter(joined[other])))
        return found

    def is_dead_end(self, zone: str) -> bool:
        """Whether only one other zone is next to it."""
        into = self.into(zone)
        onward = {link.step.target for step in into for link in step.onward}
        return len(onward.union(step.source for step in into)) == 1

    def _do_without_load_rules(self, bays: list[str]) -> None:
        """Leave the steps that depend on the load out of the core, if they are only short cuts."""
        graph, self.avoided = self._graph, {step for step in self.served if step.only_for}
        places = {*bays, *graph.chargers_for(self.type), *graph.parking_for(self.type)}
        for_all = self._main_part(set(bays))
        if places & {step.target for step in self.served} <= {step.target for step in for_all}:
            self.served = for_all
        else:
            self.avoided = set()

    def _main_part(self, bays: set[str]) -> set[Step]:
        """The strongly connected part that has the most stations."""
        own = [s for s in self._roadmap.steps if s.type == self.type and s not in self.avoided]
        parts = _Parts(self._roadmap, set(own)).of((s for s in own if s.target in bays), ())
        return max(parts, key=lambda part: self._rank(part, bays), default=set())

    def _rank(self, part: set[Step], bays: set[str]) -> tuple[int, int, int]:
        """Where nobody may turn round, the same paths are a part for each way of facing."""
        parking = self._graph.parking_types if self._faces_out else ()
        nose_first = sum(step.source in parking and not step.backwards for step in part)
        return len(bays.intersection(step.target for step in part)), len(part), nose_first


class Havens:
    """Takes the drawn parking; then, till each type has the room that is `sought` for it,
    chargers, quiet nodes, stations at dead ends, and any other node.
    """

    def __init__(
        self,
        graph: Graph,
        roadmap: Roadmap,
        types: Iterable[VehicleType],
        sought: Mapping[str, int],
    ) -> None:
        self._graph, self._roadmap, self._sought = graph, roadmap, sought
        self.networks = {kind.name: Network(graph, roadmap, kind) for kind in types}
        self._stops = {zone for network in self.networks.values() for zone in network.stops}
        self._traffic = Counter[int]()
        """How many of the quickest trips between stops use each area."""
        for network in self.networks.values():
            for link, trips in network.trips():
                for area in link.step.way, link.spin, link.step.place:
                    self._traffic[area] += trips
        self._by_traffic = {
            name: sorted(network.served, key=lambda s: (-self._traffic[s.way], s.index))
            for name, network in self.networks.items()
        }
        self._taken: dict[_Choice, list[Step]] = {}
        """For each haven, the steps to come into it by."""
        self._known_bottlenecks = -1, set[str]()
        self._take_parking()
        self._take_more()
        # A plan that may end where it stops keeps no way to a haven from the others.
        owned = {zone for zone, _ in self._taken}
        spare = [
            (zone, name)
            for name, network in self.networks.items()
            for zone in network.stops
            if zone not in owned and network.is_dead_end(zone) and graph.may_stand(zone)
        ]
        self._owned = list(self._taken)
        self._take_each(spare)
        if len(self.networks) == 1:
            self._owned = list(self._taken)
        has_room = all(self.room(name) >= sought[name] for name in self.networks)
        if has_room and len(self._stops) >= _MANY_STOPS:
            self._take_all_stops()

    @property
    def zones(self) -> list[str]:
        """All havens, in the order in which they were chosen."""
        return list(dict.fromkeys(zone for zone, _ in self._taken))

    def of(self, type_name: str) -> dict[str, list[Step]]:
        """The havens that a type may use, each with the steps to come into it by."""
        return {zone: steps for (zone, name), steps in self._taken.items() if name == type_name}

    def room(self, type_name: str) -> int:
        """How many vehicles of a type have a haven. If one is a stop, another stays spare."""
        return self._room(type_name, self._owned)

    def is_stop(self, zone: str) -> bool:
        """Whether a vehicle that parks there may have to make way."""
        return zone in self._stops

    def traffic_at(self, step: Step) -> int:
        """How many of the sampled trips a vehicle that stands there would be in the way of."""
        return max((self._traffic[area] for area in self._roadmap.touching(step.place)), default=0)

    def add_reserve(self, network: Network) -> Step:
        """Join the reserve, both ways, to a quiet node just after a stop. Returns the way in."""
        roadmap, graph = self._roadmap, self._graph
        after = [step for zone in network.stops for step in network.into(zone)]
        hops = dict.fromkeys(after, 0)
        for step in after:  # The list grows.
            for following in (link.step for link in step.onward if link.step not in hops):
                hops[following] = hops[step] + 1
                after.append(following)

        def rank(step: Step) -> tuple[bool, bool, bool, int, int, int]:
            barred, stop = not network.may_park(step), self.is_stop(step.target)
            return bool(step.keeps), barred, stop, self.traffic_at(step), hops[step], step.index

        gate = min(network.core, key=rank)
        times, pose = (_RESERVE_S, _RESERVE_S, gate.regain_s), (gate.backwards, gate.nose_rad)
        index, zone, reserve = len(roadmap.steps), gate.target, graph.reserve
        enter = roadmap.add(Step(index, zone, reserve, *times, NOWHERE, NOWHERE, *pose))
        leave = roadmap.add(Step(index + 1, reserve, zone, *times, NOWHERE, gate.place, *pose))
        enter.type = leave.type = network.type
        roadmap.join(gate, Link(enter))
        # In a crowded plant even the best gate may lie in a doorway, which must then be open.
        graph.equipment.fit_step(leave)
        graph.equipment.fit_link(enter, comes_out := Link(leave))
        roadmap.join(enter, comes_out)
        for link in gate.onward:
            roadmap.join(leave, link)
        return enter

    def _room(self, type_name: str, choices: Iterable[_Choice]) -> int:
        zones = [zone for zone, name in choices if name == type_name]
        return len(zones) - (not self._stops.isdisjoint(zones))

    def _need(self, type_name: str, room: int) -> float:
        """Lower for a type that has less of the room that it should have. At 1 it has all."""
        sought = self._sought[type_name]
        return room / sought if sought else math.inf

    def _take_parking(self) -> None:
        """Deal the drawn parking out, always to the type that is the shortest of room."""
        users: dict[str, list[str]] = {zone: [] for zone in self._graph.parking}
        for name, network in self.networks.items():
            for zone in self._graph.parking_for(name):
                if zone in network.zones and self._ways_in((zone, name)):
                    users[zone].append(name)
        dealt, shares = dict[str, str](), Counter[str]()
        for zone in sorted(filter(users.get, users), key=lambda zone: len(users[zone])):
            dealt[zone] = min(users[zone], key=lambda name: self._need(name, shares[name]))
            shares[dealt[zone]] += 1
        self._take_each([(zone, dealt[zone]) for zone in users if zone in dealt])
        for zone, refused in dealt.items():
            if (zone, refused) not in self._taken:  # A smaller body may fit there.
                any(self._take_one((zone, name)) for name in users[zone] if name != refused)

    def _take_more(self) -> None:
        """In rounds, each of as many candidates as would be enough if all were taken."""
        left = {name: self._candidates(network) for name, network in self.networks.items()}
        refused = Counter[str]()
        while chosen := self._next_round(left):
            self._take_each(chosen)
            for zone, name in chosen:
                refused[name] = 0 if (zone, name) in self._taken else refused[name] + 1
            left = {name: zones for name, zones in left.items() if refused[name] < _MOST_REFUSED}

    def _take_all_stops(self) -> None:
        """However the body lies there. It is all or none, which takes a single try."""
        taken, choices = set(self.zones), list(self._taken)
        for name, network in self.networks.items():
            choices += ((zone, name) for zone in network.stops if zone not in taken)
        ways = {choice: list(chain.from_iterable(self._ways_in(choice))) for choice in choices}
        self._take({choice: steps for choice, steps in ways.items() if steps})

    def _next_round(self, left: dict[str, Iterator[str]]) -> list[_Choice]:
        rooms = {name: self._room(name, self._taken) for name in left}
        chosen, taken = list[_Choice](), set(self.zones)
        while rooms and len(chosen) < _MOST_REFUSED:
            name = min(rooms, key=lambda name: self._need(name, rooms[name]))
            if self._need(name, rooms[name]) >= 1:
                break
            hopeless = self._bottlenecks()
            zone = next((z for z in left[name] if z not in taken and z not in hopeless), None)
            if zone is None:
                del rooms[name]
            else:
                chosen.append((zone, name))
                taken.add(zone)
                rooms[name] += 1
        return chosen

    def _bottlenecks(self) -> set[str]:
        """Where a parked vehicle would surely cut a stop or a haven off. It spares many tries."""
        if self._known_bottlenecks[0] != len(self._taken):
            found = (n.bottlenecks({*n.stops, *self.of(name)}) for name, n in self.networks.items())
            self._known_bottlenecks = len(self._taken), set[str]().union(*found)
        return self._known_bottlenecks[1]

    def _ways_in(self, choice: _Choice) -> list[list[Step]]:
        """The steps into a zone, grouped by where they leave the body, the quietest first."""
        groups: dict[int, list[Step]] = {}
        network = self.networks[choice[1]]
        for step in filter(network.may_park, network.into(choice[0])):
            groups.setdefault(step.place, []).append(step)
        return sorted(groups.values(), key=lambda steps: self.traffic_at(steps[0]))

    def _candidates(self, network: Network) -> Iterator[str]:
        graph, own_stops = self._graph, network.stop_zones

        def rank(zone: str) -> tuple[int, bool, int, float]:
            step = self._ways_in((zone, network.type))[0][0]
            through, traffic = not network.is_dead_end(zone), self.traffic_at(step)
            kind = (3 if through else 1) if self.is_stop(zone) else 2 if traffic else 0
            away_s = network.away_s[step.index]
            return -1 if zone in graph.charger_types else kind, through, traffic, away_s

        nodes = (
            zone
            for zone in graph.node_of
            if zone in network.zones
            and zone not in graph.parking_types
            and self._ways_in((zone, network.type))
            if zone in own_stops or not self.is_stop(zone)
        )
        yield from sorted(nodes, key=rank)

    def _take_one(self, choice: _Choice) -> bool:
        return any(self._take({choice: steps}) for steps in self._ways_in(choice))

    def _take_each(self, choices: list[_Choice]) -> None:
        """As many at once as works, which is far quicker."""
        choices = list(filter(self._ways_in, choices))
        if len(choices) == 1:
            self._take_one(choices[0])
        elif choices and not self._take({choice: self._ways_in(choice)[0] for choice in choices}):
            half = len(choices) // 2
            self._take_each(choices[:half])
            self._take_each(choices[half:])

    def _take(self, more: dict[_Choice, list[Step]]) -> bool:
        """Add havens, if the rest of the plant still works with them taken."""
        taken, roadmap = self._taken | more, self._roadmap
        ground: dict[str, set[int]] = {}
        for (zone, _), steps in taken.items():
            ground.setdefault(zone, set()).update(roadmap.touching(*{s.place for s in steps}))
        blocked = Counter(area for areas in ground.values() for area in areas)
        shut, cores = set(blocked), dict[str, set[Step]]()
        for name, network in self.networks.items():
            roots = filter(network.core.__contains__, self._by_traffic[name])
            cores[name] = next(network.parts.of(roots, shut), set())
            reached = {step.target for step in cores[name]} | ground.keys()
            if network.served and not (cores[name] and reached.issuperset(network.stops)):
                return False
        lasting = {a for zone, areas in ground.items() if zone not in self._stops for a in areas}
        rules = (network.load_rules for network in self.networks.values())
        if not all(each.keeps_ways(lasting) for each in rules if each):
            return False
        for zone, areas in ground.items():
            own = {area for area in areas if blocked[area] == 1}
            shut -= own
            for name, network in self.networks.items():
                if (zone, name) in taken:
                    taken[zone, name] = self._joined(
                        taken[zone, name], cores[name], shut, network.avoided
                    )
                    if not taken[zone, name]:
                        return False
                elif zone in network.stop_zones:  # It must get there, once the other has made way.
                    free = [step for step in network.into(zone) if step.place not in shut]
                    if not self._joined(free, cores[name], shut, network.avoided):
                        return False
            shut |= own
        self._taken = taken
        for name, core in cores.items():
            self.networks[name].core = core
        return True

    def _joined(
        self, steps: list[Step], core: set[Step], shut: set[int], avoided: set[Step]
    ) -> list[Step]:
        """Those that can be reached from the core, and lead back to it."""
        return [
            step
            for step in steps
            if not core.isdisjoint(_walk(step, _onward, shut, avoided))
            and not core.isdisjoint(_walk(step, self._roadmap.feeders, shut, avoided))
        ]


def _onward(step: Step) -> Iterator[tuple[Step, Link]]:
    return ((link.step, link) for link in step.onward)


def _walk(
    root: Step, neighbours: _Neighbours, shut: set[int], avoided: set[Step]
) -> Iterator[Step]:
    """The steps that `neighbours` leads to from `root`, and itself, keeping out of `shut`."""
    found, frontier = {root}, [root]
    for step in frontier:  # The list grows.
        yield step
        for other, link in neighbours(step):
            if other in found or other.place in shut or other in avoided or step in avoided:
                continue
            if not (link.step.way in shut or link.step.place in shut or link.spin in shut):
                found.add(other)
                frontier.append(other)
