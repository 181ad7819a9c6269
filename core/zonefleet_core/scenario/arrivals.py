"""From flows to the jobs of one seed."""

import math
from collections.abc import Iterator
from heapq import merge
from itertools import count, islice, takewhile

from msgspec.structs import replace

from zonefleet_core.agent import stream
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Flow, Scenario, Transport

MOST_DRAWN = 1_000_000
_DURATION_S = 3600.0
_LATEST_S = 1e9


def with_arrivals(scenario: Scenario) -> Scenario:
    """The scenario with the loads of its flows in `jobs.list`, in the order of their release."""
    jobs = scenario.jobs
    if not jobs.flows:
        return scenario
    until_s = jobs.duration_s or (_LATEST_S if jobs.count else max(map(_usual_end_s, jobs.flows)))
    spans_s = (max(min(flow.until_s or until_s, until_s) - flow.from_s, 0) for flow in jobs.flows)
    expected = sum(f.per_hour * s for f, s in zip(jobs.flows, spans_s, strict=True)) / 3600
    if (expected := min(expected, jobs.count or math.inf)) > MOST_DRAWN:
        raise InputError(f"jobs.flows: {expected:,.0f} loads are over the limit of {MOST_DRAWN:,}")
    each = (_arrivals(scenario, index, until_s) for index in range(len(jobs.flows)))
    listed = sorted(jobs.list, key=_release_s)
    drawn = tuple(islice(merge(listed, *each, key=_release_s), jobs.count))
    if not drawn:
        raise InputError(f"jobs.duration_s: no load arrives within {until_s:g} s; give longer")
    jobs = replace(jobs, list=drawn, flows=(), arrivals="poisson", duration_s=None)
    return replace(scenario, jobs=jobs)


def _usual_end_s(flow: Flow) -> float:
    return flow.from_s + _DURATION_S if flow.until_s is None else flow.until_s


def _arrivals(scenario: Scenario, index: int, until_s: float) -> Iterator[Transport]:
    flow = scenario.jobs.flows[index]
    end_s = min(flow.until_s or until_s, until_s)
    endless = (round(flow.from_s + t, 3) for t in _times_s(scenario, index))
    times_s = takewhile(lambda t: t < end_s, endless)
    for number, t in enumerate(times_s, 1):
        due_s = None if flow.within_s is None else min(round(t + flow.within_s, 3), _LATEST_S)
        name = f"f{index + 1}-{number}"
        yield Transport(
            name,
            flow.origin,
            flow.destination,
            t,
            flow.priority,
            due_s,
            flow.vehicle,
            type=flow.type,
        )


def _times_s(scenario: Scenario, index: int) -> Iterator[float]:
    flows = scenario.jobs.flows
    gap_s = 3600 / flows[index].per_hour
    if scenario.jobs.arrivals == "even":
        # Staggered, or every flow would release a load at once.
        yield from ((n + index / len(flows)) * gap_s for n in count())
    else:
        random, t = stream(scenario.seed, "flow", index), 0.0
        while True:
            yield (t := t + gap_s * random.expovariate(1.0))


def _release_s(job: Transport) -> float:
    return job.release_s
