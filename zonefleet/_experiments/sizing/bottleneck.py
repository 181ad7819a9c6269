"""What keeps a plant from doing better."""

from collections.abc import Iterable, Mapping
from itertools import chain, pairwise, product
from statistics import fmean
from typing import NamedTuple

from zonefleet._experiments.sizing.goal import Goal
from zonefleet._results.summary import Summary
from zonefleet_core.site.site import Site

_SATURATED_CRANES = 1.02
_MOST_NAMED = 3
_BUSY_PERCENT = 70.0
_CROWDED, _HINDERED = 0.15, 0.03
"""The share of their time at work that vehicles must lose, for traffic to be the limit."""
_PILING_UP = 3
"""How many times longer than its trip a load must wait, for loads to be piling up."""


class Bottleneck(NamedTuple):
    """A station, a corridor, a charger, a crane or a stacker; or `demand`, `trips`, `vehicles`."""

    what: str
    why: str


def bottleneck_of(site: Site, goal: Goal, summaries: list[Summary], enough: bool) -> Bottleneck:
    """From the runs of the smallest fleet that is `enough`, or else of the best."""
    offered = _offered_per_hour(site)
    if goal.at_least and not enough and offered is not None and offered < goal.target:
        return Bottleneck("demand", f"the scenario releases only {offered:,.1f} jobs an hour")
    return _cranes(summaries) or _ground(site, summaries, enough)


def _cranes(summaries: list[Summary]) -> Bottleneck | None:
    times_s = [(s.crane_time_s or 0.0, s.crane_limit_s) for s in summaries if s.crane_limit_s]
    if not times_s or fmean(time_s / least_s for time_s, least_s in times_s) > _SATURATED_CRANES:
        return None
    busy = _means(summary.busy_percent for summary in summaries)
    most = fmean(3600 * summaries[0].jobs_done / least_s for _, least_s in times_s)
    return Bottleneck(
        next((place for place in busy if place.startswith("crane ")), "cranes"),
        f"the cranes hardly wait, and if they never did would do {most:,.1f} jobs an hour",
    )


def _ground(site: Site, summaries: list[Summary], enough: bool) -> Bottleneck:
    uses = _means(summary.time_percent for summary in summaries)
    at_work = sum(uses[use] for use in ("loaded", "empty", "turning", "handling", "waiting"))
    busiest, percent = _busiest(site, summaries, uses["charging"])
    if percent >= _BUSY_PERCENT:
        return Bottleneck(busiest, f"busy {percent:.0f}% of the time")
    wait_s = fmean(summary.wait_s.mean for summary in summaries)
    trip_s = fmean(summary.lead_time_s.mean for summary in summaries) - wait_s
    # Dispatch keeps vehicles parked that would only queue, so loads pile up while few vehicles do.
    piling_up = not enough and wait_s > _PILING_UP * trip_s
    held_up_s = _means(_by_corridor(site, summary.held_up_s) for summary in summaries)
    if held_up_s and uses["waiting"] >= at_work * (_HINDERED if piling_up else _CROWDED):
        place, time_s = next(iter(held_up_s.items()))
        share = uses["waiting"] / at_work
        why = f"vehicles wait for {share:.0%} of their time at work, and longest for this"
        return Bottleneck(place, f"{why}: {time_s:,.0f} s in a run")
    if piling_up and busiest:
        return Bottleneck(
            busiest, f"loads wait {wait_s:,.0f} s, and this is busiest, at {percent:.0f}%"
        )
    others = f"; the busiest place is {busiest}, at {percent:.0f}%" if busiest else ""
    others += f"; vehicles wait longest for {next(iter(held_up_s))}" if held_up_s else ""
    if enough:
        return Bottleneck("vehicles", f"they are at work {at_work:.0f}% of the time{others}")
    why = f"on average a load takes {wait_s:,.0f} s to fetch and {trip_s:,.0f} s to deliver"
    return Bottleneck("trips", why + others)


def _busiest(site: Site, summaries: list[Summary], charging_percent: float) -> tuple[str, float]:
    """Of stations, stackers and chargers."""
    busy = _means(summary.busy_percent for summary in summaries)
    if (battery := site.scenario.battery) is not None:
        places = site.chargers(battery.chargers)
        names = ", ".join(stop.zone for stop in list(places)[:_MOST_NAMED])
        name = f"chargers at {names}{', ...' * (len(places) > _MOST_NAMED)}"
        busy[name] = charging_percent * summaries[0].vehicles / sum(places.values())
    others = (entry for entry in busy.items() if not entry[0].startswith("crane "))
    return max(others, key=lambda entry: entry[1], default=("", 0.0))


def _means(tables: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """By key, greatest first."""
    sums, count = dict[str, float](), 0
    for table in tables:
        count += 1
        for key, value in table.items():
            sums[key] = sums.get(key, 0.0) + value
    return {key: sums[key] / count for key in sorted(sums, key=lambda key: -sums[key])}


def _by_corridor(site: Site, held_up_s: Mapping[str, float]) -> dict[str, float]:
    """On a graph, the ground of a block counts as one corridor, and so do both ways of an edge."""
    names = dict[str, str]()
    for name, block in site.blocks.items():
        pairs = [*product(block.nodes, repeat=2), *chain(*map(pairwise, block.edges))]
        names.update((f"zone {node}", name) for node in block.nodes)
        names.update((f"edge {a}>{b}", name) for pair in pairs for a, b in (pair, pair[::-1]))
    found = dict[str, float]()
    for place, time_s in held_up_s.items():
        kind, _, name = place.partition(" ")
        ways = {"lane": name, "zone": f"at {name}", "edge": " to ".join(sorted(name.split(">")))}
        key = f"corridor {names.get(place) or ways[kind]}" if kind in ways else place
        found[key] = found.get(key, 0.0) + time_s
    return found


def _offered_per_hour(site: Site) -> float | None:
    """None where all the work is there from the start."""
    jobs = site.scenario.jobs
    releases_s = [job.release_s for job in jobs.list[: jobs.total]]
    span_s = max(releases_s, default=0.0) - jobs.warm_up_s
    return 3600 * sum(t >= jobs.warm_up_s for t in releases_s) / span_s if span_s > 0 else None
