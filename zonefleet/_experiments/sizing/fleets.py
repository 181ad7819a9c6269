"""The fleets that a search may try, and the scenario that each of them makes."""

import re
from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

from zonefleet._experiments.sizing.demand import Demand
from zonefleet._experiments.sizing.hand_check import carriers, hand_check
from zonefleet._inputs.overrides import assign
from zonefleet_core.scenario.fields import MOST_VEHICLES
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.site import Site


class Candidate(NamedTuple):
    """So many vehicles of each type, and so many chargers. None leaves the scenario's chargers."""

    counts: tuple[int, ...]
    chargers: int | None = None

    @property
    def vehicles(self) -> int:
        """Of all types together."""
        return sum(self.counts)


def least_counts(scenario: Scenario) -> dict[str, int]:
    """By type, the fewest vehicles that hold all those that the scenario names."""
    jobs = scenario.jobs
    names = {job.vehicle for job in jobs.list} | {flow.vehicle for flow in jobs.flows}
    names |= {step.target for step in scenario.faults.script}
    names |= {step.target for step in scenario.operations}
    least = dict.fromkeys(scenario.types or [""], 0)
    for kind in least:
        pattern = re.escape(kind or "agv") + "-([1-9][0-9]{0,3})"
        numbers = (re.fullmatch(pattern, name) for name in names if name)
        own = len(scenario.types[kind].names) if kind else 0
        least[kind] = own + max((int(number[1]) for number in numbers if number), default=0)
    return least


class Fleets:
    """Counts are in the order of the site's types, and include vehicles with names of their own."""

    def __init__(self, site: Site, demand: Demand) -> None:
        self._site, self.types = site, list(site.types)
        needs = hand_check(site, demand.shares, 1.0) if len(self.types) > 1 else {}
        self._work = [sum(needs[name]) if needs else 1.0 for name in self.types]
        teams = {frozenset(carriers(site, trip)) for trip in demand.shares}
        named = least_counts(site.written)
        self.least = tuple(max(named[name], frozenset([name]) in teams) for name in self.types)
        self._rivals = {pair for team in teams for pair in permutations(team, 2)}
        """The types that can do some of each other's jobs."""
        self._places = {stop.zone: count for stop, count in site.chargers_in_use().items()}
        self.chargers = sum(self._places.values())
        """How many the scenario has."""

    def of_size(self, vehicles: int, chargers: int | None = None) -> Candidate:
        """Each vehicle in turn goes to the type that would have most work for each of its own."""
        counts = list(self.least)
        for _ in range(vehicles - sum(counts)):
            loads = [work / (count + 0.5) for work, count in zip(self._work, counts, strict=True)]
            counts[loads.index(max(loads))] += 1
        return Candidate(tuple(counts), chargers)

    def smaller(self, fleet: Candidate) -> Iterator[Candidate]:
        """Those with one vehicle fewer of a type, or with one of another in the place of two."""
        changes = [{name: -1} for name in self.types]
        changes += ({more: 1, fewer: -2} for more, fewer in sorted(self._rivals))
        for change in changes:
            counts = [n + change.get(name, 0) for name, n in self.by_type(fleet).items()]
            if sum(counts) and all(n >= least for n, least in zip(counts, self.least, strict=True)):
                yield fleet._replace(counts=tuple(counts))

    def by_type(self, fleet: Candidate) -> dict[str, int]:
        """Its counts, by name."""
        return dict(zip(self.types, fleet.counts, strict=True))

    def most_chargers(self, vehicles: int) -> int:
        """A depot has room for any number, but one for each vehicle is all that can help."""
        roomy = any(place in self._site.depots for place in self._places)
        return max(self.chargers, min(vehicles * len(self._places), MOST_VEHICLES) * roomy)

    def scenario(self, base: Scenario, fleet: Candidate) -> Scenario:
        """`base` with this fleet."""
        changes: dict[str, object] = {"fleet.vehicles": None if base.types else fleet.vehicles}
        for name, count in self.by_type(fleet).items() if base.types else ():
            changes[f'types."{name}".count'] = count - len(base.types[name].names)
        if fleet.chargers is not None:
            changes |= self._charger_keys(base, fleet.chargers)
        return assign(base, changes)

    def _charger_keys(self, base: Scenario, chargers: int) -> dict[str, object]:
        """A graph takes its first nodes. On lanes they are dealt out to the places in turn."""
        if base.graph is not None:
            if base.battery is None:  # A `[battery]` would give one to every type.
                return {"graph.chargers": base.graph.chargers[:chargers]}
            return {"battery.chargers": chargers}
        counts = dict.fromkeys(list(self._places)[:chargers], 1)
        depots = [place for place in counts if place in self._site.depots]
        for index in range(chargers - len(counts)):
            counts[depots[index % len(depots)]] += 1
        return {"battery.chargers": counts}
