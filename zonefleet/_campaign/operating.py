"""The operator of a seed: closures, withdrawals, added jobs and cancellations, in the storm."""

from collections import deque
from collections.abc import Iterator
from random import Random
from typing import Any

from msgspec import structs

from zonefleet._record.summary import Summary
from zonefleet_core.agent import NEVER, Agent, stream
from zonefleet_core.model.places import places
from zonefleet_core.model.site import Site
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import JobRequest, JobState, Operation
from zonefleet_core.scenario.operations import ScriptedOperation
from zonefleet_core.scenario.spec import Scenario

_REPEAT_S = 2.0
_DEAFNESS = 0.3
"""The share of answers that the operator misses, so that it repeats what has been done."""

_Timed = tuple[float, JobRequest | Operation]


def with_operations(scenario: Scenario, storm_s: float) -> Scenario:
    """Script a few closures and withdrawals, which all end. Some plants are open for jobs."""
    random, site = stream(scenario.seed, "campaign", "script"), Site(scenario)
    script = [
        ScriptedOperation(
            round(random.uniform(0, 0.7 * storm_s), 1),
            do,
            random.choice(places(site) if do == "close" else scenario.fleet.names),
            round(random.uniform(1, random.choice((30, 600))), 1),
        )
        for do in ("close", "close", "close", "withdraw", "withdraw")
        if random.random() < 0.4
    ]
    is_open = _is_plant(site) and random.random() < 0.5
    if is_open:
        script.append(ScriptedOperation(storm_s, "finish"))
    jobs = structs.replace(scenario.jobs, open=is_open, count=scenario.jobs.total)
    return structs.replace(scenario, jobs=jobs, operations=tuple(script))


class Operator(Agent):
    """Sends its requests one at a time, each until it hears the answer."""

    def __init__(self, site: Site, storm_s: float) -> None:
        super().__init__("operator", topics.JOB_STATE, topics.OPERATED)
        self._site, self._random = site, stream(site.scenario.seed, "campaign", "operator")
        timed = [*_operations(self._random, site, storm_s), *_jobs(self._random, site, storm_s)]
        timed.sort(key=lambda entry: entry[0])
        self._left = deque((t, structs.replace(r, n=n)) for n, (t, r) in enumerate(timed, 1))
        self._taken: dict[str, set[str]] = {"add": set(), "cancel": set()}
        """The jobs whose adding or cancelling has been acknowledged."""

    def start(self, now: float) -> None:
        self.wake_at = max(self._left[0][0], now) if self._left else NEVER

    def wake(self, now: float) -> None:
        request = self._left[0][1]
        self.outbox.append((topics.JOB if type(request) is JobRequest else topics.OPERATE, request))
        self.wake_at = now + _REPEAT_S

    def receive(self, now: float, topic: str, message: Any) -> None:
        if not self._left or message.n != self._left[0][1].n:
            return
        if type(message) is JobState and not message.refused:
            self._taken[self._left[0][1].do].add(message.name)
        if self._random.random() >= _DEAFNESS:
            self._left.popleft()
            self.start(now)

    def faults(self, summary: Summary) -> Iterator[str]:
        """Where the records differ from what was acknowledged."""
        added = summary.jobs_total - self._site.scenario.jobs.total
        for do, recorded in ("add", added), ("cancel", summary.jobs_cancelled):
            if recorded != (acknowledged := len(self._taken[do])):
                yield f"job {do} was acknowledged for {acknowledged} jobs, and done for {recorded}"


def _operations(random: Random, site: Site, storm_s: float) -> Iterator[_Timed]:
    for _ in range(random.choice((0, 0, 1, 2))):
        from_s = random.uniform(0, 0.7 * storm_s)
        until_s = from_s + random.uniform(0, random.choice((20, 500)))
        if random.random() < 0.7:
            place = random.choice(places(site))
            yield from_s, Operation(VERSION, "close", place)
            yield until_s, Operation(VERSION, "reopen", place)
        else:
            vehicle = random.choice(site.scenario.fleet.names)
            yield from_s, Operation(VERSION, "withdraw", vehicle)
            yield until_s, Operation(VERSION, "return", vehicle)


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
    return not site.spec.cranes
