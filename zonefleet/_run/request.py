"""Running a scenario: what `zonefleet run` does, for Python."""

import logging
import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack

from zonefleet._inputs.safe_writes import minding_the_disk
from zonefleet._inputs.scenario_warnings import (
    warn_of_idle_keys,
    warn_of_little_room,
    warn_of_tight_zones,
)
from zonefleet._inputs.scenarios import Source, load_site
from zonefleet._lockstep.fleet import lines_for, opened, warn_of_hidden_bodies, with_firmware
from zonefleet._lockstep.lines import Target
from zonefleet._results.recorder import Recorder
from zonefleet._results.summary import Summary
from zonefleet._run import run_folder
from zonefleet._run.refusal_notes import RefusalNotes
from zonefleet._run.roster import roster
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site import build_site, shortest
from zonefleet_core.site.operations import check_ends
from zonefleet_core.site.site import Site

if TYPE_CHECKING:
    from zonefleet._checks.bodies.checker import BodyChecker
    from zonefleet._run.live.launcher import LiveRun
    from zonefleet._run.simulation import Simulation
    from zonefleet_core.hosts.mqtt.address import Address

Progress = Callable[[float, int], object]
"""Is told the simulated time and the jobs done, now and then."""
File = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """The options of `zonefleet run`. None leaves a value as it is."""

    vehicles: int | None
    jobs: int | None
    seed: int | None
    speed: float | None
    network: str | float | None
    token: Literal["central", "held"] | None
    breakdowns: int | None
    recovery: Literal["remove", "isolate", "repair"] | None
    external: Sequence[str] | None
    overrides: Mapping[str, object] | None
    """As `--set`: values by dotted key."""
    poses: float | None
    """Check the bodies, and write poses.csv with a row for each every so many seconds."""
    view: bool
    events: bool
    out: File | None
    broker: str | None
    site: str | None
    user: str | None
    password: str | None
    password_file: File | None
    ca_file: File | None
    cert_file: File | None
    key_file: File | None
    firmware: Mapping[str, Target] | None
    """By vehicle, the command, `tcp:PORT` or `serial:DEVICE` that drives it in lockstep."""
    patience: float | None
    """The wall seconds that firmware may take over an answer."""


_KEYS = {
    "vehicles": "fleet.vehicles",
    "jobs": "jobs.count",
    "seed": "seed",
    "speed": "speed",
    "network": "network.preset",
    "token": "traffic.token",
    "breakdowns": "faults.breakdowns",
    "recovery": "faults.recovery",
}
_FILES = ("password_file", "ca_file", "cert_file", "key_file")
_PROGRESS_S = 0.2
_LARGE_FLEET = 30
"""From about this many vehicles on, planning takes most of a run that is not compiled."""
_LEAST_POSES_S = 0.01


def run(
    scenario: Source,
    *,
    virtual: bool = False,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Run a built-in scenario, a file or a dict to its end, and write the run's folder.

    Bad input raises `InputError`. A run that goes wrong does not raise: see `Summary.ok`.
    """
    request = RunRequest(scenario, virtual, options)
    if virtual:
        summary = request.simulate(request.make_folder(), progress)
        request.show_replay()
        return summary
    with request.launch() as live:
        request.show_live(live)
        return follow(live, progress)


@contextmanager
def start(scenario: Source, **options: Unpack[Options]) -> Iterator["LiveRun"]:
    """A live run in the background. It is under way on entry, and is ended on exit."""
    with RunRequest(scenario, False, options).launch() as live:
        yield live


def follow(live: "LiveRun", progress: Progress | None) -> Summary:
    """Wait for the end of a live run."""
    while True:
        try:
            return live.wait(_PROGRESS_S)
        except TimeoutError:
            if progress is not None:
                progress(live.time_s, live.jobs_done)


def check_fit_for_live(scenario: Scenario) -> None:
    """Raise `InputError` for a scenario that only virtual time can run."""
    if scenario.traffic.control != "zones":
        control = scenario.traffic.control
        raise InputError(f"traffic.control: {control!r} is a baseline, and needs --virtual")


def _warn_of_plain_planner(site: Site) -> None:
    is_large = len(site.fleet) >= _LARGE_FLEET and site.control == "planned-order"
    if is_large and shortest.__file__.endswith(".py"):
        logging.getLogger("zonefleet").warning(
            "the planner runs as plain Python, which is slow for a fleet of this size; "
            "install zonefleet again with a C compiler and Python's headers at hand"
        )


class RunRequest:
    """A scenario with its options, checked. Nothing is written until it is run."""

    def __init__(self, source: Source, virtual: bool, options: Options) -> None:
        if unknown := sorted(options.keys() - Options.__annotations__.keys()):
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        self._options, self._events = options, options.get("events", True)
        self.site = load_site(source, _overrides(options, virtual))
        self.folder: Path | None = None
        self._take_firmware(options.get("firmware") or {}, virtual)
        scenario = self.site.scenario
        warn_of_idle_keys(scenario)
        warn_of_tight_zones(self.site)
        warn_of_little_room(self.site)
        _warn_of_plain_planner(self.site)
        if virtual and options.get("speed") is not None:
            logging.getLogger("zonefleet").warning("--speed has no effect with --virtual")
        if (poses := options.get("poses")) is not None:
            if not virtual:
                raise InputError("--poses needs --virtual: only there is every body's motion known")
            if not _LEAST_POSES_S <= poses < math.inf:
                raise InputError(f"--poses: give {_LEAST_POSES_S} seconds or more, not {poses:g}")
        if not virtual:
            check_fit_for_live(scenario)
        elif set(scenario.fleet.external) - {line.vehicle for line in self._lines}:
            cannot = "an outside vehicle cannot join a --virtual run, but by --firmware"
            raise InputError(f"fleet.external: {cannot}")
        elif options.get("broker") or options.get("site"):
            raise InputError("--broker and --site have no meaning with --virtual")
        elif options.get("view") and not self._events:
            raise InputError("--view replays a --virtual run from its events: drop --no-events")
        else:
            check_ends(scenario)

    def make_folder(self) -> Path:
        """Make the run's folder, with the scenario in it."""
        out = self._options.get("out")
        self.folder = run_folder.empty_folder(
            None if out is None else Path(out), self.site.scenario
        )
        run_folder.write_scenario(self.folder, self.site.scenario)
        return self.folder

    def simulate(self, folder: Path, progress: Progress | None) -> Summary:
        """Run in virtual time. On Ctrl-C the results so far are written."""
        notes = RefusalNotes()
        with self.simulation(folder) as simulation, _interrupts_deferred() as check_interrupt:

            def between_steps(time_s: float, jobs_done: int) -> None:
                check_interrupt()
                notes.tell(simulation.coordinator.refusals.news)
                if progress is not None:
                    progress(time_s, jobs_done)

            try:
                simulation.run(between_steps)
            except BaseException as error:
                if not isinstance(error, OSError):  # Else the figures would be ahead of the files.
                    self.conclude(simulation, folder)
                raise
            return self.conclude(simulation, folder)

    @contextmanager
    def simulation(self, folder: Path) -> Iterator["Simulation"]:
        """A run in virtual time, at its start."""
        from zonefleet._run.simulation import Simulation

        with minding_the_disk(folder), ExitStack() as stack:
            try:
                firmware = stack.enter_context(opened(self._lines, folder / run_folder.LOGS))
            except InputError:
                (folder / "scenario.toml").unlink()  # So that the folder can be given again.
                raise
            recorder = Recorder(folder / run_folder.EVENTS if self._events else None, folder=folder)
            stack.enter_context(closing(recorder))
            bodies = self._body_checker(folder)
            simulation = Simulation(self.site, recorder, bodies, firmware)
            if bodies is not None:
                warn_of_hidden_bodies(firmware)
            yield simulation

    def conclude(self, simulation: "Simulation", folder: Path) -> Summary:
        """Write the results so far."""
        summary = simulation.summary()
        if simulation.recorder.flush() or not self._events:
            run_folder.write_results(folder, summary, self._events)
        return summary

    def show_live(self, live: "LiveRun") -> None:
        """With `view`, say where the page is, and open it."""
        if live.view_url is not None:
            from zonefleet._viewer.server import show

            show(live.view_url)

    def show_replay(self) -> None:
        """With `view`, serve the finished run until Ctrl-C."""
        if self._options.get("view") and self.folder is not None:
            from zonefleet._viewer import server

            with server.serve_replay(self.folder) as url:
                server.show(url)
                server.wait()

    @contextmanager
    def launch(self) -> Iterator["LiveRun"]:
        """Run as processes."""
        from zonefleet._run.live import launcher
        from zonefleet._run.live.launch_plan import COORDINATOR, LaunchPlan, check_memory
        from zonefleet_core.hosts.live import checked_name

        options, scenario = self._options, self.site.scenario
        name = options.get("site")
        name = f"{run_folder.safe_name(scenario)}-{os.urandom(3).hex()}" if name is None else name
        checked_name(name, "site")
        broker = self._broker()
        agents = {COORDINATOR: COORDINATOR, **roster(self.site)}
        check_memory(len(agents))
        folder = self.make_folder()
        plan = LaunchPlan(scenario, agents, name, broker, folder.absolute(), self._events)
        with launcher.launch(plan, folder) as live, ExitStack() as stack:
            if options.get("view"):
                from zonefleet._viewer.server import serve_live

                live.view_url = stack.enter_context(serve_live(live.address, name))
            yield live

    def _take_firmware(self, firmware: Mapping[str, Target], virtual: bool) -> None:
        scenario, patience_s = self.site.scenario, self._options.get("patience")
        if firmware and not virtual:
            raise InputError("--firmware needs --virtual; a live run takes --external")
        if patience_s is not None and not firmware:
            raise InputError("--patience has no meaning without --firmware")
        self._lines = lines_for(scenario, firmware, patience_s)
        if firmware and scenario.fleet.external:
            self.site = build_site(with_firmware(scenario, firmware))

    def _body_checker(self, folder: Path) -> "BodyChecker | None":
        if (every_s := self._options.get("poses")) is None:
            return None
        from zonefleet._checks.bodies.checker import BodyChecker
        from zonefleet._checks.bodies.poses import PoseWriter

        poses = PoseWriter(folder / "poses.csv", every_s, len(self.site.levels) > 1)
        return BodyChecker(self.site.scenario.vehicle, poses)

    def _broker(self) -> "Address | Literal['embedded'] | None":
        from zonefleet_core.hosts.mqtt.address import Address

        options = self._options
        given: Mapping[str, object] = options
        url, user, password = options.get("broker"), options.get("user"), options.get("password")
        files = {key: Path(str(given[key])) for key in _FILES if given.get(key)}
        if url is None or url == "embedded":
            if user or password or files:
                raise InputError("a user, a password or a certificate needs --broker URL")
            return None if url is None else "embedded"
        return Address.parse(url, user=user, password=password, **files)


def _overrides(options: Options, virtual: bool) -> dict[str, object]:
    given: Mapping[str, object] = options
    found = dict(options.get("overrides") or {})
    flags = {name: (key, given[name]) for name, key in _KEYS.items() if given.get(name) is not None}
    if external := options.get("external"):
        names = [external] if isinstance(external, str) else list(external)
        flags["external"] = "fleet.external", names
    for name, (key, value) in flags.items():
        if str(found.get(key, value)) != str(value) and found[key] != value:
            raise InputError(f"--{name} and --set {key} disagree; give only one")
        found[key] = value
    if options.get("view") and not virtual:
        found["network.relay"] = True
    return found


@contextmanager
def _interrupts_deferred() -> Iterator[Callable[[], None]]:
    """Hold a first Ctrl-C back until the function that this gives is called.

    Then the events and the summary end at the same record. A second Ctrl-C acts at once.
    """
    caught: list[int] = []

    def note(number: int, _: object) -> None:
        if caught:
            raise KeyboardInterrupt
        caught.append(number)

    def check() -> None:
        if caught:
            raise KeyboardInterrupt

    in_main = threading.current_thread() is threading.main_thread()
    numbers = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if in_main and signal.getsignal(number) is signal.default_int_handler
    ]
    for number in numbers:
        signal.signal(number, note)
    try:
        yield check
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
