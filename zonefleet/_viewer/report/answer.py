"""The words with which the report opens: what the fleet achieved, and what held it back."""

from collections.abc import Iterator

from zonefleet._results.bottleneck import BUSY_PERCENT, at_work_percent, bottleneck_of
from zonefleet._results.summary import Summary
from zonefleet_core.phrases import clock, counted
from zonefleet_core.protocol.events import GraphRecord

_MOST_PLACES = 3


def answer(summary: Summary, graph: GraphRecord | None) -> Iterator[str]:
    """A sentence or two each on the throughput, the lead time, the limit and the worst places."""
    fleet, lead = counted(summary.vehicles, "vehicle"), summary.lead_time_s
    done = f"{fleet} delivered {summary.jobs_done:,} of {counted(summary.jobs_total, 'job')}"
    if not lead.count:
        yield f"{done}{', none of them after the warm-up' if summary.jobs_done else ''}."
        return
    hour = "an hour of the cranes' time" if summary.crane_time_s else "an hour"
    rate = f"{summary.jobs_per_hour:,.1f} jobs {hour}"
    if summary.warm_up_s:
        after = f"After the warm-up of {clock(summary.warm_up_s)} they delivered {lead.count:,}"
        yield f"{done} in {clock(summary.makespan_s)}. {after}, at {rate}."
    else:
        yield f"{done} in {clock(summary.makespan_s)}, at {rate}."
    yield (
        f"From its release to its delivery a job took {clock(lead.mean)} on average, "
        f"and 9 in 10 took at most {clock(lead.p90)}."
    )
    yield _limit(summary, graph)
    if worst := list(summary.held_up_s.items())[:_MOST_PLACES]:
        places = ", then ".join(f"{place} ({time_s:,.0f} s)" for place, time_s in worst)
        yield f"Vehicles queued longest for {places}."
    else:
        yield "No vehicle had to queue."


def _limit(summary: Summary, graph: GraphRecord | None) -> str:
    growing = summary.backlog_growth_per_hour > 0
    # With all jobs there from the start, the backlog shrinks however slow the fleet is.
    waiting = summary.wait_s.mean > summary.makespan_s / 4
    what, why = bottleneck_of([summary], graph, keeps_up=not (growing or waiting))
    if what == "vehicles" and not growing and at_work_percent([summary]) < BUSY_PERCENT:
        return f"The limit is the demand, as the vehicles have time to spare: {why}."
    if what in ("vehicles", "trips"):
        what = "the number of vehicles" if what == "vehicles" else "the length of the trips"
    return f"The limit is {what}: {why}."
