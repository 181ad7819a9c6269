"""What `[network]` and `[faults]` must have in common with the rest of their scenario."""

from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.scenario.faults.breakdowns import ScriptedFault
from zonefleet_core.scenario.faults.network import DIRECTIONS, NetworkSpec
from zonefleet_core.scenario.faults.regions import Region
from zonefleet_core.site.site import Site


def check_faults(site: Site) -> None:
    """Raise `InputError`, with the key at fault, for what the injectors could never carry out."""
    _check_network(site)
    faults = site.scenario.faults
    for key in ("crane_mtbf_s", "stacker_mtbf_s"):
        if getattr(faults, key) is not None and not site.cranes:
            raise InputError(f"faults.{key}: this site has no cranes or stackers")
    for kind in ("door", "lift"):
        own = (name for name, its in site.equipment.items() if its == kind)
        if getattr(faults, f"{kind}_mtbf_s") is not None and site.external_equipment >= {*own}:
            raise InputError(f"faults.{kind}_mtbf_s: this site has no simulated {kind}s")
    fleet = site.scenario.fleet
    for key in ("breakdowns", "vehicle_mtbf_s"):
        if getattr(faults, key) and set(fleet.names) <= set(fleet.external):
            raise InputError(f"faults.{key}: every vehicle is external; name one in faults.script")
    for index, fault in enumerate(faults.script):
        _check_scripted(site, f"faults.script[{index}]", fault)


def _check_network(site: Site) -> None:
    network, fleet = site.scenario.network, site.scenario.fleet
    names = set(fleet.names)
    for index, rule in enumerate(network.rules):
        for name in rule.vehicles or ():
            if name not in names and not fleet.open:
                problem = unknown("vehicle", name, fleet.names)
                raise InputError(f"network.rules[{index}].vehicles: {problem}")
        if rule.where is not None:
            _check_region(site, f"network.rules[{index}].where", rule.where)
    for name, region in network.dead_spots.items():
        _check_region(site, f"network.dead_spots.{name}", region)
    edges = {0.0, *(t for rule in network.rules for t in (rule.from_s, rule.until_s or 0.0))}
    if not any(_joins(network, name, t) for name in fleet.names for t in edges):
        raise InputError("network: every message is lost, so no vehicle could ever join")


def _joins(network: NetworkSpec, vehicle: str, t: float) -> bool:
    return all(network.conditions_for(vehicle, way, t).passes for way in DIRECTIONS)


def _check_region(site: Site, key: str, region: Region) -> None:
    places = site.named_places() if region.lanes else {}
    for name in region.lanes or ():
        if name not in places:
            raise InputError(f"{key}.lanes: {unknown(site.place_words, name, places)}")
        length_m = sum(part.path.length for part in places[name] if part.path and part.forwards)
        if region.is_stretch and region.from_m >= length_m:
            raise InputError(f"{key}.from_m: {name!r} is only {length_m:g} m long")


def _check_scripted(site: Site, key: str, fault: ScriptedFault) -> None:
    scenario, roads = site.scenario, site.map
    machines = (*site.cranes, *site.stackers, *site.equipment)
    targets = (*scenario.fleet.names, *machines)
    if fault.target is not None and fault.target not in targets and not scenario.fleet.open:
        problem = unknown(site.agent_words, fault.target, targets)
        raise InputError(f"{key}.target: {problem}")
    if fault.kind != "breakdown" and fault.target in machines:
        raise InputError(f"{key}.kind: {fault.target!r} is no vehicle, and can only break down")
    if fault.place is not None:
        places = (*site.named_places(), *roads.neighbours, *roads.lanes, *roads.crossings())
        if fault.target in machines:
            raise InputError(f"{key}.place: {fault.target!r} does not move; give only at_s")
        if fault.place not in places:
            problem = unknown(site.place_words, fault.place, places)
            raise InputError(f"{key}.place: {problem}")
