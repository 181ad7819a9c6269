"""What runs in the processes that the supervisor starts, and the memory that they share with it."""

import asyncio
import os
import signal
import statistics
import sys
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.sharedctypes import RawArray

from zonefleet._run.live.agent_process import host_agent
from zonefleet._run.live.launch_plan import COORDINATOR, LaunchPlan
from zonefleet._run.live.process import Log, open_log, serve
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import Lag, LiveHost
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.protocol.messages import Status
from zonefleet_core.site.site import Site

BAD_INPUT = 2
_RESTART_PATIENCE_S = 60.0
_WATCH_S = 1.0
_FEW_AGENTS = 100
_GREETING_S, _JOINING_S = 0.0015, 0.005
"""The time that is allowed for each process to greet the coordinator, and then to join. Each is
about twice the processor time that was measured with 1,000 processes."""


class SharedFigures:
    """Numbers in memory that the supervisor and all agents share.

    Each number has one writer and no lock, so a process that is killed blocks nobody.
    """

    def __init__(self, names: list[str]) -> None:
        self._index = {name: index for index, name in enumerate(names)}
        self._connected = RawArray("b", len(names))
        self._lags_s = RawArray("d", len(names))
        self._run = RawArray("d", 4)

    def index_of(self, name: str) -> int:
        """An agent's place among all, from 0."""
        return self._index[name]

    def note_connected(self, name: str) -> None:
        """Note that an agent has connected and subscribed."""
        self._connected[self._index[name]] = 1

    def note_lag(self, name: str, lag_s: float) -> None:
        """Store an agent's lag so far."""
        self._lags_s[self._index[name]] = lag_s

    def note_status(self, status: Status) -> None:
        """Store the figures of the coordinator's latest heartbeat."""
        self._run[:] = [status.t, status.jobs_done, status.finished, True]

    def connected(self, name: str | None = None) -> bool:
        """Whether an agent has connected, or by default all of them."""
        return all(self._connected) if name is None else bool(self._connected[self._index[name]])

    @property
    def progress(self) -> tuple[float, int]:
        """The run's time, and the jobs done."""
        return self._run[0], int(self._run[1])

    @property
    def finished(self) -> bool:
        """Whether the coordinator has ended the run."""
        return bool(self._run[2])

    @property
    def begun(self) -> bool:
        """Whether the coordinator's clock has started."""
        return bool(self._run[3])

    @property
    def lag_s(self) -> float:
        """The worst of the agents that all messages pass through, and the median agent."""
        lags_s = {name: self._lags_s[index] for name, index in self._index.items()}
        median_s = statistics.median([lag_s for lag_s in lags_s.values() if lag_s] or [0.0])
        return float(max(median_s, lags_s.get(COORDINATOR, 0.0), lags_s.get("network", 0.0)))


@dataclass(frozen=True)
class AgentProcess:
    """All that one agent's process needs. `first` is false once it has been restarted."""

    name: str
    first: bool
    plan: LaunchPlan
    site: Site
    address: Address
    shared: SharedFigures
    complaints: "Connection[str, str]"
    supervisor: int

    def main(self) -> None:
        """Run the agent. The exit status tells the supervisor how it ended."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        log = open_log(self.name, self.plan.folder, echo=COORDINATOR not in self.plan.agents)
        log("started", pid=os.getpid())
        try:
            serve(self._coordinate(log) if self.name == COORDINATOR else self._host(log))
        except InputError as error:
            self.complaints.send(str(error)[:2000])
            log("refused", why=str(error))
            sys.exit(BAD_INPUT)
        except Exception:
            log("crashed", exc_info=True)
            sys.exit(1)

    @property
    def _patience_s(self) -> float:
        return self.plan.patience_s if self.first else _RESTART_PATIENCE_S

    def _turn_s(self) -> float:
        """When a vehicle of a large fleet is to join. If all did so at once, the answers would come
        late, and their resends would keep the machine busy for many seconds."""
        agents = self.plan.agents
        if agents[self.name] != "vehicle" or len(agents) <= _FEW_AGENTS:
            return 0.0
        return _GREETING_S * len(agents) + _JOINING_S * self.shared.index_of(self.name)

    async def _host(self, log: Log) -> None:
        lags: list[Lag] = []

        def connected(host: LiveHost) -> None:
            lags.append(host.lag)
            host.starts_after_s = self._turn_s()
            self.shared.note_connected(self.name)
            # In a whole run all clocks start with the coordinator's first message.
            if self.shared.begun or COORDINATOR not in self.plan.agents:
                host.start()

        watching = asyncio.create_task(self._watch(lags))
        await host_agent(
            self.plan, self.name, self.site, self.address, log, self._patience_s, connected
        )
        watching.cancel()

    async def _coordinate(self, log: Log) -> None:
        # Imported after the fork, so that the other agents do without it.
        from zonefleet._run.live.coordinator_process import coordinate

        plan = self.plan
        assert plan.folder is not None
        watching = asyncio.create_task(self._watch([]))
        await coordinate(
            self.site,
            self.address,
            plan.site,
            plan.folder,
            log,
            patience_s=self._patience_s,
            look_for_rival=self.first and isinstance(plan.broker, Address),
            own_broker=not isinstance(plan.broker, Address),
            new_site=self.first and not isinstance(plan.broker, Address),
            events=plan.events,
            supervision=self,
        )
        watching.cancel()

    async def ready(self) -> None:
        """Hold the coordinator back until every agent is connected."""
        self.shared.note_connected(self.name)
        while not self.shared.connected():
            await asyncio.sleep(0.02)

    def progress(self, status: Status, lag_s: float) -> None:
        """Post the coordinator's figures."""
        self.shared.note_status(status)
        self.shared.note_lag(self.name, lag_s)

    def lag_s(self) -> float:
        """The lag of the whole run."""
        return self.shared.lag_s

    async def _watch(self, lags: list[Lag]) -> None:
        """Post the lag, and end if the supervisor is gone."""
        while os.getppid() == self.supervisor:
            for lag in lags:
                self.shared.note_lag(self.name, lag.seconds)
            await asyncio.sleep(_WATCH_S)
        signal.raise_signal(signal.SIGTERM)
