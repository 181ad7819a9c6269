"""A campaign on the user's own scenario: its site, fleet and work, under each seed's faults."""

import logging

import msgspec
from msgspec import structs

from zonefleet._experiments.campaign.operating import with_operations
from zonefleet._experiments.campaign.scenarios import STORM_S, with_radio_by_place
from zonefleet._inputs.scenarios import load_site
from zonefleet_core.agent import stream
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Scenario

_REPLACED = "network", "faults", "operations"


def load_own(source: str, is_exact: bool = False) -> Scenario:
    """Read a scenario that a campaign can run, and warn of what its seeds will replace."""
    scenario = load_site(source, {}).scenario
    if scenario.traffic.control != "zones":
        raise InputError(f"{source}: traffic.control: a baseline cannot go through the faults")
    if scenario.fleet.external:
        raise InputError(f"{source}: fleet.external: in a campaign, --firmware drives vehicles")
    if not scenario.jobs.total:
        raise InputError(f"{source}: jobs: a campaign needs some")
    given = [key for key in _REPLACED if getattr(scenario, key) != getattr(Scenario(), key)]
    if given and not is_exact:
        text = "%s: each seed of the campaign replaces its %s"
        logging.getLogger("zonefleet").warning(text, source, " and ".join(given))
    return scenario


def under_faults(own: Scenario, seed: int) -> Scenario:
    """`own` with a seed's hostile network, silences, breakdowns, obstacles and closures."""
    random, names = stream(seed, "campaign", "own site"), own.fleet.names

    def moment_s() -> float:
        return round(random.uniform(0, 0.7 * STORM_S), 1)

    def spell_s() -> float:
        return round(random.uniform(1, random.choice((20, 300))), 1)

    silences = [
        {"vehicles": [name], "preset": "partition", "from_s": at_s, "until_s": at_s + spell_s()}
        for name, at_s in ((random.choice(names), moment_s()) for _ in range(random.randint(0, 2)))
    ]
    breakdowns = [
        {"target": random.choice(names), "at_s": moment_s()} for _ in range(random.randint(0, 4))
    ]
    obstacles = [
        {"kind": "obstacle", "target": random.choice(names), "at_s": moment_s(), "for_s": spell_s()}
        for _ in range(random.randint(0, 2))
    ]
    drawn = {
        "network": {
            "preset": "hostile",
            "rules": [{"from_s": STORM_S, "preset": "ideal"}, *silences],
        },
        "faults": {
            "recovery": random.choice(("remove", "repair")),
            "removal_s": random.randint(5, 120),
            "repair_s": random.randint(20, 600),
            "until_s": STORM_S,
            "script": [*breakdowns, *obstacles],
        },
    }
    tables = msgspec.convert(drawn, Scenario)
    scenario = structs.replace(own, seed=seed, network=tables.network, faults=tables.faults)
    return with_operations(with_radio_by_place(scenario, STORM_S), STORM_S)
