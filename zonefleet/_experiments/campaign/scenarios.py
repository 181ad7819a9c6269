"""What a seed draws: the vehicles, the layout, the work, the breakdowns and the silences."""

from random import Random

import msgspec
from msgspec import structs

from zonefleet._experiments.campaign.buildings import with_building
from zonefleet._experiments.campaign.graphs import random_graph, with_true_motion
from zonefleet._experiments.campaign.layouts import random_layout, tight_layout
from zonefleet._experiments.campaign.mixed_fleets import with_types
from zonefleet_core.agent import stream
from zonefleet_core.scenario.faults.network import Direction, NetworkRule
from zonefleet_core.scenario.faults.regions import Region
from zonefleet_core.scenario.spec import GridSpec, Scenario, TrafficSpec, VehicleSpec
from zonefleet_core.site import build_site
from zonefleet_core.site.lanes.generators.plant import grid_plant

STORM_S = 1200.0

_Table = dict[str, object]
_DIRECTIONS: tuple[Direction, ...] = ("both", "up", "down")


def draws_a_graph(seed: int) -> bool:
    """Every fourth seed does."""
    return seed % 4 == 0


def scenario_for(seed: int) -> Scenario:
    """The scenario of a seed."""
    random = stream(seed, "campaign", "scenario")
    vehicles, vehicle = random.randint(3, 12), _vehicle(random)
    zone_m = round(vehicle.span_m * random.uniform(1.1, 1.8), 2)
    kind = random.choice(("plant", "plant", "tight", "sidings", "terminal", "generated"))
    kind = "graph" if draws_a_graph(seed) else kind
    guide_path, places = _guide_path(random, kind, vehicle, zone_m)
    recovery = random.choice(("remove", "isolate", "repair", "repair"))
    removal_s, repair_s = random.uniform(5, 120), random.uniform(20, 600)
    gone_s = TrafficSpec().silence_s + removal_s + (repair_s if recovery == "repair" else 0)
    silences = [_silence(random, vehicles, gone_s) for _ in range(random.choice((0, 0, 1, 2)))]
    tables = {
        **guide_path,
        "name": f"campaign-{seed}",
        "seed": seed,
        "vehicle": vehicle,
        "fleet": {"vehicles": vehicles},
        "traffic": {
            "zone_m": zone_m,
            "token": random.choice(("central", "held")),
            "go_ahead": random.random() < 0.85,
            "ask": random.choice(("late", "early")),
        },
        "jobs": {"count": 24},
        "network": {
            "preset": "hostile",
            "rules": [{"from_s": STORM_S, "preset": "ideal"}, *silences],
        },
        "faults": {
            "recovery": recovery,
            "removal_s": removal_s,
            "repair_s": repair_s,
            "until_s": STORM_S,
            "script": [_breakdown(random, vehicles, places) for _ in range(random.randint(0, 5))],
        },
    }
    if kind == "graph":
        tables["traffic"] = {
            "go_ahead": random.random() < 0.85,
            "ask": random.choice(("late", "early")),
        }
    if kind in ("terminal", "generated"):
        tables["crane"] = {"lift": random.choice(("single", "tandem"))}
        tables["jobs"] = {
            "count": 16,
            "direction": random.choice(("discharge", "load")),
            "dispatch": random.choice(("nearest", "inventory", "look-ahead")),
        }
    scenario = msgspec.convert(msgspec.to_builtins(tables), Scenario)
    return _with_tcp(
        with_types(with_radio_by_place(with_building(with_true_motion(scenario), STORM_S), STORM_S))
    )


def _with_tcp(scenario: Scenario) -> Scenario:
    """In one scenario of five, messages keep their order and wait for lost packets."""
    random = stream(scenario.seed, "campaign", "tcp")
    if random.random() >= 1 / 5:
        return scenario
    drawn = {"packet_loss": round(random.uniform(0, 0.2), 3), "give_up_s": random.choice((0, 4))}
    network = structs.replace(scenario.network, reorder=False, **drawn)
    return structs.replace(scenario, network=network)


def _vehicle(random: Random) -> VehicleSpec:
    """From a small robot to a long carrier. Small ones are slow, as they are in plants."""
    length_m = random.choice((1, 2, 5, 10)) * random.uniform(0.8, 1.5)
    speed_m_s = length_m * random.uniform(0.5, 0.9)
    return VehicleSpec(
        length_m=round(length_m, 2),
        width_m=round(length_m * random.uniform(0.15, 0.8), 2),
        clearance_m=round(length_m * random.choice((0, 0, 0.1)), 2),
        speed_m_s=round(speed_m_s, 2),
        turn_speed_m_s=round(speed_m_s / 2, 2),
        accel_m_s2=round(speed_m_s / 10, 3),
        brake_m_s2=round(speed_m_s / 2.5, 3),
    )


def _guide_path(
    random: Random, kind: str, vehicle: VehicleSpec, zone_m: float
) -> tuple[_Table, list[str]]:
    """Its table, and the places where chance alone would seldom put a wreck."""
    if kind == "generated":
        sizes = {"stack_pitch_m": 3 * zone_m, "quay_to_yard_m": 10 * zone_m}
        return {"terminal": {"cranes": 2, "stackers": 4, **sizes}}, ["west", "east"]
    if kind == "graph":
        graph = random_graph(random, vehicle)
        return {"graph": graph}, list(graph.nodes)
    if kind == "tight":
        return {"layout": tight_layout(random, vehicle, zone_m)}, ["side", "side.1"]
    if kind == "sidings":
        grid = GridSpec(3, 2, random.randint(2, 3), random.randint(2, 6), random.randint(1, 2))
        return {"grid": grid}, list(grid_plant(grid, vehicle, zone_m).lanes)
    layout = random_layout(random, "plant" if kind == "plant" else "terminal", vehicle, zone_m)
    gates = [name for name, lane in layout.lanes.items() if lane.end in layout.depots]
    return {"layout": layout}, [*gates, *layout.depots]


def _breakdown(random: Random, vehicles: int, places: list[str]) -> _Table:
    # Times bunch together, so that some wrecks come during the emergency of another.
    at_s = random.choice((150, 400, 700)) + random.uniform(0, random.choice((20, 300)))
    if random.random() < 0.4:
        return {"place": random.choice(places), "at_s": round(at_s, 1)}
    return {"target": f"agv-{random.randint(1, vehicles)}", "at_s": round(at_s, 1)}


def _silence(random: Random, vehicles: int, gone_s: float) -> _Table:
    """A radio that fails until about when the crew comes for its vehicle, or until long after."""
    from_s = round(random.uniform(100, 600), 1)
    return {
        "vehicles": [f"agv-{random.randint(1, vehicles)}"],
        "preset": "partition",
        "from_s": from_s,
        "until_s": round(from_s + gone_s + random.uniform(0, random.choice((30, 600))), 1),
    }


def with_radio_by_place(scenario: Scenario, until_s: float) -> Scenario:
    """Changes one scenario in three. Its dead spots end at `until_s`, so that all work can."""
    random = stream(scenario.seed, "campaign", "radio")
    if random.random() >= 1 / 3:
        return scenario
    points = [path.points[-1] for path in build_site(scenario).geometry.zones.values()]

    def patch() -> Region:
        diameter_m = round(scenario.vehicle.span_m * random.uniform(0.5, 4), 2)
        return Region(centre=random.choice(points), diameter_m=diameter_m)

    rules = [NetworkRule(preset="bad-wifi", where=patch())]
    for _ in range(random.randint(1, 2)):
        direction = random.choice(_DIRECTIONS)
        rules.append(NetworkRule(loss=1, direction=direction, where=patch(), until_s=until_s))
    network = structs.replace(
        scenario.network,
        rules=(*scenario.network.rules, *rules),
        access_points={f"ap-{n}": random.choice(points) for n in range(1, 4)},
        handover_s=round(random.uniform(0.1, 5), 2),
    )
    return structs.replace(scenario, network=network)
