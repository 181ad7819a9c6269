"""The coordinator's end of the hellos in greeting.py: who is missing, and whose scenario differs.

Only live runs need this, as a virtual run makes every agent itself. `now` is wall time.
"""

import time
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from msgspec import structs

from zonefleet._results.summary import Summary
from zonefleet._run.live.greeting import GRACE_S, HELLO_S, Digests, digests_of
from zonefleet._run.refusal_notes import print_note
from zonefleet._run.roster import roster
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_core.hosts.live import LiveHost
from zonefleet_core.phrases import listed
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import AgentStatus, FleetStatus
from zonefleet_core.protocol.parts import split
from zonefleet_core.protocol.peers import ScenarioText, Welcome
from zonefleet_core.scenario.fields import MOST_VEHICLES

_SILENCE_S = 5 * HELLO_S
_MOST_NAMED = 8
_BREAKDOWNS, _NETWORK = "breakdowns", "network"
_WITHOUT = {
    _NETWORK: "every message of a vehicle goes through it, so nothing moves",
    _BREAKDOWNS: "the scenario's faults do not happen",
}
_MOST_NOTES = 1000
_SCENARIO_EVERY_S = 0.5


class RollCall:
    """Knows which agents are missing, and whose scenario differs from the coordinator's.

    An agent that says no hello, such as firmware, counts as present once it reports.
    """

    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator, self._since = coordinator, 0.0
        scenario = coordinator.site.scenario
        self._digests, self._fleet, faults = digests_of(scenario), scenario.fleet, scenario.faults
        self._kinds: dict[str, str] = dict(roster(coordinator.site))
        mean_times = (
            faults.vehicle_mtbf_s,
            faults.crane_mtbf_s,
            faults.stacker_mtbf_s,
            faults.door_mtbf_s,
            faults.lift_mtbf_s,
        )
        self._has_faults = bool(faults.breakdowns or faults.script or any(mean_times))
        self._heard_at: dict[str, float] = {}
        self._differs: dict[str, tuple[str, ...]] = {}
        self._told_missing: set[str] = set()
        self._untold: dict[str, None] = {}
        self.strangers: Container[str] = ()
        """The vehicles of another run. They are there, and to start them again would be wrong."""

    def begin(self, now: float) -> None:
        """The run's clock starts, and with it the time that agents have to be heard."""
        self._since = now

    def hear(self, now: float, name: str, digests: Digests) -> tuple[str, ...]:
        """Take a hello, and return the keys that differ."""
        differs = tuple(key for key, its in digests.items() if self._digests.get(key, its) != its)
        if name == _BREAKDOWNS and not self._has_faults and "faults" not in differs:
            differs = tuple(key for key in differs if key == "speed")  # It only takes `inject`.
        if name in self._heard_at or len(self._heard_at) < 2 * MOST_VEHICLES:
            if differs and differs != self._differs.get(name):
                self._untold[name] = None
            self._heard_at[name], self._differs[name] = now, differs
        return differs

    def news(self, now: float) -> Iterator[tuple[str, list[str], str]]:
        """What has changed since the last call: the log's event, the agents, and a sentence."""
        untold, self._untold = self._untold, {}
        for names, sentence in self._differences(untold):
            yield "an agent differs", names, sentence
        missing = self._missing(now) if now - self._since >= GRACE_S else []
        for names, sentence in self._absences(n for n in missing if n not in self._told_missing):
            which = "it" if len(names) == 1 else "each"
            advice = f"start {which} with `zonefleet agent {self._kinds[names[0]]}`"
            yield "an agent is missing", names, f"{sentence}; {advice}"
        if back := sorted(name for name in self._told_missing if self._is_there(now, name)):
            yield "an agent is back", back, f"{_agents(back)} can be heard now"
        self._told_missing = set(missing)

    def differences(self) -> list[str]:
        """A sentence for the agents of the run whose scenario is another."""
        members = self._coordinator.fleet.members
        took_part = [name for name in self._differs if name in self._kinds or name in members]
        return [sentence for _, sentence in self._differences(took_part)]

    def absences(self, now: float, summary: Summary) -> list[str]:
        """A sentence for the agents whose absence has shaped the outcome."""
        if summary.outcome == "cut short" and now - self._since < GRACE_S:
            return []
        missed = [
            name
            for name in self._missing(now)
            if (not summary.broke if name == _BREAKDOWNS else summary.outcome != "done")
        ]
        return [sentence for _, sentence in self._absences(missed)]

    def annotate(self, now: float, status: FleetStatus, speed: float) -> FleetStatus:
        """Add what the hellos have shown to the coordinator's overview."""
        missing, agents = set(self._missing(now)), list(status.agents)
        if not status.part:
            agents.insert(1, AgentStatus(_BREAKDOWNS, _BREAKDOWNS, False))
        for index, agent in enumerate(agents):
            name, heard, quiet_s = agent.name, agent.heard, agent.quiet_s
            if name in self._heard_at and agent.kind != "vehicle":
                heard = self._is_there(now, name)
                quiet_s = round((now - self._heard_at[name]) * speed, 1)
            differs = self._differs.get(name, ())
            agents[index] = structs.replace(
                agent, heard=heard, quiet_s=quiet_s, missing=name in missing, differs=differs
            )
        return structs.replace(status, agents=tuple(agents))

    def _missing(self, now: float) -> list[str]:
        """An open fleet needs some vehicle, but none by name. Outside ones may join at any time."""
        greeted = (self._kinds.get(name, "vehicle") for name in self._heard_at)
        drivers = self._coordinator.fleet.members or "vehicle" in greeted
        needed = {
            _BREAKDOWNS: self._has_faults,
            "vehicle": not (self._fleet.open and drivers),
        }
        return [
            name
            for name, kind in self._kinds.items()
            if needed.get(kind, True) and not self._is_there(now, name)
        ]

    def _is_there(self, now: float, name: str) -> bool:
        coordinator, kind = self._coordinator, self._kinds[name]
        members = coordinator.fleet.members
        if kind == "vehicle":  # One that falls silent becomes a wreck, and is named as that.
            reports = name in members and bool(members[name].seq_in)
            return reports or name in self._heard_at or name in self.strangers
        if name in self._heard_at:
            return now - self._heard_at[name] < _SILENCE_S
        if kind == _NETWORK:
            return any(member.seq_in for member in members.values())
        return name in coordinator.dispatch.machines.heard_at

    def _absences(self, names: Iterable[str]) -> Iterator[tuple[list[str], str]]:
        alike: dict[str, list[str]] = {}
        for name in names:
            alike.setdefault(self._kinds[name], []).append(name)
        for kind, group in alike.items():
            harm = f": {_WITHOUT[kind]}" if kind in _WITHOUT else ""
            yield group, f"{_agents(group)} cannot be heard{harm}"

    def _differences(self, names: Iterable[str]) -> Iterator[tuple[list[str], str]]:
        alike: dict[tuple[str, ...], list[str]] = {}
        for name in names:
            if keys := self._differs[name]:
                alike.setdefault(keys, []).append(name)
        for keys, group in alike.items():
            what = f"differs from the coordinator's in {', '.join(keys)}"
            yield group, f"the scenario of {_agents(group)} {what}"


def _agents(names: list[str]) -> str:
    return f"the agent{'s' * (len(names) > 1)} {listed(names, _MOST_NAMED)}"


class HelloDesk:
    """Answers hellos, hands out the scenario, and logs what the roll call finds.

    Make it before the host connects. It also `prints` its notes if the log is on no console.
    """

    def __init__(
        self, host: LiveHost, coordinator: Coordinator, scenario_file: Path, prints: bool
    ) -> None:
        self._host, self._file, self._prints = host, scenario_file, prints
        self.roll_call = RollCall(coordinator)
        self._scenario_wanted, self._scenario_at = False, 0.0
        self._notes = 0
        host.listen(topics.hello("+"), self._take_hello)

    def attend(self) -> None:
        """Send the scenario, once for all who have asked, and tell the news."""
        host, now = self._host, time.monotonic()
        if self._scenario_wanted and now >= self._scenario_at:
            self._scenario_wanted, self._scenario_at = False, now + _SCENARIO_EVERY_S
            for part in split(self._file.read_bytes()):
                host.send(topics.SCENARIO, ScenarioText(VERSION, part))
        for event, names, sentence in self.roll_call.news(now):
            self._notes += 1
            if self._notes <= _MOST_NOTES:
                host.log(event, agents=names, detail=sentence)
                if self._prints:
                    print_note(f"Note: {sentence}")

    def _take_hello(self, topic: str, payload: bytes) -> None:
        name = topics.name_in(topic)
        try:
            hello = wire.decode(topic, payload)
        except wire.WireError as error:
            self._host.reject(topic, error)
            return
        if hello.wants_scenario:
            self._scenario_wanted = True
        elif topics.NAME.fullmatch(name):
            differs = self.roll_call.hear(time.monotonic(), name, hello.digests)
            self._host.send(topics.welcome(name), Welcome(VERSION, differs))
