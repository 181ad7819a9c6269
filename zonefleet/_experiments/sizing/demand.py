"""The work that a fleet is sized for."""

from bisect import bisect_left
from collections import Counter
from typing import Literal, NamedTuple

from msgspec.structs import replace

from zonefleet_core.scenario.arrivals import with_arrivals
from zonefleet_core.scenario.spec import Flow, Scenario, Transport
from zonefleet_core.site.site import Site

_MOST_DESTINATIONS = 24
"""Of each origin, where jobs are drawn at random. Evenly spread, so many give the mean trip."""


class Trip(NamedTuple):
    """A kind of job. `type_name` is set if only one type of vehicle may do it."""

    origin: str
    destination: str
    type_name: str | None = None


class Demand:
    """Flows that never change are a `steady state`, and are sized for the long run.

    A job list or shifts are a `day`, and a `batch` is work that is all there from the start, as in
    a terminal. Those are sized as they are.
    """

    def __init__(self, site: Site) -> None:
        self.scenario = scenario = site.written
        jobs = scenario.jobs
        self.kind: Literal["steady state", "day", "batch"] = "batch"
        self.per_hour: float | None = None
        """The rate at which jobs are released, unless they are a batch."""
        self.peak_per_hour: float | None = None
        """In a day of over an hour, the most jobs that are released in any one."""
        weights: Counter[Trip] = Counter()
        if jobs.flows and not jobs.list and not any(f.from_s or f.until_s for f in jobs.flows):
            self.kind, self.per_hour = "steady state", sum(flow.per_hour for flow in jobs.flows)
            for flow in jobs.flows:
                weights[_trip(site, flow)] += flow.per_hour  # type: ignore[assignment]
        elif jobs.flows or jobs.list:
            # Even arrivals are what the seeds draw on average.
            usual = with_arrivals(replace(scenario, jobs=replace(jobs, arrivals="even"))).jobs
            listed = usual.list[: usual.total]
            weights.update(_trip(site, job) for job in listed)
            self._time(sorted(job.release_s for job in listed), jobs.warm_up_s)
        else:
            weights.update(_random_trips(site))
        self.shares = {trip: weight / weights.total() for trip, weight in weights.items()}
        """Each kind of job, as a share of all."""

    @property
    def may_be_fixed(self) -> bool:
        """Whether nothing is known to differ from seed to seed. Two runs must still confirm it."""
        scenario = self.scenario
        drawn = (
            scenario.jobs.arrivals == "poisson" if scenario.jobs.flows else not scenario.jobs.list
        )
        return not (drawn or scenario.network.relayed or scenario.faults != Scenario().faults)

    def times(self, factor: float) -> Scenario:
        """The scenario with more of the same work in the same time. `factor` is from 1 to 2."""
        jobs = self.scenario.jobs
        flows = tuple(replace(flow, per_hour=flow.per_hour * factor) for flow in jobs.flows)
        taken, listed, owed = {job.name for job in jobs.list}, list[Transport](), 0.5
        for job in jobs.list:
            listed.append(job)
            if (owed := owed + factor - 1) >= 1:
                name, owed = f"more-{len(listed)}", owed - 1
                while name in taken:
                    name += "+"
                listed.append(replace(job, name=name))
        count = jobs.count if jobs.flows or jobs.list else jobs.total
        count = count and round(count * factor)
        if count and not flows and listed:
            count = min(count, len(listed))
        return replace(
            self.scenario, jobs=replace(jobs, flows=flows, list=tuple(listed), count=count)
        )

    def _time(self, releases_s: list[float], warm_up_s: float) -> None:
        if (span_s := releases_s[-1] - warm_up_s) > 0:
            self.kind = "day"
            self.per_hour = 3600 * sum(t >= warm_up_s for t in releases_s) / span_s
        if span_s > 3600:
            ends = (bisect_left(releases_s, t + 3600) for t in releases_s)
            self.peak_per_hour = max(end - start for start, end in enumerate(ends))


def _trip(site: Site, job: Flow | Transport) -> Trip:
    type_name = site.type_of(job.vehicle).name if job.vehicle else job.type
    return Trip(job.origin, job.destination, type_name)


def _random_trips(site: Site) -> list[Trip]:
    """A terminal's containers, or a plant's jobs between any two stations."""
    if site.cranes:
        pairs = [(crane, stacker) for crane in site.cranes for stacker in site.stackers]
        loading = site.scenario.jobs.direction == "load"
        return [Trip(*(pair[::-1] if loading else pair)) for pair in pairs]
    origins = [name for name, station in site.stations.items() if station.loads]
    ends = [name for name, station in site.stations.items() if station.unloads]
    offsets = range(0, len(ends), max(len(ends) // _MOST_DESTINATIONS, 1))
    pairs = [
        (a, ends[(i + offset) % len(ends)]) for i, a in enumerate(origins) for offset in offsets
    ]
    return [Trip(a, b) for a, b in pairs if a != b and site.carriers(a, b)]
