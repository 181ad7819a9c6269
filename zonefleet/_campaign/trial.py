"""One seed of the campaign: a storm of faults, then calm, and a verdict."""

from pathlib import Path
from random import Random

import msgspec
from msgspec import Struct

from zonefleet._campaign.layouts import random_layout, tight_layout
from zonefleet._record.recorder import Recorder
from zonefleet._record.summary import Summary
from zonefleet._virtual import Simulation
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.agent import stream
from zonefleet_core.scenario import Scenario
from zonefleet_core.site import Site

STORM_S = 1200.0
_STEP_S = 2.0
_MOST_S = 100_000.0


class Trial(Struct, frozen=True):
    """How a seed went. It has passed if it has no `faults`."""

    seed: int
    faults: tuple[str, ...]
    summary: Summary | None


def scenario_for(seed: int) -> Scenario:
    """The layout, the fleet, the work and the breakdowns of a seed."""
    random = stream(seed, "campaign", "scenario")
    vehicles = random.randint(3, 12)
    kind = random.choice(("plant", "plant", "tight", "terminal", "generated"))
    guide_path: dict[str, object] = {"terminal": {"cranes": 2, "stackers": 4}}
    places = ["west", "east"]
    if kind == "tight":
        guide_path, places = {"layout": tight_layout(random)}, ["side", "side.1"]
    elif kind != "generated":
        layout = random_layout(random, "plant" if kind == "plant" else "terminal")
        guide_path = {"layout": layout}
        places = [name for name, lane in layout.lanes.items() if lane.end in layout.depots]
        places += layout.depots
    script = [_breakdown(random, vehicles, places) for _ in range(random.randint(0, 5))]
    tables = {
        **guide_path,
        "name": f"campaign-{seed}",
        "seed": seed,
        "fleet": {"vehicles": vehicles},
        "traffic": {
            "token": random.choice(("central", "held")),
            "go_ahead": random.random() < 0.85,
            "ask": random.choice(("late", "early")),
        },
        "jobs": {"count": 24},
        "network": {"preset": "hostile", "rules": [{"from_s": STORM_S, "preset": "ideal"}]},
        "faults": {
            "recovery": random.choice(("remove", "isolate", "repair", "repair")),
            "removal_s": random.uniform(5, 120),
            "repair_s": random.uniform(20, 600),
            "until_s": STORM_S,
            "script": script,
        },
    }
    if kind in ("terminal", "generated"):
        tables["crane"] = {"lift": random.choice(("single", "tandem"))}
        tables["jobs"] = {
            "count": 16,
            "direction": random.choice(("discharge", "load")),
            "dispatch": random.choice(("nearest", "inventory", "look-ahead")),
        }
    return msgspec.convert(msgspec.to_builtins(tables), Scenario)


def run_trial(seed: int, events: Path | None = None) -> Trial:
    """Run a seed. An exception in the code under test is a fault like any other."""
    recorder = Recorder(events)
    try:
        simulation = Simulation(Site(scenario_for(seed)), recorder)
        faults = _storm(simulation, stream(seed, "campaign", "restarts"))
        while not simulation.over and not faults and simulation.host.now < _MOST_S:
            simulation.step(5 * _STEP_S)
            faults = _trespassers(simulation)
        summary = simulation.summary()
    except Exception as error:
        if events is not None:
            raise
        return Trial(seed, (f"crashed: {error!r}",), None)
    finally:
        recorder.close()
    may_strand = simulation.site.scenario.faults.recovery == "isolate" and summary.breakdowns
    if summary.outcome != "done" and not (may_strand and summary.outcome == "stranded"):
        faults.append(f"ended as {summary.outcome}")
    faults += (f"a sound agent's message was refused: {reason}" for reason in summary.refusals)
    return Trial(seed, (*summary.problems, *faults), summary)


def _breakdown(random: Random, vehicles: int, places: list[str]) -> dict[str, object]:
    # Times bunch together, so that some wrecks come during the emergency of another.
    at_s = random.choice((150, 400, 700)) + random.uniform(0, random.choice((20, 300)))
    if random.random() < 0.4:  # Chance alone seldom hits a depot's gate.
        return {"place": random.choice(places), "at_s": round(at_s, 1)}
    return {"target": f"agv-{random.randint(1, vehicles)}", "at_s": round(at_s, 1)}


def _storm(simulation: Simulation, random: Random) -> list[str]:
    """Kill agents and the broker now and then, some for long enough to be given up."""
    names = [*simulation.host.agents, "coordinator", "coordinator", "broker", "broker"]
    moments = sorted(random.uniform(0, STORM_S - 150) for _ in range(random.randint(0, 6)))
    while simulation.host.now < STORM_S and not simulation.over:
        simulation.step(_STEP_S)
        while moments and moments[0] <= simulation.host.now:
            del moments[0]
            simulation.restart(random.choice(names), random.uniform(0, random.choice((3, 150))))
        if trespassers := _trespassers(simulation):
            return trespassers
    return []


def _trespassers(simulation: Simulation) -> list[str]:
    """The checker sees what was granted. This sees whether the vehicles keep to it."""
    members = simulation.coordinator.fleet.members
    found: list[str] = []
    for name, agent in simulation.host.agents.items():
        if isinstance(agent, Vehicle) and name in members:
            row = members[name].row
            # One that has yet to hear of a new placement is at rest, or has been towed away.
            if agent.placement_number == row.placed and not agent.owes_breakdown:
                zones = {leg.zone for leg in agent.legs} - {leg.zone for leg in row.legs}
                found += (f"{name} takes {zone} for its own" for zone in sorted(zones))
    return found
