"""The caller's end of a live run. The work is done in the supervisor's process."""

import contextlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import msgspec
from msgspec import structs

from zonefleet._inputs.safe_writes import minding_the_disk
from zonefleet._results.audit import audit
from zonefleet._results.summary import Summary, read_summary
from zonefleet._run.live import address_file
from zonefleet._run.live.launch_plan import LaunchPlan, LaunchState
from zonefleet._run.run_folder import EVENTS, JOURNAL, LOCK, LOGS, write_results
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.address import Address

_ORPHAN_GRACE_S = 30.0


class Launch:
    """A supervisor and its agents. `state` is the latest that it has told."""

    def __init__(self, plan: LaunchPlan) -> None:
        if os.name != "posix":
            raise InputError("live runs need Linux or macOS; on Windows use WSL, or --virtual")
        self.plan, self.state = plan, LaunchState()
        self.begun, self.ended = threading.Event(), threading.Event()
        """`begun` is also set if it ends first."""
        # In its own session, so that Ctrl-C reaches only the caller, who ends it in good order.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "zonefleet._run.live.supervisor"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )
        assert self._process.stdin is not None
        self._lifeline = self._process.stdin
        threading.Thread(target=self._follow, name="zonefleet", daemon=True).start()
        with contextlib.suppress(BrokenPipeError):
            self._lifeline.write(pickle.dumps(plan))
            self._lifeline.flush()

    @property
    def failure(self) -> str:
        """Why it ended before its time, if it did so unasked."""
        status = self._process.returncode
        died = status not in (None, 0, -signal.SIGTERM)
        return self.state.failure or (f"the supervisor died with status {status}" if died else "")

    def stop(self) -> None:
        """Return once every process has ended."""
        with contextlib.suppress(BrokenPipeError):
            self._lifeline.close()
        self._process.terminate()
        self._process.send_signal(signal.SIGCONT)
        self._process.wait()
        # If the supervisor was killed, its agents are still in its group.
        for number in (signal.SIGCONT, signal.SIGTERM, signal.SIGKILL):
            if not self.ended.is_set():
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, number)
                self.ended.wait(0 if number == signal.SIGCONT else _ORPHAN_GRACE_S)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the supervisor has ended within the time."""
        try:
            self._process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            return False
        self.stop()
        return True

    def _follow(self) -> None:
        """The supervisor's output closes when it and all that it forked are gone."""
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                with contextlib.suppress(msgspec.DecodeError):
                    self.state = msgspec.json.decode(line, type=LaunchState)
                if self.state.begun:
                    self.begun.set()
        self.ended.set()
        self.begun.set()


class LiveRun:
    """A run that goes on in the background, as `zonefleet.start` gives it."""

    def __init__(self, launch: Launch, folder: Path) -> None:
        self._launch, self._started_at = launch, time.monotonic()
        self._summary: Summary | None = None
        self.folder = folder
        self.site = launch.plan.site
        """The run's topics are under `zonefleet/SITE/`."""
        self.view_url: str | None = None
        """The viewer's page, with `view=True`."""

    @property
    def address(self) -> Address:
        """The broker, with all that it takes to connect."""
        broker, state = self._launch.plan.broker, self._launch.state
        return broker if isinstance(broker, Address) else Address(state.host, state.port)

    @property
    def host(self) -> str:
        """The broker's host."""
        return self.address.host

    @property
    def port(self) -> int:
        """The broker's port."""
        return self.address.port

    @property
    def url(self) -> str:
        """The broker's URL, with no user or password."""
        return self.address.url

    @property
    def pids(self) -> dict[str, int]:
        """The process of each agent, the `supervisor`, and the `broker` if it is the run's own."""
        return {} if self._launch.ended.is_set() else dict(self._launch.state.pids)

    @property
    def time_s(self) -> float:
        """The run's simulated time, as of the coordinator's last heartbeat."""
        return self._launch.state.t

    @property
    def jobs_done(self) -> int:
        """The jobs done by then."""
        return self._launch.state.jobs_done

    @property
    def lag_s(self) -> float:
        """The lag so far, in wall time."""
        return self._launch.state.lag_s

    def wait(self, timeout_s: float | None = None) -> Summary:
        """Wait for the end. `TimeoutError` leaves the run going."""
        if not self._launch.wait(timeout_s):
            raise TimeoutError(f"the run in {self.folder} has not ended")
        return self.stop()

    def stop(self) -> Summary:
        """End the run now, if it has not ended. What was recorded is kept."""
        self._wind_up()
        bad_input, failure = self._launch.state.bad_input, self._launch.failure
        if bad_input or self._summary is None:
            raise InputError(bad_input or failure or "the run ended before it began")
        if failure:
            return structs.replace(self._summary, problems=(*self._summary.problems, failure))
        return self._summary

    def _wind_up(self) -> None:
        self._launch.stop()
        if self._summary is not None:
            return
        folder, plan = self.folder, self._launch.plan
        (folder / address_file.FILE).unlink(missing_ok=True)
        if (folder / "summary.json").exists():
            self._summary = read_summary(folder)
        elif self._launch.state.begun and not self._launch.state.bad_input:
            # The coordinator died for good, so count what it had recorded.
            wall_s = round(time.monotonic() - self._started_at, 3)
            self._summary = structs.replace(
                audit(folder), processes=len(plan.agents), wall_s=wall_s
            )
            with minding_the_disk(folder):
                write_results(folder, self._summary, plan.events)


@contextlib.contextmanager
def launch(plan: LaunchPlan, folder: Path) -> Iterator[LiveRun]:
    """Start a whole run, and enter once its clock runs. Leaving ends it."""
    launched = Launch(plan)
    run = LiveRun(launched, folder)
    try:
        launched.begun.wait()
        if not launched.state.begun:
            run.stop()
        yield run
    finally:
        run._wind_up()
        if run._summary is None and not launched.failure and not launched.state.begun:
            _clear(folder)


def _clear(folder: Path) -> None:
    """Take back the files of a run that never began, so that the folder can be given again."""
    shutil.rmtree(folder / LOGS, ignore_errors=True)
    for name in ("scenario.toml", JOURNAL, LOCK, EVENTS, "jobs.csv"):
        (folder / name).unlink(missing_ok=True)
