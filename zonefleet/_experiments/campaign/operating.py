"""The operator of a seed: closures, withdrawals, added jobs and cancellations, in the storm."""

from collections import deque
from collections.abc import Iterator
from random import Random
from typing import Any

from msgspec import structs

from zonefleet._results.summary import Summary
from zonefleet_core.agent import NEVER, Agent, stream
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Command
from zonefleet_core.protocol.operating import (
    FleetStatus,
    JobRequest,
    JobState,
    Operated,
    Operation,
    Verb,
)
from zonefleet_core.scenario.operations import ScriptedOperation
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site import build_site
from zonefleet_core.site.site import Site

_REPEAT_S = 2.0
_DEAFNESS = 0.3
"""The share of answers that the operator misses, so that it repeats what has been done."""
_LOOK_S = 10.0
_OVERLAPS = 0.5
"""The share of closures and withdrawals that are for the same target as one of the script's."""

_Timed = tuple[float, JobRequest | Operation]


def with_operations(scenario: Scenario, storm_s: float) -> Scenario:
    """Script closures and withdrawals, which may overlap, and all end. Some plants are open."""
    random, site = stream(scenario.seed, "campaign", "script"), build_site(scenario)
    script = [
        ScriptedOperation(
            round(random.uniform(0, 0.7 * storm_s), 1),
            do,
            random.choice(site.closable() if do == "close" else scenario.fleet.names),
            round(random.uniform(1, random.choice((30, 600))), 1),
        )
        for do in ("close", "close", "close", "withdraw", "withdraw")
        if random.random() < 0.4
    ]
    script += [
        structs.replace(
            step,
            at_s=round(step.at_s + random.uniform(0, min(step.for_s or 0.0, 100)), 1),
            for_s=round(random.uniform(1, random.choice((30, 300))), 1),
        )
        for step in script
        if random.random() < _OVERLAPS
    ]
    is_open = _is_plant(site) and random.random() < 0.5
    if is_open:
        script.append(ScriptedOperation(storm_s, "finish"))
    jobs = structs.replace(scenario.jobs, open=is_open, count=scenario.jobs.total)
    return structs.replace(scenario, jobs=jobs, operations=tuple(script))


class HoldChecker:
    """What has been asked to stay closed or withdrawn, by anyone, against what `status` shows."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._asked = [
            (self._subject(step.do, step.target), step.at_s, step.at_s + (step.for_s or NEVER))
            for step in site.scenario.operations
            if step.do in ("close", "withdraw")
        ]
        self._taken: set[int] = set()
        self._renewed: list[tuple[str, float, float]] = []
        """A request that comes again may count from then, and need not."""
        self.faults: list[str] = []

    def take(self, t: float, request: Operation) -> None:
        """Note a request that was acknowledged at `t`."""
        subject, is_repeat = self._subject(request.do, request.target), request.n in self._taken
        self._taken.add(request.n)
        if request.do in ("close", "withdraw"):
            span = subject, t, t + (request.for_s or NEVER)
            (self._renewed if is_repeat else self._asked).append(span)
        elif request.do in ("reopen", "return"):
            ended = [span for span in self._asked if span[0] == subject and span[1] <= t]
            self._asked = [span for span in self._asked if span not in ended]
            if is_repeat:  # It ends what was asked since only if it comes very late.
                self._renewed += ended
            else:
                self._renewed = [span for span in self._renewed if span[0] != subject]

    def check(self, status: FleetStatus) -> None:
        """All that is asked for must be in force, and nothing else."""
        shown = {self._subject("close", place) for place in status.closed}
        shown.update(self._subject("withdraw", a.name) for a in status.agents if a.withdrawn)
        t, margin_s = status.t, 0.002  # Times are rounded to milliseconds.
        due = {s for s, start, end in self._asked if start + margin_s < t < end - margin_s}
        spans = *self._asked, *self._renewed
        allowed = {s for s, start, end in spans if start - margin_s <= t <= end + margin_s}
        self.faults += (f"at {t} s: {s} was asked for, and is not in force" for s in due - shown)
        self.faults += (f"at {t} s: {s} is in force, unasked" for s in shown - allowed)

    def _subject(self, do: str, target: str) -> str:
        if do in ("close", "reopen"):
            return f"the closure of {self._site.place_named(target)}"
        return f"the withdrawal of {target}"


class Operator(Agent):
    """Sends its requests one at a time, each until it hears the answer. It watches `status`,
    and takes unknown loads off."""

    def __init__(self, site: Site, storm_s: float) -> None:
        super().__init__(
            "operator", topics.JOB_STATE, topics.OPERATE, topics.OPERATED, topics.OVERVIEW
        )
        self._site, self._random = site, stream(site.scenario.seed, "campaign", "operator")
        timed = [*_operations(self._random, site, storm_s), *_jobs(self._random, site, storm_s)]
        timed.sort(key=lambda entry: entry[0])
        self._left = deque((t, structs.replace(r, n=n)) for n, (t, r) in enumerate(timed, 1))
        self._taken: dict[str, set[str]] = {"add": set(), "cancel": set()}
        """The jobs whose adding or cancelling has been acknowledged."""
        self._holds = HoldChecker(site)
        self._heard: dict[int, Operation] = {r.n: r for _, r in self._left if type(r) is Operation}
        """Everyone's operations, by `n`."""
        self._send_at, self._look_at = NEVER, _LOOK_S

    def start(self, now: float) -> None:
        self._send_at = max(self._left[0][0], now) if self._left else NEVER
        self.wake_at = min(self._send_at, max(self._look_at, now))

    def wake(self, now: float) -> None:
        if self._look_at <= now:
            self.outbox.append((topics.COMMAND, Command(VERSION, "overview")))
            self._look_at = now + _LOOK_S
        if self._send_at <= now:
            request = self._left[0][1]
            topic = topics.JOB if type(request) is JobRequest else topics.OPERATE
            self.outbox.append((topic, request))
            self._send_at = now + _REPEAT_S
        self.wake_at = min(self._send_at, self._look_at)

    def receive(self, now: float, topic: str, message: Any) -> None:
        if type(message) is Operation:
            self._heard[message.n] = message
        elif type(message) is FleetStatus:
            self._look(message)
        else:
            self._take_answer(now, message)

    def _look(self, status: FleetStatus) -> None:
        if status.state in ("running", "open", "emergency"):
            self._holds.check(status)
        for agent in status.agents:
            if any(f"operate unloaded {agent.name}." in f"{text}." for text in status.warnings):
                self.outbox.append((topics.OPERATE, Operation(VERSION, "unloaded", agent.name)))

    def _take_answer(self, now: float, answer: JobState | Operated) -> None:
        if type(answer) is Operated and answer.n and not answer.refused:
            self._holds.take(answer.t, self._heard[answer.n])
        if not self._left or answer.n != self._left[0][1].n:
            return
        if type(answer) is JobState and not answer.refused:
            self._taken[self._left[0][1].do].add(answer.name)
        if self._random.random() >= _DEAFNESS:
            self._left.popleft()
            self.start(now)

    def faults(self, summary: Summary) -> Iterator[str]:
        """Where the records differ from what was acknowledged."""
        yield from self._holds.faults[:1]
        added = summary.jobs_total - self._site.scenario.jobs.total
        cancelled, listed = self._taken["cancel"], self._site.scenario.jobs.list
        for _ in listed:  # Each takes with it all that come after it.
            cancelled.update(job.name for job in listed if job.after in cancelled)
        for do, recorded in ("add", added), ("cancel", summary.jobs_cancelled):
            if recorded != (acknowledged := len(self._taken[do])):
                yield f"job {do} was acknowledged for {acknowledged} jobs, and done for {recorded}"


def _operations(random: Random, site: Site, storm_s: float) -> Iterator[_Timed]:
    scripted = [step for step in site.scenario.operations if step.do != "finish"]
    for _ in range(random.choice((0, 0, 1, 2))):
        from_s = random.uniform(0, 0.7 * storm_s)
        until_s = from_s + random.uniform(0, random.choice((20, 500)))
        do: Verb = "close" if random.random() < 0.7 else "withdraw"
        target = random.choice(site.closable() if do == "close" else site.scenario.fleet.names)
        if scripted and random.random() < _OVERLAPS:
            step = random.choice(scripted)
            do, target, shift_s = step.do, step.target, step.at_s - from_s + random.uniform(-20, 20)
            from_s, until_s = max(from_s + shift_s, 0.0), max(until_s + shift_s, 0.0)
        if random.random() < 0.5:
            yield from_s, Operation(VERSION, do, target, round(until_s - from_s + 1, 1))
        else:
            yield from_s, Operation(VERSION, do, target)
            yield until_s, Operation(VERSION, "reopen" if do == "close" else "return", target)


def _jobs(random: Random, site: Site, storm_s: float) -> Iterator[_Timed]:
    jobs = site.scenario.jobs
    for number in range(random.randint(0, 8)) if _is_plant(site) else ():
        at_s, name = random.uniform(0, 0.8 * storm_s), f"added-{number}"
        origin, destination = random.sample(list(site.stations), 2)
        priority = random.choice((0, 0, 1))
        yield at_s, JobRequest(VERSION, "add", name, origin, destination, priority=priority)
        if random.random() < 0.5:
            listed = [job.name for job in jobs.list] or [f"j-{n + 1}" for n in range(jobs.total)]
            name = random.choice((name, random.choice(listed)))
            yield at_s + random.uniform(0, 60), JobRequest(VERSION, "cancel", name)


def _is_plant(site: Site) -> bool:
    return not site.cranes
