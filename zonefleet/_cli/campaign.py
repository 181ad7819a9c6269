"""`zonefleet campaign`."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import track

from zonefleet._checks.vehicles.verdicts import Failure, Verdict, rules_exercised, write_junit
from zonefleet._cli.console import print_plain
from zonefleet._cli.options import Patience, Repeated, flag, option
from zonefleet._experiments.campaign.firmware import FirmwareOptions
from zonefleet._experiments.campaign.own_site import load_own, under_faults
from zonefleet._experiments.campaign.scenarios import draws_a_graph
from zonefleet._experiments.campaign.shrinking import shrink
from zonefleet._experiments.campaign.trial import NEW_RUN, Trial, run_trial, trial_scenario
from zonefleet._experiments.pools import map_on_dask
from zonefleet._inputs.scenario_text import dump_scenario
from zonefleet._results.summary import write_summary
from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.phrases import counted
from zonefleet_core.scenario.spec import Scenario

_COUNTED = ("F1", "F2", "F3", "F4", "F5", "F6", "reverse", "split", "trap", "remove", "restore")
_MOST_KEPT = 3


def command(
    seeds: Annotated[int, typer.Option(min=1, help="How many seeds to run.")] = 1000,
    first: Annotated[int, typer.Option(min=0, help="The first seed.")] = 1,
    replay: Annotated[int | None, typer.Option(min=0, help="Run only this seed.")] = None,
    out: Annotated[Path | None, typer.Option(help="A new folder to record the replay in.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="By default one per core.")] = None,
    firmware: Annotated[
        Repeated, option("[ID=]COMMAND", "Drive agv-1 to agv-3, or one of them, in lockstep.")
    ] = None,
    patience: Patience = None,
    graphs: Annotated[bool, flag("--graphs", "Only seeds that draw a graph.")] = False,
    scenario: Annotated[
        str | None, option("FILE", "Put this site, fleet and work under each seed's faults.")
    ] = None,
    exactly: Annotated[
        str | None, option("FILE", "With --replay: this scenario as it is, such as a shrunk one.")
    ] = None,
    failures: Annotated[
        Path | None, option("DIR", f"Record and shrink the first {_MOST_KEPT} failing seeds here.")
    ] = None,
    junit: Annotated[Path | None, option("FILE", "Write JUnit XML: a test for each seed.")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
) -> None:
    """Run random layouts under a hostile network, breakdowns and crashes, and check each."""
    if replay is None and (out or exactly):
        what = "--out records" if out else "--exactly is for"
        raise InputError(f"{what} one seed: name it with --replay")
    if sum(map(bool, (graphs, scenario, exactly))) > 1:
        raise InputError("--graphs, --scenario and --exactly each choose the site; give only one")
    if scheduler and (workers or replay is not None):
        raise InputError("--scheduler takes the place of --workers, and is for many seeds")
    if failures is not None and failures.exists() and any(failures.glob("seed-*")):
        raise InputError(f"--failures {failures}: it has the seeds of an earlier campaign")
    campaign = _Campaign(firmware or (), patience, scenario, exactly)
    write_junit(junit, "campaign", None)
    if replay is None or failures is not None:
        campaign.firmware.check_for_many_seeds()
    if replay is not None:
        trials = [campaign.replay(replay, out)]
    else:
        drawn = islice(filter(draws_a_graph, count(first)) if graphs else count(first), seeds)
        trials = campaign.run(list(drawn), workers, scheduler)
    failed = [trial for trial in trials if trial.faults]
    _print_counts(trials)
    idle = _print_firmware(trials)
    for trial in failed:
        print_plain([f"seed {trial.seed} failed: {'; '.join(trial.faults[:3])}"])
        print(f"  {campaign.command_for(trial.seed)}")
        if failures is not None and trial in failed[:_MOST_KEPT]:
            campaign.keep(trial, failures / f"seed-{trial.seed}")
    write_junit(junit, "campaign", [*map(campaign.verdict, trials), *idle])
    raise typer.Exit(bool(failed or idle))


class _Campaign:
    """What all seeds have in common: the firmware, and where their scenarios come from."""

    def __init__(
        self, firmware: Sequence[str], patience_s: float | None, own: str | None, exact: str | None
    ) -> None:
        self._draw: Callable[[int], Scenario] = trial_scenario
        self._options = ""
        fleet: Sequence[str] = ()
        if source := own or exact:
            given = load_own(source, is_exact=bool(exact))
            self._draw = (lambda _: given) if exact else partial(under_faults, given)
            self._options = f" --{'exactly' if exact else 'scenario'} {shlex.quote(source)}"
            fleet = given.fleet.names
        self.firmware = FirmwareOptions(firmware, patience_s, fleet)

    def run(self, seeds: list[int], workers: int | None, scheduler: str | None) -> list[Trial]:
        run = partial(run_trial, firmware=self.firmware, draw=self._draw)
        with ExitStack() as stack:
            running: Iterable[Trial]
            if scheduler is None:
                pool = stack.enter_context(ProcessPoolExecutor(workers))
                running = pool.map(run, seeds, chunksize=4)
            else:
                running = map_on_dask(run, seeds, scheduler, _crashed)
            shown = track(
                running, "seeds", len(seeds), console=Console(stderr=True), transient=True
            )
            return sorted(shown, key=lambda trial: trial.seed)

    def replay(self, seed: int, out: Path | None) -> Trial:
        if out is None:
            return run_trial(seed, None, self.firmware, self._draw)
        with blaming_os_errors(f"--out {out}"):
            out.mkdir(parents=True)
        (out / "scenario.toml").write_text(dump_scenario(self._draw(seed)), encoding="utf-8")
        trial = run_trial(seed, out / "events.jsonl", self.firmware, self._draw)
        if trial.summary is not None:
            write_summary(out, trial.summary)
        if trial.new_run is not None:
            write_summary(out / NEW_RUN, trial.new_run)
        return trial

    def keep(self, trial: Trial, folder: Path) -> None:
        """Record a failing seed, and save the smallest scenario that fails as it does."""
        if trial.summary is None:
            return  # It has crashed, which a replay shows with its traceback.
        self.replay(trial.seed, folder)
        small, path = shrink(self._draw(trial.seed), trial, self.firmware), folder / "small.toml"
        path.write_text(dump_scenario(small.scenario), encoding="utf-8")
        fleet, file = small.scenario.fleet.names, shlex.quote(str(path))
        sizes = f"{counted(len(fleet), 'vehicle')} and {counted(small.scenario.jobs.total, 'job')}"
        print_plain([f"  shrunk to {sizes}: {small.fault}"])
        if small.needs_storm:
            firmware = self.firmware.by_vehicle(fleet)
            print(f"  zonefleet campaign --replay {trial.seed} --exactly {file}{firmware}")
        else:
            print(f"  zonefleet run {file} --virtual --poses 1{self.firmware.by_vehicle(fleet)}")

    def command_for(self, seed: int) -> str:
        return f"zonefleet campaign --replay {seed} --out seed-{seed}{self._options}{self.firmware}"

    def verdict(self, trial: Trial) -> Verdict:
        failure = next((v.failure for v in trial.verdicts.values() if v.failure), None)
        problems = (*trial.faults, self.command_for(trial.seed)) if trial.faults else ()
        wall_s = trial.summary.wall_s if trial.summary else 0.0
        return Verdict(f"seed {trial.seed}", wall_s, failure, problems=problems)


def _crashed(seed: int, why: str) -> Trial:
    return Trial(seed, (f"crashed: {why}",), None)


def _print_firmware(trials: list[Trial]) -> list[Verdict]:
    """Returns a failure if the firmware has done no work in any seed."""
    verdicts = [verdict for trial in trials for verdict in trial.verdicts.values()]
    if not verdicts:
        return []
    handled = sum(verdict.picks_and_drops for verdict in verdicts)
    exercised = rules_exercised({rule for verdict in verdicts for rule in verdict.exercised})
    print(f"firmware: {counted(handled, 'pick or drop', 'picks and drops')}; {exercised}")
    if handled or any(trial.faults for trial in trials):
        return []
    failure = Failure("work", "it has carried out no pick or drop in any seed", ())
    print(failure.sentence("the firmware"))
    return [Verdict("firmware", failure=failure)]


def _print_counts(trials: list[Trial]) -> None:
    summaries = [run for trial in trials for run in (trial.summary, trial.new_run) if run]
    steps = sum((Counter(summary.emergencies) for summary in summaries), Counter[str]())
    restarts = sum((Counter(summary.restarts) for summary in summaries), Counter[str]())
    tokens, coordinators = restarts.pop("token", 0), restarts.pop("coordinator", 0)
    print(f"{counted(len(trials), 'seed')}, {sum(bool(trial.faults) for trial in trials):,} failed")
    for name in "collisions", "deadlocks", "claims", "jobs_done", "jobs_stranded":
        print(f"  {name.replace('_', ' '):<22}{sum(getattr(s, name) for s in summaries):>10,}")
    counts = {name: steps[name] for name in _COUNTED} | {
        "vehicles fallen silent": sum(sum(s.fell_silent.values()) for s in summaries),
        "vehicle reboots": restarts.total(),
        "coordinator restarts": coordinators,
        "tokens recovered": tokens,
        "journals lost": sum(trial.new_run is not None for trial in trials),
        "joined in place": sum(len(s.joined_in_place) for s in summaries),
        "taken off the floor": sum(len(s.declared_off_floor) for s in summaries),
    }
    for name, times in counts.items():
        print(f"  {name:<22}{times:>10,}")
