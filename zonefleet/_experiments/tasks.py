"""One run of a study: what a worker is sent, what it does, and what comes back."""

import hashlib
import logging
import shutil
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from statistics import fmean

from msgspec import Struct, structs

from zonefleet._inputs.policy_path import look_for_policies_in
from zonefleet._inputs.scenario_text import dump_scenario
from zonefleet._inputs.scenarios import site_from
from zonefleet._inputs.toml import convert, parse_toml
from zonefleet._results.job_times import Job
from zonefleet._results.over_time import ChargeLevels
from zonefleet._results.recorder import Recorder
from zonefleet._results.summary import Summary
from zonefleet._results.tally import Tally
from zonefleet._run.request import run
from zonefleet._run.run_folder import safe_name
from zonefleet._run.simulation import Simulation
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import Charge, Event
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.lanes.site import LaneSite
from zonefleet_core.site.site import Site

VERSION = version("zonefleet")
SCENARIOS = "scenarios"
_CHARGE_SAMPLES = 200


class RunTask(Struct, frozen=True):
    """All that a worker on another machine needs for a virtual run."""

    key: str
    """Changes with the scenario, the code of its policies, the seed and zonefleet's own code."""
    file: str
    toml: str
    seed: int
    version: str
    policy_folders: tuple[str, ...] = ()
    live_in: str | None = None
    """For a live run, the study's folder."""
    course_s: float | None = None
    """If set, the result has the run's course, with the charge up to this time."""


class Course(Struct, frozen=True):
    """How a plant's run went over time."""

    released_s: list[float]
    lead_s: list[float]
    """Each delivered job's release and lead time."""
    charge: list[float]
    """With batteries, the fleet's mean charge at even intervals."""


class RunResult(Struct, frozen=True, omit_defaults=True):
    """A summary, or else why there is none."""

    key: str
    summary: Summary | None = None
    error: str = ""
    code: str = ""
    """In results.jsonl, the `own_code` of the zonefleet that stored it."""
    course: Course | None = None


class Setting:
    """A checked scenario that is to be run with several seeds, and the file that it is kept in."""

    def __init__(self, site: Site, live: bool) -> None:
        self.scenario, self.live = structs.replace(site.written, seed=1), live
        self.cranes = len(site.cranes)
        self.has_closed_forms = isinstance(site, LaneSite)
        """The formulas for speed under delay and for dead spots take zones of one length."""
        xs, ys = zip(
            *(p for path in site.geometry.zones.values() for p in path.points), strict=True
        )
        self.area_m2: float = (max(xs) - min(xs)) * (max(ys) - min(ys))
        self.toml = dump_scenario(self.scenario)
        self.file = f"{SCENARIOS}/{safe_name(self.scenario)}-{_digest(self.toml.encode())}.toml"
        modules = _policy_modules(self.scenario)
        self._policy_folders = tuple(
            str(file.parents[name.count(".") + (file.stem == "__init__")])
            for name, file in modules.items()
        )
        self._code = _digest(
            b"\0".join([own_code().encode(), *map(Path.read_bytes, modules.values())])
        )

    def task(self, seed: int, folder: Path, course_s: float | None = None) -> RunTask:
        """Its run with one seed, for a study in `folder`."""
        key = _digest(f"{self.file} {self._code} {seed} {self.live} {course_s}".encode())
        live_in = str(folder.absolute()) if self.live else None
        return RunTask(
            key, self.file, self.toml, seed, VERSION, self._policy_folders, live_in, course_s
        )


def perform(task: RunTask) -> RunResult:
    """Do a run. Whatever goes wrong in it, there is a result."""
    try:
        if task.version != VERSION:
            raise InputError(f"the worker has zonefleet {VERSION}, and not {task.version}")
        for folder in task.policy_folders:
            look_for_policies_in(Path(folder))
        if task.live_in is not None:
            return RunResult(task.key, _run_live(task, Path(task.live_in)))
        scenario = convert(parse_toml(task.toml, task.file), Scenario, task.file)
        site = site_from(structs.replace(scenario, seed=task.seed), task.file)
        if task.course_s is None:
            return RunResult(task.key, Simulation(site).run())
        recorder = _CourseRecorder()
        summary = Simulation(site, recorder).run()
        return RunResult(task.key, summary, course=recorder.course(task.course_s))
    except InputError as error:
        return RunResult(task.key, error=str(error))
    except (Exception, SystemExit) as error:  # A user's policy may raise anything.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(frame.filename).name}, line {frame.lineno}"
        return RunResult(task.key, error=f"{type(error).__name__}: {error} ({where})")


class _CourseRecorder(Recorder):
    def __init__(self) -> None:
        super().__init__()
        self._jobs: list[Job] = []
        self._charges = ChargeLevels()
        self.tally = Tally(self._jobs.append)

    def add(self, records: list[Event]) -> None:
        super().add(records)
        for record in records:
            if type(record) is Charge:
                self._charges.add(record)

    def course(self, until_s: float) -> Course:
        done = [job for job in self._jobs if job.lead_time_s is not None]
        times_s = (until_s * index / _CHARGE_SAMPLES for index in range(_CHARGE_SAMPLES))
        return Course(
            [job.released_s or 0.0 for job in done],
            [job.lead_time_s or 0.0 for job in done],
            [round(fmean(self._charges.at(t)), 4) for t in times_s if self._charges],
        )


@cache
def own_code() -> str:
    """A digest of zonefleet's source. Results change with the code, even within a version."""
    names = "zonefleet", "zonefleet_core", "zonefleet_agents", "zonefleet_coordinator"
    folders = (Path(import_module(name).__path__[0]) for name in names)
    files = (file for folder in folders for file in sorted(folder.rglob("*.py")))
    return _digest(b"\0".join([VERSION.encode(), *map(Path.read_bytes, files)]))


def _run_live(task: RunTask, folder: Path) -> Summary:
    out = folder / "live" / task.key
    shutil.rmtree(out, ignore_errors=True)  # What an earlier try at this run left.
    return run(folder / task.file, seed=task.seed, out=out)


def _policy_modules(scenario: Scenario) -> dict[str, Path]:
    """The files of the user's own policies, which checking the site has imported."""
    policies = scenario.jobs.dispatch or "", scenario.routing.policy
    names = (policy.partition(":")[0] for policy in policies if ":" in policy)
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in names}
    return {name: Path(file).absolute() for name, file in files.items() if file}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@contextmanager
def warnings_once() -> Iterator[None]:
    """Log each warning once. Every setting reads the same files, and would repeat it."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in said
        said.add(record.getMessage())
        return new

    logging.getLogger("zonefleet").addFilter(is_new)
    try:
        yield
    finally:
        logging.getLogger("zonefleet").removeFilter(is_new)
