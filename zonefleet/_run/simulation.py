"""A whole run in one process, in simulated time."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from heapq import heappop, heappush
from typing import TYPE_CHECKING, Any

from msgspec import structs

from zonefleet._checks.vehicles.judge import Judge
from zonefleet._lockstep.caller import Caller, FirmwareError
from zonefleet._lockstep.vehicle import FirmwareVehicle
from zonefleet._results.recorder import Recorder
from zonefleet._results.summary import Summary, with_verdicts
from zonefleet._run.roster import make_agent, roster
from zonefleet_coordinator.coordinator import ROUND_S, Coordinator
from zonefleet_coordinator.journal import Journal
from zonefleet_core.agent import NEVER, Agent, stream
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.virtual import VirtualHost
from zonefleet_core.protocol.events import RadioCounts, RoundTrips
from zonefleet_core.site.site import Site

if TYPE_CHECKING:
    from zonefleet._checks.bodies.checker import BodyChecker

_STEP_S = 60.0
_DAY_S = 86_400
_LONG_S = 7 * _DAY_S


class _StartedLate(Agent):
    """An agent whose own clock starts at the host's time `origin`."""

    def __init__(self, agent: Agent, origin: float) -> None:
        super().__init__(agent.name, *agent.subscriptions)
        self._agent, self._origin, self.outbox = agent, origin, agent.outbox
        self._t = 0.0

    def start(self, now: float) -> None:
        self._call(now, self._agent.start)

    def receive(self, now: float, topic: str, message: Any) -> None:
        self._call(now, self._agent.receive, topic, message)

    def wake(self, now: float) -> None:
        self._t = max(self._t, self._agent.wake_at)  # Rounding must not wake it a hair early.
        self._call(now, self._agent.wake)

    def _call(self, now: float, method: Callable[..., None], *arguments: object) -> None:
        self._t = max(self._t, now - self._origin)
        method(self._t, *arguments)
        self.wake_at = self._agent.wake_at + self._origin


class Simulation:
    """The agents of a site on the virtual host, with the checker watching.

    The vehicles named in `firmware` are driven by outside programs in lockstep, and judged.
    """

    def __init__(
        self,
        site: Site,
        recorder: Recorder | None = None,
        bodies: "BodyChecker | None" = None,
        firmware: Mapping[str, Caller] | None = None,
    ) -> None:
        self._bodies, self._firmware = bodies, firmware or {}
        noise_mm = round(site.scenario.traffic.tolerance_m * 1000)
        self._judges = {name: Judge("vehicle", noise_mm) for name in self._firmware}
        self.expects_work = True
        """Whether firmware fails if it has handled no load by the end of the run."""
        self.ends_at_broken_rule = False
        self._firmware_failure: tuple[str, ...] = ()
        self._started_at = time.perf_counter()
        self.site, self.recorder = site, recorder or Recorder()
        self._roster = roster(site)
        self._roster.update(dict.fromkeys(self._firmware, "vehicle"))
        self._stored: dict[str, bytes] = {}
        self._boots = 1
        self._news_at = 0.0
        """Of the last record, but for those that a radio makes even while nothing happens."""
        self._returns: list[tuple[float, str]] = []
        self.lost_runs: list[Summary] = []
        """The runs before this one, each as it was when its journal was lost."""
        self.began_at = 0.0
        """The host's time at which this run's own clock started."""
        self._next_recorder: Recorder | None = None
        self.coordinator = self._new_coordinator()
        self.host = VirtualHost([self.coordinator])
        with self._until_firmware_fails():
            for name in self._roster:
                self.host.add(self._new_agent(name))

    @property
    def over(self) -> bool:
        """Whether the run has ended, or met a collision, a deadlock or firmware that failed."""
        if self.ends_at_broken_rule and any(judge.failure for judge in self._judges.values()):
            return True
        return self.coordinator.finished or self.recorder.failed or bool(self._firmware_failure)

    def run(self, progress: Callable[[float, int], Any] | None = None) -> Summary:
        """Run to the end. `progress` is told the time and the jobs done, now and then."""
        skipper = _IdleSkipper(self.host, self.site.scenario.traffic.heartbeat_s)
        while not self.over:
            skipper.skip(self._news_at, self._returns[0][0] if self._returns else NEVER)
            self.step(_STEP_S)
            if progress is not None:
                progress(self.host.now, self.coordinator.dispatch.work.delivered)
        return self.summary()

    def summary(self) -> Summary:
        """The figures so far."""
        wall_s = time.perf_counter() - self._started_at
        summary = self.recorder.summary(1 + len(self._firmware), wall_s)
        is_whole = self.expects_work and self.coordinator.finished
        verdicts = {name: judge.verdict(is_whole) for name, judge in self._judges.items()}
        summary = with_verdicts(summary, verdicts)
        return structs.replace(summary, problems=(*self._firmware_failure, *summary.problems))

    def step(self, seconds: float) -> None:
        """Run on for a while."""
        until = self.host.now + seconds
        if self._firmware_failure:
            return
        with self._until_firmware_fails():
            while self._returns and self._returns[0][0] <= until:
                at, name = heappop(self._returns)
                self.host.run(at)
                self._bring_back(name)
            self.host.run(until)
        self._store()

    def restart(self, name: str, down_s: float) -> None:
        """Kill an agent or the `broker` now, and start it again after `down_s`."""
        if name == "broker":
            self.host.bus_up = False
        else:
            self.host.remove(name)
            if self._bodies is not None:
                self._bodies.bodies.abandon(self.host.now, name)
        if all(name != waiting for _, waiting in self._returns):
            heappush(self._returns, (self.host.now + down_s, name))

    def lose_journal(self, down_s: float, recorder: Recorder | None = None) -> None:
        """Kill the coordinator for good. About `down_s` later, a new run begins on the same site.

        All other agents live on, and their bodies are checked throughout. The new run's records
        go to `recorder`, and their times start at 0 again.
        """
        self._next_recorder = recorder or Recorder()
        # On a whole second, so that both clocks round to the same milliseconds.
        self.restart("coordinator", math.ceil(self.host.now + down_s) - self.host.now)

    def take_away(self, vehicle: str, down_s: float) -> None:
        """Switch a vehicle off and lift it off the floor. After `down_s` it starts in a depot."""
        self.restart(vehicle, down_s)
        if self._bodies is not None:
            self._bodies.bodies.take_away(self.host.now, vehicle)

    def add(self, agent: Agent) -> None:
        """Start an agent that keeps the time of this run, in the place of any of its name."""
        self.host.add(_StartedLate(agent, self.began_at) if self.began_at else agent)

    @contextmanager
    def _until_firmware_fails(self) -> Iterator[None]:
        try:
            yield
        except FirmwareError as error:
            self._firmware_failure = error.lines()

    def _store(self) -> None:
        """A live host does this after every call. Here no crash can come in the middle of one."""
        records = self.coordinator.journal.take_events()
        if self._bodies is not None:
            records = self._bodies.check(records, self.host.now)
        self.recorder.add(records)
        news = (r.t for r in reversed(records) if not isinstance(r, RadioCounts | RoundTrips))
        self._news_at = next(news, self._news_at)
        for key, row in self.coordinator.journal.take().items():
            if row is None:
                self._stored.pop(key, None)
            else:
                self._stored[key] = row

    def _bring_back(self, name: str) -> None:
        self._boots += 1
        if name == "broker":
            self.host.bus_up = True
        elif name == "coordinator":
            self._store()
            if self._next_recorder is not None:
                self._begin_new_run(self._next_recorder)
            self.coordinator = self._new_coordinator()
            self.add(self.coordinator)
        else:
            self.host.add(self._new_agent(name))
        if self.lost_runs and self._bodies is not None:
            self._store()
            self._carry_to_depots(self._bodies, self.host.agents)

    def _begin_new_run(self, recorder: Recorder) -> None:
        self.lost_runs.append(self.summary())
        self.recorder, self._next_recorder, self.began_at = recorder, None, self.host.now
        self._stored.clear()
        if self._bodies is not None:
            self._bodies.run_began_at = self.began_at

    def _carry_to_depots(self, checker: "BodyChecker", names: Iterable[str]) -> None:
        """A vehicle that has lost its memory, and that this run never knew, starts in a depot.

        So an operator brings it there before switching it on.
        """
        for name in names:
            if checker.bodies.is_abandoned(name) and name not in self.coordinator.fleet.members:
                checker.bodies.take_away(self.host.now, name)

    def _new_agent(self, name: str) -> Agent:
        kind = self._roster[name]
        if caller := self._firmware.get(name):
            boot = stream(self.site.scenario.seed, name, "boot", self._boots).randrange(1, 2**32)
            logbook = self._bodies.bodies.logbook_for_firmware(name) if self._bodies else None
            return FirmwareVehicle(caller, boot, logbook, self._judges[name])
        if kind == "vehicle" and self._bodies is not None:
            return self._bodies.bodies.vehicle_for(name, self.site, self._boots)
        if kind in ("door", "lift") and self._bodies is not None:
            return self._bodies.equipment.agent_for(name, self.site, self._boots)
        return make_agent(kind, name, self.site, self._boots)

    def _new_coordinator(self) -> Coordinator:
        journal, control = Journal(self._stored), self.site.scenario.traffic.control
        run = len(self.lost_runs) + 1
        if control == "zones":
            return Coordinator(self.site, journal, run, listen=run > 1)
        from zonefleet._experiments.baselines import BASELINES

        if journal.restored:
            raise InputError(f"traffic.control: {control!r} cannot resume a run")
        return Coordinator(self.site, journal, run, BASELINES[control], listen=run > 1)


class _IdleSkipper:
    """Skips the stretches of a run in which nothing happens.

    An idle site only repeats its heartbeats, so whole periods can go, and no event differs.
    A radio or a battery does not repeat itself, so runs that have one are simulated throughout.
    """

    def __init__(self, host: VirtualHost, heartbeat_s: float) -> None:
        self._host = host
        self._period_s = math.lcm(round(ROUND_S * 1000), round(heartbeat_s * 1000)) / 1000
        self._warned = False

    def skip(self, quiet_since: float, at_most_until: float) -> None:
        """Skip what can be. Nothing has happened after `quiet_since`."""
        now, agents = self._host.now, self._host.agents
        if now - quiet_since <= ROUND_S or "coordinator" not in agents or not self._host.bus_up:
            return
        until = min(at_most_until, *(agent.idle_until(now) for agent in agents.values()))
        if (periods := math.ceil((until - now) / self._period_s) - 2) > 0:
            self._host.skip(periods * self._period_s)
        elif until <= now and not self._warned:
            self._warn(agents["coordinator"].idle_until(now) - now)

    def _warn(self, idle_s: float) -> None:
        if idle_s > _LONG_S:
            self._warned = True
            logging.getLogger("zonefleet").warning(
                "the next job is %s days off. With a radio, batteries or firmware, all of that "
                "time is simulated; check the release times",
                f"{idle_s / _DAY_S:,.0f}",
            )
