"""The supervisor's process: it starts the broker and the agents, and restarts what dies.

It is a fork server. It starts clean, loads what agents need, and forks each from itself, so that
they share that memory and nothing of the launcher's. It reads a `LaunchPlan` on its standard input,
writes `LaunchState` lines to its standard output, and ends everything when that input closes.
"""

import contextlib
import gc
import multiprocessing
import os
import pickle
import resource
import signal
import sys
import time
from collections import Counter
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, BinaryIO

import msgspec

from zonefleet._run.live import address_file
from zonefleet._run.live.brokers import Broker
from zonefleet._run.live.children import BAD_INPUT, AgentProcess, SharedFigures
from zonefleet._run.live.launch_plan import COORDINATOR, LaunchPlan, LaunchState
from zonefleet._run.live.process import open_log
from zonefleet._run.run_folder import LOGS
from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.site import build_site
from zonefleet_core.site.routes import Stop
from zonefleet_core.site.site import Site

MOST_RESTARTS = 10
_TICK_S = 0.1
_AGENT_GRACE_S = 2.0
_COORDINATOR_GRACE_S = 60.0


class _GivingUp(Exception):
    """A process that the run cannot do without keeps dying."""


class Supervisor:
    """Starts the processes of a plan, restarts those that die, and ends them all."""

    def __init__(self, plan: LaunchPlan, launcher: BinaryIO) -> None:
        self._plan, self._launcher = plan, launcher
        self._whole = COORDINATOR in plan.agents
        self._log = open_log("supervisor", plan.folder, echo=not self._whole)
        self._context: Any = multiprocessing.get_context(plan.start_method)
        self._complaints, self._complain = self._context.Pipe(duplex=False)
        self._shared = SharedFigures(list(plan.agents))
        self._site = build_site(plan.scenario)
        self._broker: Broker | None = None
        self._address = Address("")
        self._unstarted = list(plan.agents)
        self._processes: dict[str, BaseProcess] = {}
        self._restarts: Counter[str] = Counter()
        self._state = LaunchState()
        self._ending = False

    def run(self) -> None:
        """Return once every process has ended."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: setattr(self, "_ending", True))
        try:
            self._prepare()
            while not self._ending and (self._processes or self._unstarted):
                self._step()
        except InputError as error:
            self._tell(bad_input=str(error))
        except OSError as error:
            self._tell(bad_input=f"{error.filename or self._plan.folder}: {error.strerror}")
        except _GivingUp as error:
            self._log("gave up", why=str(error))
            self._tell(failure=str(error))
        finally:
            self._end_all()

    def _prepare(self) -> None:
        plan = self._plan
        if isinstance(plan.broker, Address):
            self._address = plan.broker
        else:
            self._broker = Broker(
                plan.broker, log=plan.folder and plan.folder / LOGS / "broker.log"
            )
            self._broker.start()
            self._address = self._broker.address
            self._log("started the broker", kind=self._broker.kind, url=self._broker.url)
        _ = self._site.routes, plan.digests
        _share_routes(self._site, sum(kind == "vehicle" for kind in plan.agents.values()))
        # The collector would write to every object, and so give each process its own copy.
        gc.freeze()

    def _step(self) -> None:
        for name in self._due():
            if self._ending:  # A large fleet takes long to start.
                return
            self._unstarted.remove(name)
            self._start(name)
        self._tell()
        names = {process.sentinel: name for name, process in self._processes.items()}
        for ready in wait([sys.stdin.fileno(), *names], _TICK_S):
            if ready in names:
                self._bury(names[ready])
            else:
                self._ending = True
        if self._broker is not None and self._broker.pid is None and not self._ending:
            if not self._may_restart("broker", None):
                raise _GivingUp(f"the broker died {MOST_RESTARTS + 1} times")
            self._broker.restart()

    def _due(self) -> list[str]:
        """On a shared broker no agent starts until the site is known to be free."""
        if self._whole and self._broker is None and not self._shared.connected(COORDINATOR):
            return [name for name in self._unstarted if name == COORDINATOR]
        return list(self._unstarted)

    def _start(self, name: str) -> None:
        child = AgentProcess(
            name,
            not self._restarts[name],
            self._plan,
            self._site,
            self._address,
            self._shared,
            self._complain,
            os.getpid(),
        )
        process = self._context.Process(target=child.main, name=name)
        with blaming_os_errors(f"cannot start a process for {name}"):
            process.start()
        self._processes[name] = process

    def _bury(self, name: str) -> None:
        process = self._processes.pop(name)
        process.join()
        status = process.exitcode
        process.close()
        if status == BAD_INPUT and self._complaints.poll():
            raise InputError(self._complaints.recv())
        if name == COORDINATOR and status == 0:
            self._ending = True
        elif name != COORDINATOR and (self._shared.finished if self._whole else status == 0):
            return
        elif self._may_restart(name, status):
            self._unstarted.append(name)
        elif not self._shared.begun or self._plan.agents[name] != "vehicle":
            raise _GivingUp(f"{name} died {MOST_RESTARTS + 1} times; see its log")

    def _may_restart(self, name: str, status: int | None) -> bool:
        self._restarts[name] += 1
        again = self._restarts[name] <= MOST_RESTARTS
        self._log("restarting" if again else "not restarting", process=name, status=status)
        return again

    def _tell(self, bad_input: str = "", failure: str = "") -> None:
        plan, shared, address = self._plan, self._shared, self._address
        pids = {name: process.pid or 0 for name, process in self._processes.items()}
        pids["supervisor"] = os.getpid()
        if self._broker is not None and self._broker.pid is not None:
            pids["broker"] = self._broker.pid
        going = self._whole and not (bad_input or failure)
        if going and plan.folder is not None and pids != self._state.pids:
            found = address_file.LiveAddress(broker=address.url, site=plan.site, pids=pids)
            address_file.write_address(plan.folder, found)
        begun = shared.begun or not self._whole
        self._state = LaunchState(
            address.host,
            address.port,
            pids,
            begun,
            *shared.progress,
            shared.lag_s,
            bad_input,
            failure,
        )
        try:
            self._launcher.write(msgspec.json.encode(self._state) + b"\n")
        except BrokenPipeError:
            self._ending = True

    def _end_all(self) -> None:
        coordinator = self._processes.pop(COORDINATOR, None)
        if coordinator is not None:
            _end([coordinator], _COORDINATOR_GRACE_S)
        _end(list(self._processes.values()), _AGENT_GRACE_S)
        if self._broker is not None:
            self._broker.stop()
        if self._whole and self._plan.folder is not None:
            (self._plan.folder / address_file.FILE).unlink(missing_ok=True)


def _share_routes(site: Site, vehicles: int) -> None:
    """Search the route tables before the fork, if the vehicles would search more between them.

    A search counts references all over the layout, which gives a vehicle its own copy of that.
    """
    stops = [stop for station in site.stations.values() for stop in station.stops]
    stops += map(Stop, site.map.depots)
    if site.vehicles_route and len(stops) <= 2 * vehicles:
        site.routes.prepare(stops)


def _end(processes: list[BaseProcess], grace_s: float) -> None:
    for process in processes:
        if process.pid is not None and process.is_alive():
            process.terminate()
            os.kill(process.pid, signal.SIGCONT)
    deadline = time.monotonic() + grace_s
    for process in processes:
        process.join(max(deadline - time.monotonic(), 0))
        process.kill()
        process.join()


def _main() -> None:
    # What a user's policy prints must not reach the launcher's pipe.
    launcher = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    # Each agent takes two descriptors here and one in the broker.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2**16)), hard))
    try:
        supervisor = Supervisor(pickle.load(sys.stdin.buffer), launcher)
    except EOFError:
        return
    except (InputError, OSError) as error:
        launcher.write(msgspec.json.encode(LaunchState(bad_input=str(error))) + b"\n")
        return
    supervisor.run()


if __name__ == "__main__":
    _main()
