"""Which jobs wait because no way leads to their load, or on from it."""

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.dispatch.sources.plant import PlantJobs
from zonefleet_coordinator.journal import JobRow

_MOST_NAMED = 100


def is_cut_off(dispatch: Dispatch, job: JobRow) -> bool:
    """Whether closures or wrecks keep a job from getting further."""
    if dispatch.routes is dispatch.site.routes or job.target is not None:
        return False
    if job.at == "vehicle":
        zones = list(dispatch.traffic.holds[job.vehicle or ""][-1:])
    elif job.at == "ready" and job.vehicle is None:
        usable = dispatch.usable
        zones = [stop.zone for stop in job.stops if {stop.zone, stop.after or stop.zone} <= usable]
    else:
        return False
    if job.destination is None:
        return not zones
    goals = dispatch.site.stations[job.destination].stops
    return not any(dispatch.routes.leads_to(zone, goal) for zone in zones for goal in goals)


def cut_off_jobs(dispatch: Dispatch) -> list[JobRow]:
    """All such jobs that have been released."""
    if dispatch.routes is dispatch.site.routes:
        return []
    waiting = dispatch.backlog.jobs if isinstance(dispatch, PlantJobs) else {}
    return [job for job in (dispatch.jobs | waiting).values() if is_cut_off(dispatch, job)]


def named_cut_off(dispatch: Dispatch) -> tuple[tuple[str, ...], int]:
    """The names of the first few, and how many there are."""
    jobs = cut_off_jobs(dispatch)
    return tuple(job.name for job in jobs[:_MOST_NAMED]), len(jobs)
