"""One seed of the campaign: a storm of faults, then calm, and a verdict."""

from contextlib import ExitStack, closing
from pathlib import Path
from random import Random

from msgspec import Struct

from zonefleet._bodies.checker import BodyChecker
from zonefleet._campaign.firmware import FirmwareOptions
from zonefleet._campaign.meddling import Meddler
from zonefleet._campaign.operating import Operator, with_operations
from zonefleet._campaign.scenarios import STORM_S, scenario_for
from zonefleet._campaign.work import WorkRecorder, with_work
from zonefleet._lockstep.fleet import opened
from zonefleet._record.summary import Summary
from zonefleet._running.simulation import Simulation
from zonefleet_core.agent import stream
from zonefleet_core.model.site import Site
from zonefleet_core.scenario.spec import Scenario

_STEP_S = 300.0
_MOST_S = 100_000.0


class Trial(Struct, frozen=True):
    """How a seed went. It has passed if it has no `faults`."""

    seed: int
    faults: tuple[str, ...]
    summary: Summary | None


def trial_scenario(seed: int) -> Scenario:
    """The scenario of a seed, with its work and its operator's script."""
    return with_operations(with_work(scenario_for(seed), STORM_S), STORM_S)


def run_trial(
    seed: int, events: Path | None = None, firmware: FirmwareOptions | None = None
) -> Trial:
    """Run a seed. An exception in the code under test is a fault like any other."""
    stack = ExitStack()
    lines = firmware.lines() if firmware else ()
    callers = stack.enter_context(opened(lines, events and events.with_name("logs")))
    recorder = stack.enter_context(closing(WorkRecorder(events)))
    try:
        scenario = trial_scenario(seed)
        simulation = Simulation(Site(scenario), recorder, BodyChecker(scenario.vehicle), callers)
        recorder.watch(simulation.site)
        operator = Operator(simulation.site, STORM_S)
        _storm(simulation, operator, stream(seed, "campaign", "restarts"))
        while not simulation.over and simulation.host.now < _MOST_S:
            simulation.step(_STEP_S)
        summary = simulation.summary()
    except Exception as error:
        if events is not None:
            raise
        return Trial(seed, (f"crashed: {error!r}",), None)
    finally:
        stack.close()
    faults = [*summary.problems, *recorder.faults, *operator.faults(summary)]
    may_strand = scenario.faults.recovery == "isolate" and summary.breakdowns
    if summary.outcome != "done" and not (may_strand and summary.outcome == "stranded"):
        faults.append(f"ended as {summary.outcome} {summary.stalled_by}".strip())
    faults += (f"a sound agent's message was refused: {reason}" for reason in summary.refusals)
    return Trial(seed, tuple(faults), summary)


def _storm(simulation: Simulation, operator: Operator, random: Random) -> None:
    """Kill agents and the broker now and then, some for long enough to be given up."""
    names = [*simulation.host.agents, "coordinator", "coordinator", "broker", "broker"]
    simulation.host.add(operator)
    simulation.host.add(Meddler(simulation.site.scenario.seed, STORM_S))
    for moment in sorted(random.uniform(0, STORM_S - 150) for _ in range(random.randint(0, 6))):
        simulation.step(moment - simulation.host.now)
        if not simulation.over:
            simulation.restart(random.choice(names), random.uniform(0, random.choice((3, 150))))
