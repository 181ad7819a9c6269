"""What keeps a plant from doing better."""

from zonefleet._experiments.sizing.goal import Goal
from zonefleet._results import bottleneck
from zonefleet._results.bottleneck import Bottleneck
from zonefleet._results.summary import Summary
from zonefleet_core.site.site import Site


def bottleneck_of(site: Site, goal: Goal, summaries: list[Summary], enough: bool) -> Bottleneck:
    """From the runs of the smallest fleet that is `enough`, or else of the best."""
    offered = _offered_per_hour(site)
    if goal.at_least and not enough and offered is not None and offered < goal.target:
        return Bottleneck("demand", f"the scenario releases only {offered:,.1f} jobs an hour")
    return bottleneck.bottleneck_of(summaries, site.graph_record(), enough)


def _offered_per_hour(site: Site) -> float | None:
    """None where all the work is there from the start."""
    jobs = site.scenario.jobs
    releases_s = [job.release_s for job in jobs.list[: jobs.total]]
    span_s = max(releases_s, default=0.0) - jobs.warm_up_s
    return 3600 * sum(t >= jobs.warm_up_s for t in releases_s) / span_s if span_s > 0 else None
