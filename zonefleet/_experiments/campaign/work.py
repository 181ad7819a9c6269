"""The work of a seed: urgent jobs, named vehicles and batteries, and the check on them."""

import math
from collections import Counter
from itertools import permutations, product
from pathlib import Path
from random import Random

from msgspec import structs

from zonefleet._results.recorder import Recorder
from zonefleet_core.agent import stream
from zonefleet_core.protocol.events import Charge, Delivered, Event, Moved, Ordered
from zonefleet_core.scenario.battery_spec import BatterySpec
from zonefleet_core.scenario.spec import Scenario, Transport
from zonefleet_core.site import build_site
from zonefleet_core.site.energy import Needs
from zonefleet_core.site.site import Site
from zonefleet_core.site.vehicles import VehicleType


def with_work(scenario: Scenario, storm_s: float) -> Scenario:
    """Half of the plants get a list of jobs, and half of all sites get batteries."""
    random, site = stream(scenario.seed, "campaign", "work"), build_site(scenario)
    if not site.cranes and random.random() < 0.5:
        listed = tuple(_job(random, site, n, storm_s) for n in range(scenario.jobs.total))
        scenario = structs.replace(scenario, jobs=structs.replace(scenario.jobs, list=listed))
    if not site.cranes:
        scenario = _with_rounds_and_chains(scenario)
    if not site.cranes and scenario.seed % 3 == 0:  # Crowds try traffic control harder.
        scenario = structs.replace(scenario, jobs=structs.replace(scenario.jobs, hold_back=False))
    if random.random() < 0.5:
        return scenario
    if (graph := scenario.graph) is not None:
        stops = {zone for station in site.stations.values() for zone in station.stops}
        nodes = [n for n in graph.nodes if n.startswith("tip") and all(s.zone != n for s in stops)]
        if not nodes:
            return scenario
        chosen = random.sample(nodes, random.randint(1, len(nodes)))
        site = build_site(
            structs.replace(scenario, graph=structs.replace(graph, chargers=tuple(chosen)))
        )
        scenario = site.scenario
    return structs.replace(scenario, battery=_battery(random, site))


def _with_rounds_and_chains(scenario: Scenario) -> Scenario:
    """Half of the plants get the default rule, a third rounds, and half of the lists chains."""
    random, jobs = stream(scenario.seed, "campaign", "rounds"), scenario.jobs
    capacity, share = random.choice((1, 1, 1, 1, 2, 4)), random.choice((0, 0.4))
    names = [job.name for job in jobs.list]
    listed = tuple(
        structs.replace(job, after=random.choice(names[:n]))
        if n and random.random() < share
        else job
        for n, job in enumerate(jobs.list)
    )
    jobs = structs.replace(jobs, list=listed, dispatch=random.choice((None, jobs.dispatch)))
    vehicle = structs.replace(scenario.vehicle, capacity=capacity)
    return structs.replace(scenario, jobs=jobs, vehicle=vehicle)


class WorkRecorder(Recorder):
    """Also holds the records against what the scenario says of vehicles and chargers."""

    def __init__(self, path: Path | None) -> None:
        super().__init__(path)
        self.faults: list[str] = []
        self._named: dict[str, str] = {}
        self._room: dict[str | None, int] = {}
        self._after: dict[str, str] = {}
        self._delivered: set[str | None] = {None}
        self._least = 0.0
        self._charge: dict[str, float] = {}
        self._jobs: dict[str, str | None] = {}
        self._sent_to: dict[str, str | None] = {}

    def watch(self, site: Site) -> None:
        """Learn what the scenario says."""
        self._named = {job.name: job.vehicle for job in site.scenario.jobs.list if job.vehicle}
        self._after = {job.name: job.after for job in site.scenario.jobs.list if job.after}
        if (battery := site.scenario.battery) is not None:
            self._room = {
                stop.zone: count for stop, count in site.chargers(battery.chargers).items()
            }
            self._least = battery.must_charge

    def add(self, records: list[Event]) -> None:
        super().add(records)
        for record in records:
            match record:
                case Moved(t, job, "vehicle", vehicle) if self._named.get(job, vehicle) != vehicle:
                    self.faults.append(f"at {t} s: {vehicle} has {job}, which names another")
                case Moved(t, job) if self._after.get(job) not in self._delivered:
                    self.faults.append(f"at {t} s: {job} is moved before {self._after[job]}")
                case Delivered(_, job):
                    self._delivered.add(job)
                case Charge(_, vehicle, charge):
                    self._charge[vehicle] = charge
                case Ordered():
                    self._check_order(record)

    def _check_order(self, order: Ordered) -> None:
        name, at = order.vehicle, f"at {order.t} s"
        is_new = order.action in ("pick", "wait") and order.job != self._jobs.get(name)
        if is_new and self._charge.get(name, 1.0) < self._least:
            self.faults.append(f"{at}: {name} gets {order.job}, though it must charge")
        self._jobs[name], self._sent_to[name] = order.job, order.zone if order.charge else None
        if order.charge and Counter(self._sent_to.values())[order.zone] > self._room[order.zone]:
            self.faults.append(f"{at}: {order.zone} has no charger left for {name}")


def _job(random: Random, site: Site, number: int, storm_s: float) -> Transport:
    origin, destination = random.sample(list(site.stations), 2)
    release_s = round(random.choice((0, random.uniform(0, storm_s))), 1)
    return Transport(
        f"job-{number}",
        origin,
        destination,
        release_s,
        priority=random.choice((0, 0, 1, 5)),
        due_s=random.choice((None, release_s + random.randint(60, 900))),
        vehicle=random.choice(site.scenario.fleet.names) if random.random() < 0.15 else None,
    )


def _battery(random: Random, site: Site) -> BatterySpec:
    """One that lasts for a few of the longest jobs, so that vehicles charge during the storm."""
    spec = BatterySpec(1.0, 1.0, 0.5, random.choice((0.01, 0.05)), random.uniform(3, 20))
    kinds = (VehicleType(name, kind.spec, spec) for name, kind in site.types.items())
    needs = [Needs(site, kind, site.routes) for kind in kinds]
    pairs = (
        [*product(site.cranes, site.stackers), *product(site.stackers, site.cranes)]
        if site.cranes
        else permutations(site.stations, 2)
    )
    shares = (
        its.from_charger(*pair) * (1.5 if site.has_queues else 3) for pair in pairs for its in needs
    )
    most_kwh = max((share for share in shares if share < math.inf), default=1.0)
    return structs.replace(
        spec,
        capacity_kwh=round(most_kwh * random.uniform(2, 5), 4),
        chargers=random.randint(1, 3) if site.depots else None,
        start=round(random.uniform(0.3, 1), 2),
        may_charge=random.choice((0.0, 0.6, 0.9)),
    )
