"""What a scenario may well not mean: keys with no effect, too little room, and tight zones.

These only warn, so that scenarios that were stored with an earlier release still open.
"""

import logging
from collections.abc import Iterator

from zonefleet_core.protocol.messages import REST_MM
from zonefleet_core.scenario.faults.breakdowns import FaultSpec
from zonefleet_core.scenario.faults.network import PRESETS, Conditions, NetworkSpec
from zonefleet_core.scenario.fields import Spec
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.site import Site

_Idle = Iterator[tuple[str, str]]
"""Keys, each with the reason why it does nothing."""


def warn_of_idle_keys(scenario: Scenario) -> None:
    """Log each key that the run will not heed."""
    for key, why in idle_keys(scenario):
        logging.getLogger("zonefleet").warning("%s has no effect: %s", key, why)


def warn_of_little_room(site: Site) -> None:
    """Log parking that is not used, and a fleet that needs the reserve."""
    for violation in site.violations() if site.room is not None else ():
        logging.getLogger("zonefleet").warning("%s", violation.text)


def idle_keys(scenario: Scenario) -> _Idle:
    """Those that differ from their defaults in vain."""
    traffic, vehicle, jobs = scenario.traffic, scenario.vehicle, scenario.jobs
    yield from _network(scenario.network)
    yield from _faults(scenario.faults)
    if scenario.graph is not None:
        why = "it is for lanes, and a graph is under planned order"
        yield from _given("traffic", traffic, "zone_m", "token", "patience_s", why=why)
        yield from _given("routing", scenario.routing, "policy", "queue_s", why=why)
    if traffic.token != "held":
        yield from _given("traffic", traffic, "token_lease_s", why="traffic.token is not 'held'")
    if traffic.control in ("time-windows", "free-flow"):
        why = f"traffic.control is {traffic.control!r}"
        yield from _given("traffic", traffic, "patience_s", why=why)
    if scenario.routing.policy == "shortest":
        yield from _given("routing", scenario.routing, "queue_s", why="the policy is 'shortest'")
    if vehicle.turn_speed_m_s > vehicle.speed_m_s:
        yield from _given("vehicle", vehicle, "turn_speed_m_s", why="vehicle.speed_m_s is lower")
    stations = scenario.layout.stations.values() if scenario.layout else None
    if stations and all(station.service_s is not None for station in stations):
        yield from _given("vehicle", vehicle, "handling_s", why="every station has a service_s")
    if jobs.count and jobs.count < len(jobs.list):
        yield f"the rest of the list of {len(jobs.list):,} jobs", f"jobs.count is {jobs.count:,}"


def _given(name: str, table: Spec, *keys: str, why: str) -> _Idle:
    default = type(table)()
    return ((f"{name}.{key}", why) for key in keys if getattr(table, key) != getattr(default, key))


def _network(network: NetworkSpec) -> _Idle:
    def given(*keys: str, why: str) -> _Idle:
        return _given("network", network, *keys, why=why)

    if network.preset not in PRESETS and network.has_own_delay:
        yield from given("preset", why="network.delay_ms or the trace gives the delay")
    links = [network, *network.rules]
    conditions = [link.over(Conditions()) for link in links]
    if not any(link.jitter_ms for link in conditions):
        yield from given("jitter", why="there is no jitter_ms")
    if not any(link.outage_s[1] for link in conditions):
        yield from given("outage_every_s", why="there is no outage_s")
        if not network.access_points:
            yield from given("outage_drops", why="there is no outage_s")
    if conditions[0].outage_s[1] > conditions[0].outage_every_s:
        yield f"an outage beyond {conditions[0].outage_every_s:g} s", "that is outage_every_s"
    if not network.trace_samples:
        keys = tuple(key for key in network.__struct_fields__ if key.startswith("trace_"))
        yield from given(*keys, why="there is no trace")
    elif not network.trace_by_place:
        keys = ("trace_places", "trace_x_column", "trace_y_column")
        yield from given(*keys, why="trace_by_place is not set")
    lossy = any(link.packet_loss is not None for link in conditions)
    if not (lossy or network.dead_spots or network.access_points or network.relay):
        yield from given("keepalive_s", "give_up_s", why="no link runs over TCP: set packet_loss")
    if len(network.access_points) < 2:
        yield from given("handover_s", "handover_margin_m", why="it takes two access_points")
    if not network.access_points:
        yield from given("range_m", why="there are no access_points")
    for index, rule in enumerate(network.rules):
        if rule.is_blanket and rule.preset is not None:
            why = f"the preset of network.rules[{index}] replaces it everywhere"
            yield from given("preset", "trace_samples", *Conditions.__struct_fields__, why=why)
            yield from ((f"network.rules[{earlier}]", why) for earlier in range(index))


def _faults(faults: FaultSpec) -> _Idle:
    if faults.recovery == "isolate":
        why = "faults.recovery is 'isolate'"
        yield from _given("faults", faults, "removal_s", "repair_s", why=why)
    untimed = any(fault.for_s is None and fault.place is None for fault in faults.script)
    mtbfs_s = faults.crane_mtbf_s, faults.stacker_mtbf_s, faults.door_mtbf_s, faults.lift_mtbf_s
    if not (any(mtbfs_s) or untimed):
        why = "it is for cranes, stackers, doors and lifts, and none is set to fail"
        yield from _given("faults", faults, "outage_s", why=why)
    for index, fault in enumerate(faults.script):
        if faults.until_s is not None and (fault.at_s or 0.0) >= faults.until_s:
            yield f"faults.script[{index}]", "it comes after faults.until_s"


def warn_of_tight_zones(site: Site) -> None:
    """Log zones that leave a real drive no room to rest short."""
    if spare_mm := site.tight_zones():
        worst = min(spare_mm, key=spare_mm.__getitem__)
        logging.getLogger("zonefleet").warning(
            "%d zones are less than %d mm longer than the vehicle, such as %r, by %d mm. A real "
            "vehicle that rests short overhangs the zone that it has released: lengthen them, or "
            "keep vehicle.clearance_m at %g or more",
            *(len(spare_mm), REST_MM, worst, spare_mm[worst], REST_MM / 1000),
        )
