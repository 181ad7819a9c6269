"""What must hold for a scenario, beyond the range of each key.

`check_size` comes before the site is drawn, so that no time or memory is spent on one that is too
large. `check_consistency` comes after, and holds the keys against each other and against the site.
Both raise `InputError` for the first thing that is wrong, and start the message with its key.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise, product
from pathlib import Path

from zonefleet._inputs.policy_path import look_for_policies_in
from zonefleet._inputs.quoting import shown, suggestion
from zonefleet_coordinator.dispatch.policies import dispatch_policy
from zonefleet_coordinator.dispatch.sources.listing import ends_of_random_jobs
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.battery_spec import BatterySpec
from zonefleet_core.scenario.fields import MOST_VEHICLES, MOST_ZONES
from zonefleet_core.scenario.layout_spec import LaneSpec, LayoutSpec
from zonefleet_core.scenario.spec import CraneSpec, Flow, Scenario, StackerSpec, Transport
from zonefleet_core.site.energy import CHARGED, Needs
from zonefleet_core.site.faults import check_faults
from zonefleet_core.site.lanes.drawing import zones_that_fit
from zonefleet_core.site.lanes.generators import layout_spec
from zonefleet_core.site.operations import check_operations, why_not_carried
from zonefleet_core.site.site import Site
from zonefleet_core.site.vehicles import VehicleType

_HEARTBEATS_PER_SILENCE = 3
_RESERVED = "coordinator", "network", "breakdowns", "broker"
_MOST_PAIRS = 20_000
"""Of random jobs. In a larger plant, one that is out of range ends up stranded."""
_MOST_SHOWN = 5
MOST_TURNS = 2000
"""At one crossing, where every pair of turns is tried for a conflict."""


def check_consistency(site: Site) -> None:
    """Raise `InputError`, with the key, for the first thing that is wrong."""
    scenario = site.scenario
    by_kind = _plant(site) if not site.cranes else _terminal(site.written)
    for problems in _fleet(scenario), by_kind:
        for problem in problems:
            raise InputError(problem)
    check_faults(site)
    check_operations(site)
    ends_of_random_jobs(site)
    for kind in site.types.values():
        if kind.battery is not None:
            _check_battery(site, kind, kind.battery)
    if names_own_policy(scenario):
        look_for_policies_in(Path.cwd())
    if scenario.jobs.dispatch is not None:
        dispatch_policy(scenario.jobs.dispatch)
    site.navigator()


def names_own_policy(scenario: Scenario) -> bool:
    """Whether a module of the user's is needed."""
    return ":" in (scenario.jobs.dispatch or "") or ":" in scenario.routing.policy


def _fleet(scenario: Scenario) -> Iterator[str]:
    fleet, traffic = scenario.fleet, scenario.traffic
    if len(fleet.names) > MOST_VEHICLES:
        yield f"fleet.external: the fleet has more than the limit of {MOST_VEHICLES:,} vehicles"
    for name in _RESERVED:
        if name in fleet.external:
            yield f"fleet.external: {name!r} cannot name a vehicle"
    if traffic.silence_s < _HEARTBEATS_PER_SILENCE * traffic.heartbeat_s:
        yield (
            f"traffic.silence_s: {traffic.silence_s:g} must be at least {_HEARTBEATS_PER_SILENCE} "
            f"times traffic.heartbeat_s, which is {traffic.heartbeat_s:g}, "
            "or one lost heartbeat would take a vehicle out of service"
        )


def _terminal(scenario: Scenario) -> Iterator[str]:
    for table, bands in ("crane", scenario.crane.cycle_s), ("stacker", scenario.stacker.cycle_s):
        for index, (low_s, high_s, _) in enumerate(bands):
            if low_s > high_s:
                yield (
                    f"{table}.cycle_s[{index}]: {low_s:g} is above {high_s:g}; "
                    "a band is [shortest, longest, weight]"
                )
    if scenario.vehicle.capacity > 1:
        yield "vehicle.capacity: in a terminal a vehicle carries one container"
    if scenario.jobs.list:
        yield "jobs.list: only a plant has a job list, and this layout has cranes"
    if scenario.jobs.flows or scenario.jobs.duration_s or scenario.jobs.arrivals != "poisson":
        yield "jobs.flows: only a plant has flows, and this layout has cranes"


def _plant(site: Site) -> Iterator[str]:
    scenario, jobs = site.scenario, site.scenario.jobs
    for key, given in (
        ("crane", scenario.crane != CraneSpec()),
        ("stacker", scenario.stacker != StackerSpec()),
        ("jobs.direction", jobs.direction != "discharge"),
    ):
        if given:
            yield f"{key}: applies only to a terminal, and this layout has stations"
    yield from _demand(site)


def _demand(site: Site) -> Iterator[str]:
    """Each thing that is wrong, after its key."""
    written, jobs = site.written.jobs, site.scenario.jobs
    if not written.flows and (written.duration_s or written.arrivals != "poisson"):
        key = "duration_s" if written.duration_s else "arrivals"
        yield f"jobs.{key}: applies only to flows, and there are none"
    fleet = frozenset(site.scenario.fleet.names)
    for index, flow in enumerate(written.flows):
        yield from _job(site, fleet, flow, f"jobs.flows[{index}]")
        if flow.until_s is not None and flow.until_s <= flow.from_s:
            yield f"jobs.flows[{index}].until_s: it must be after from_s, which is {flow.from_s:g}"
    for index, job in enumerate(written.list):
        yield from _job(site, fleet, job, f"jobs.list[{index}]")
    if jobs.list and jobs.total > len(jobs.list):
        source = "that arrive within jobs.duration_s" if written.flows else "of the list"
        yield f"jobs.count: {jobs.total:,} is more than the {len(jobs.list):,} jobs {source}"
    names: set[str] = set()
    for index, job in enumerate(jobs.list):
        if not job.name:
            yield f"jobs.list[{index}].name: must not be empty"
        if job.name in names:
            yield f"jobs.list[{index}].name: an earlier job is also named {shown(job.name)}"
        names.add(job.name)
    yield from _chains(jobs.list[: jobs.total])


def _chains(jobs: Sequence[Transport]) -> Iterator[str]:
    after, sound = {job.name: job.after for job in jobs}, set[str]()
    for index, job in enumerate(jobs):
        if job.after is not None and job.after not in after:
            hint = suggestion(job.after, after)
            yield f"jobs.list[{index}].after: the run has no job {shown(job.after)}; {hint}"
    for index, job in enumerate(jobs):
        chain: dict[str, None] = {}
        name: str | None = job.name
        while name is not None and name not in sound:
            if name in chain:
                ring = " after ".join(map(shown, [*list(chain)[-_MOST_SHOWN:], name]))
                yield f"jobs.list[{index}].after: the jobs wait for each other: {ring}"
                return
            chain[name], name = None, after.get(name)
        sound.update(chain)


def _job(site: Site, fleet: frozenset[str], job: Transport | Flow, key: str) -> Iterator[str]:
    for end, name, verb in ("from", job.origin, "loads"), ("to", job.destination, "unloads"):
        if name not in site.stations:
            hint = suggestion(name, site.stations)
            yield f"{key}.{end}: there is no station {shown(name)}; {hint}"
        elif not getattr(site.stations[name], verb):
            yield f"{key}.{end}: the station {shown(name)} has {verb} = false"
    if job.origin == job.destination:
        yield f"{key}.to: the job starts and ends at {shown(job.origin)}"
    if job.vehicle is not None and job.vehicle not in fleet and not site.scenario.fleet.open:
        hint = suggestion(job.vehicle, site.scenario.fleet.names)
        yield f"{key}.vehicle: the fleet has no {shown(job.vehicle)}; {hint}"
    if why := why_not_carried(site, job.origin, job.destination, job.type, job.vehicle):
        yield f"{key}.{why[0]}: {why[1]}"


def _check_battery(site: Site, kind: VehicleType, spec: BatterySpec) -> None:
    """Raise `InputError`, with the key, for the first thing that is wrong."""
    if spec.must_charge > spec.fit_for_work:
        raise InputError(
            f"battery.fit_for_work: {spec.fit_for_work:g} must not be below "
            f"battery.must_charge, which is {spec.must_charge:g}"
        )
    if spec.must_charge >= CHARGED:
        raise InputError(f"battery.must_charge: it must be below {CHARGED:g}, or nobody would work")
    needs, routes = Needs(site, kind, site.routes), site.routes.of(kind.name, False)
    if not needs.chargers:
        raise InputError(f"graph.chargers: the type {shown(kind.name)} can use none of them")
    anchors = [stop for name in site.stations for stop in site.stops_for(kind.name, name)][:1]
    for stop, anchor in product(needs.chargers, anchors):
        there = routes.leads_to(anchor.zone, stop) and routes.leads_to(stop.zone, anchor)
        if not there and stop.zone not in site.map.depots:
            raise InputError(f"battery.chargers.{stop.zone}: no round trip takes in this zone")
    for origin, destination in _journeys(site, kind.name):
        if destination and kind.name not in site.carriers(origin, destination):
            continue
        # Where no way leads, the check of the layout says more.
        if CHARGED < (need := needs.safely(needs.from_charger(origin, destination))) < math.inf:
            to = shown(destination) if destination else "the farthest stacker"
            raise InputError(
                f"battery.capacity_kwh: {spec.capacity_kwh:g} is too little for a job from "
                f"{shown(origin)} to {to}, which takes {need:.0%} of it from charger to charger, "
                "with battery.margin and the reserve"
            )


def _journeys(site: Site, kind: str) -> Iterable[tuple[str, str | None]]:
    jobs = site.scenario.jobs
    if site.cranes and jobs.direction == "load":
        return product(site.stackers, site.cranes)
    if site.cranes:
        return ((crane, None) for crane in site.cranes)
    if jobs.list or not jobs.total:
        own = (job for job in jobs.list[: jobs.total] if job.type in (None, kind))
        return dict.fromkeys((job.origin, job.destination) for job in own)
    pairs = product(*ends_of_random_jobs(site))
    return islice((pair for pair in pairs if pair[0] != pair[1]), _MOST_PAIRS)


def check_size(scenario: Scenario) -> None:
    """Raise `InputError` for too many zones or turns."""
    if scenario.grid is not None or scenario.graph is not None:
        return  # Its generator counts first.
    spec, zone_m = layout_spec(scenario), scenario.traffic.zone_m
    key = "layout" if scenario.layout else "terminal"
    if (zones := sum(_zones(spec, lane, zone_m) for lane in spec.lanes.values())) > MOST_ZONES:
        raise InputError(f"{key}: {zones:,} zones are more than the limit of {MOST_ZONES:,}")
    for crossing, turns in _turns(spec).items():
        if turns > MOST_TURNS:
            raise InputError(
                f"{key}: {turns:,} turns at {crossing!r} are more than the limit of {MOST_TURNS:,}"
            )


def _zones(spec: LayoutSpec, lane: LaneSpec, zone_m: float) -> int:
    if lane.zones is not None:
        return lane.zones if isinstance(lane.zones, int) else len(lane.zones)
    ends = (
        spec.depots.get(end or "") or spec.crossings.get(end or "")
        for end in (lane.start, lane.end)
    )
    points = lane.points or filter(None, ends)
    length_m = sum(math.dist(*pair) for pair in pairwise(points))
    return zones_that_fit(length_m if lane.points else length_m - 2 * zone_m, zone_m)


def _turns(spec: LayoutSpec) -> Counter[str]:
    leaving = Counter(lane.start for lane in spec.lanes.values())
    listed = Counter(turn.source for turn in spec.turns)
    turns: Counter[str] = Counter()
    for name, lane in spec.lanes.items():
        if lane.end not in spec.depots:
            turns[lane.end] += listed[name] or leaving[lane.end]
    return turns
