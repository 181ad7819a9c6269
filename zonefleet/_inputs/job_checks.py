"""What must hold between a plant's demand and the rest of its scenario."""

from collections.abc import Iterator

from zonefleet._inputs.error_text import shown, suggestion
from zonefleet_core.scenario.spec import Flow, Transport
from zonefleet_core.site.graph.drawing import stops_of
from zonefleet_core.site.site import Site


def demand_problems(site: Site) -> Iterator[str]:
    """Each thing that is wrong, after its key."""
    written, jobs = site.written.jobs, site.scenario.jobs
    if not written.flows and (written.duration_s or written.arrivals != "poisson"):
        key = "duration_s" if written.duration_s else "arrivals"
        yield f"jobs.{key}: applies only to flows, and there are none"
    fleet = frozenset(site.scenario.fleet.names)
    for index, flow in enumerate(written.flows):
        yield from _problems(site, fleet, flow, f"jobs.flows[{index}]")
    for index, job in enumerate(written.list):
        yield from _problems(site, fleet, job, f"jobs.list[{index}]")
    if jobs.list and jobs.total > len(jobs.list):
        source = "that arrive within jobs.duration_s" if written.flows else "of the list"
        yield f"jobs.count: {jobs.total:,} is more than the {len(jobs.list):,} jobs {source}"
    names: set[str] = set()
    for index, job in enumerate(jobs.list):
        if not job.name:
            yield f"jobs.list[{index}].name: must not be empty"
        if job.name in names:
            yield f"jobs.list[{index}].name: an earlier job is also named {shown(job.name)}"
        names.add(job.name)


def _problems(site: Site, fleet: frozenset[str], job: Transport | Flow, key: str) -> Iterator[str]:
    graph = site.scenario.graph
    for end, name, verb in ("from", job.origin, "loads"), ("to", job.destination, "unloads"):
        if name not in site.stations:
            hint = suggestion(name, site.stations)
            yield f"{key}.{end}: there is no station {shown(name)}; {hint}"
        elif graph is not None and not getattr(stops_of(graph.stations[name]), verb):
            yield f"{key}.{end}: the station {shown(name)} has {verb} = false"
    if job.origin == job.destination:
        yield f"{key}.to: the job starts and ends at {shown(job.origin)}"
    if job.vehicle is not None and job.vehicle not in fleet and not site.scenario.fleet.open:
        hint = suggestion(job.vehicle, site.scenario.fleet.names)
        yield f"{key}.vehicle: the fleet has no {shown(job.vehicle)}; {hint}"
