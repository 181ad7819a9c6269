"""`zonefleet campaign`."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import track

from zonefleet._cli.options import Patience, Repeated, flag, option
from zonefleet._experiments.campaign.firmware import FirmwareOptions
from zonefleet._experiments.campaign.scenarios import draws_a_graph
from zonefleet._experiments.campaign.trial import NEW_RUN, Trial, run_trial, trial_scenario
from zonefleet._inputs.scenario_text import dump_scenario
from zonefleet._results.summary import write_summary
from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.phrases import counted

_COUNTED = ("F1", "F2", "F3", "F4", "F5", "F6", "reverse", "split", "trap", "remove", "restore")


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
) -> None:
    """Run random layouts under a hostile network, breakdowns and crashes, and check each."""
    outside = FirmwareOptions(firmware or (), patience)
    if replay is not None:
        trials = [_replay(replay, out, outside)]
    elif out is not None:
        raise InputError("--out records one seed: name it with --replay")
    else:
        outside.check_for_many_seeds()
        run = partial(run_trial, firmware=outside)
        drawn = islice(filter(draws_a_graph, count(first)) if graphs else count(first), seeds)
        with ProcessPoolExecutor(workers) as pool:
            running = pool.map(run, drawn, chunksize=4)
            console = Console(stderr=True)
            trials = list(track(running, "seeds", seeds, console=console, transient=True))
    _print_counts(trials)
    for trial in trials:
        if trial.faults:
            print(f"seed {trial.seed} failed: {'; '.join(trial.faults[:3])}")
            print(f"  zonefleet campaign --replay {trial.seed} --out seed-{trial.seed}{outside}")
    raise typer.Exit(any(trial.faults for trial in trials))


def _replay(seed: int, out: Path | None, firmware: FirmwareOptions) -> Trial:
    if out is None:
        return run_trial(seed, None, firmware)
    with blaming_os_errors(f"--out {out}"):
        out.mkdir(parents=True)
    (out / "scenario.toml").write_text(dump_scenario(trial_scenario(seed)), encoding="utf-8")
    trial = run_trial(seed, out / "events.jsonl", firmware)
    if trial.summary is not None:
        write_summary(out, trial.summary)
    if trial.new_run is not None:
        write_summary(out / NEW_RUN, trial.new_run)
    return trial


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
