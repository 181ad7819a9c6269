"""What a seed draws for the radio by place: dead spots, a poor area and access points."""

from msgspec import structs

from zonefleet_core.agent import stream
from zonefleet_core.scenario.faults.network import Direction, NetworkRule
from zonefleet_core.scenario.faults.regions import Region
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site import build_site

_DIRECTIONS: tuple[Direction, ...] = ("both", "up", "down")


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
