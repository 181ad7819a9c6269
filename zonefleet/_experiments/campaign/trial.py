"""One seed of the campaign: a storm of faults, then calm, and a verdict.

A seed draws a scenario (`scenarios.py`), its work (`work.py`) and an operator's script
(`operating.py`). During the storm, agents and the broker are killed at random, and faults are
aimed at the ends of dwells (`dwell_faults.py`). Some seeds lose their journal, and a new run takes
the fleet over and goes through a storm of its own (`lost_journal.py`). Afterwards the network is
ideal, and all work must get done. Each kind of draw has its own random stream, so that adding one
leaves the others as they were.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from msgspec import Struct

from zonefleet._checks.bodies.checker import BodyChecker
from zonefleet._checks.vehicles.verdicts import VehicleVerdict
from zonefleet._experiments.campaign.dwell_faults import DwellFaults
from zonefleet._experiments.campaign.firmware import FirmwareOptions
from zonefleet._experiments.campaign.lost_journal import Handover, draw_loss
from zonefleet._experiments.campaign.operating import Operator, with_operations
from zonefleet._experiments.campaign.scenarios import STORM_S, scenario_for
from zonefleet._experiments.campaign.work import WorkRecorder, with_work
from zonefleet._lockstep.caller import Caller
from zonefleet._lockstep.fleet import opened
from zonefleet._results.summary import Summary
from zonefleet._run.simulation import Simulation
from zonefleet_core.agent import stream
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site import build_site
from zonefleet_core.site.site import Site

NEW_RUN = "new-run"
"""The folder, inside that of a replay, of the run that follows a lost journal."""
_STEP_S = 300.0
_MOST_S = 100_000.0

_Step = Callable[[float], None]


class Trial(Struct, frozen=True):
    """How a seed went. It has passed if it has no `faults`."""

    seed: int
    faults: tuple[str, ...]
    summary: Summary | None
    new_run: Summary | None = None
    """The run that took over, if the first lost its journal."""

    @property
    def verdicts(self) -> dict[str, VehicleVerdict]:
        """Those on its firmware. The judges go on through a lost journal."""
        last = self.new_run or self.summary
        return last.verdicts if last else {}


def trial_scenario(seed: int) -> Scenario:
    """The scenario of a seed, with its work and its operator's script."""
    return with_operations(with_work(scenario_for(seed), STORM_S), STORM_S)


def run_trial(
    seed: int,
    events: Path | None = None,
    firmware: FirmwareOptions | None = None,
    draw: Callable[[int], Scenario] = trial_scenario,
    storm: bool = True,
) -> Trial:
    """Run the scenario that `draw` gives for a seed. Without the `storm` it is a plain run.

    An exception in the code under test is a fault like any other.
    """
    with ExitStack() as stack:
        lines = firmware.lines() if firmware else ()
        callers = stack.enter_context(opened(lines, events and events.with_name("logs")))

        def recorder(path: Path | None) -> WorkRecorder:
            if path is not None:
                path.parent.mkdir(exist_ok=True)
            made = stack.enter_context(closing(WorkRecorder(path)))
            made.watch(site)
            return made

        try:
            site = build_site(draw(seed))
            fleet = site.scenario.fleet.names
            callers = {name: caller for name, caller in callers.items() if name in fleet}
            if storm:
                _set_clocks(seed, callers)
            first = recorder(events)
            simulation = Simulation(site, first, BodyChecker(site.scenario.vehicle), callers)
            simulation.expects_work = False  # Faults may keep any vehicle from it.
            simulation.ends_at_broken_rule = True
            if not storm:
                summary = _calm(simulation, simulation.step)
                return Trial(seed, (*summary.problems, *_end(site, summary)), summary)
            loss = draw_loss(seed, STORM_S)
            operator = _storm(simulation, simulation.step, "restarts", loss[0] if loss else STORM_S)
            if loss is None or simulation.over:
                summary = _calm(simulation, simulation.step)
                return Trial(
                    seed, (*_faults(summary, first, operator), *_end(site, summary)), summary
                )
            second = recorder(events and events.parent / NEW_RUN / events.name)
            _lose_journal(simulation, loss[1], second)
            if not simulation.lost_runs:
                return Trial(seed, tuple(_faults(simulation.summary(), first, operator)), None)
            step = Handover(simulation).step
            new_operator = _storm(simulation, step, "restarts of the new run", STORM_S)
            lost, new = simulation.lost_runs[0], _calm(simulation, step)
        except Exception as error:
            if events is not None:
                raise
            return Trial(seed, (f"crashed: {error!r}",), None)
    later = *_faults(new, second, new_operator, is_new=True), *_end(site, new)
    faults = *_faults(lost, first, operator), *(f"in the new run, {fault}" for fault in later)
    return Trial(seed, faults, lost, new)


def _set_clocks(seed: int, callers: Mapping[str, Caller]) -> None:
    """Have the clock of most firmware pass 31 or 32 bits at some moment of the storm."""
    for name, caller in callers.items():
        random = stream(seed, "campaign", "clock", name)
        if edge := random.choice((0, 2**31, 2**32)):
            caller.clock_offset_ms = edge - 1000 * random.randrange(10, round(STORM_S / 2))


def _storm(simulation: Simulation, step: _Step, purpose: str, until_s: float) -> Operator:
    """Kill agents and the broker now and then, some for long enough to be given up."""
    site, host = simulation.site, simulation.host
    random = stream(site.scenario.seed, "campaign", purpose)
    operator, dwell_faults = Operator(site, STORM_S), DwellFaults(site.scenario.seed, STORM_S)
    names = [name for name in host.agents if name != "handover"]
    names += "coordinator", "coordinator", "broker", "broker"
    simulation.add(operator)
    simulation.add(dwell_faults)
    for moment in sorted(random.uniform(0, STORM_S - 150) for _ in range(random.randint(0, 6))):
        if moment < until_s:
            step(max(simulation.began_at + moment - host.now, 0.0))
            if not simulation.over:
                simulation.restart(random.choice(names), random.uniform(0, random.choice((3, 150))))
    if until_s < STORM_S and not simulation.over:
        simulation.step(until_s - host.now)
    return operator


def _lose_journal(simulation: Simulation, down_s: float, recorder: WorkRecorder) -> None:
    """Run on until the new run begins. What the first was asked for is lost with it."""
    for name in "operator", "dwell faults":
        simulation.host.remove(name)
    simulation.lose_journal(down_s, recorder)
    while not simulation.lost_runs and not simulation.over:
        simulation.step(1.0)


def _calm(simulation: Simulation, step: _Step) -> Summary:
    while not simulation.over and simulation.host.now < _MOST_S:
        step(_STEP_S)
    return simulation.summary()


def _faults(
    summary: Summary, recorder: WorkRecorder, operator: Operator, is_new: bool = False
) -> Iterator[str]:
    yield from (*summary.problems, *recorder.faults, *operator.faults(summary))
    # Vehicles and machines go on with the lost run until they hear of the new one.
    expected = ("of another run", "cycle never given") if is_new else ()
    for reason in summary.refusals:
        if reason not in expected:
            yield f"a sound agent's message was refused: {reason}"


def _end(site: Site, summary: Summary) -> Iterator[str]:
    if any(verdict.failure for verdict in summary.verdicts.values()):
        return  # That has ended it.
    may_strand = site.scenario.faults.recovery == "isolate" and summary.breakdowns
    if summary.outcome != "done" and not (may_strand and summary.outcome == "stranded"):
        yield f"ended as {summary.outcome} {summary.stalled_by}".strip()
