"""What keeps a site from doing better, judged from the summaries of one run or of several.

The suspects are tried in turn: cranes that never wait, a place that is nearly always busy, a road
that vehicles queue for, and the vehicles themselves.
"""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from zonefleet._results.queues import way_name
from zonefleet._results.summary import Summary
from zonefleet_core.phrases import listed
from zonefleet_core.protocol.events import GraphRecord

_SATURATED_CRANES = 1.02
_MOST_NAMED = 3
BUSY_PERCENT = 70.0
"""From here on, the queue before a single server with random arrivals grows steeply."""
_NO_REST_PERCENT = 90.0
_CROWDED, _HINDERED = 0.15, 0.03
"""The share of their time at work that vehicles must lose, for traffic to be the limit."""
_PILING_UP = 3
"""How many times longer than its trip a load must wait, for loads to be piling up."""
_AT_WORK = "loaded", "empty", "turning", "handling", "waiting"


class Bottleneck(NamedTuple):
    """A station, corridor, machine, door or lift, or the chargers; or `trips` or `vehicles`."""

    what: str
    why: str


def bottleneck_of(
    summaries: Sequence[Summary], graph: GraphRecord | None, keeps_up: bool
) -> Bottleneck:
    """From runs of one fleet. `keeps_up` says whether that fleet does what is asked of it."""
    return _cranes(summaries) or _ground(summaries, graph, keeps_up)


def at_work_percent(summaries: Sequence[Summary]) -> float:
    """The share of the fleet's time in which it was not parked, charging or broken."""
    uses = means(summary.time_percent for summary in summaries)
    return sum(uses.get(use, 0.0) for use in _AT_WORK)


def means(tables: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """The mean for each key, greatest first. A table that lacks a key counts as 0."""
    sums, count = dict[str, float](), 0
    for table in tables:
        count += 1
        for key, value in table.items():
            sums[key] = sums.get(key, 0.0) + value
    return {key: sums[key] / count for key in sorted(sums, key=lambda key: -sums[key])}


def _cranes(summaries: Sequence[Summary]) -> Bottleneck | None:
    times_s = [(s.crane_time_s or 0.0, s.crane_limit_s) for s in summaries if s.crane_limit_s]
    if not times_s or fmean(time_s / least_s for time_s, least_s in times_s) > _SATURATED_CRANES:
        return None
    busy = means(summary.busy_percent for summary in summaries)
    most = fmean(3600 * summaries[0].jobs_done / least_s for _, least_s in times_s)
    return Bottleneck(
        next((place for place in busy if place.startswith("crane ")), "cranes"),
        f"the cranes hardly wait, and if they never did would do {most:,.1f} jobs an hour",
    )


def _ground(summaries: Sequence[Summary], graph: GraphRecord | None, keeps_up: bool) -> Bottleneck:
    uses, at_work = means(summary.time_percent for summary in summaries), at_work_percent(summaries)
    busiest, percent = _busiest(summaries)
    if percent >= BUSY_PERCENT:
        return Bottleneck(busiest, f"busy {percent:.0f}% of the time")
    wait_s = fmean(summary.wait_s.mean for summary in summaries)
    trip_s = fmean(summary.lead_time_s.mean for summary in summaries) - wait_s
    charging, waiting = uses.get("charging", 0.0), uses.get("waiting", 0.0)
    no_rest = at_work + charging >= _NO_REST_PERCENT
    # Dispatch keeps vehicles parked that would only queue, so loads pile up while few vehicles do.
    piling_up = not keeps_up and not no_rest and wait_s > _PILING_UP * trip_s
    held_up_s = means(_by_corridor(graph, summary.held_up_s) for summary in summaries)
    if held_up_s and waiting > at_work * (_HINDERED if piling_up else _CROWDED):
        why = f"vehicles wait for {waiting / at_work:.0%} of their time at work, longest for this"
        return Bottleneck(next(iter(held_up_s)), why)
    if piling_up and busiest:
        why = f"loads wait {wait_s:,.0f} s, and this is busiest, at {percent:.0f}%"
        return Bottleneck(busiest, why)
    others = f"; the busiest place is {busiest}, at {percent:.0f}%" if busiest else ""
    if keeps_up or no_rest:
        charge = f", and charge for {charging:.0f}%" if charging >= 0.5 else ""
        return Bottleneck(
            "vehicles", f"they are at work {at_work:.0f}% of the time{charge}{others}"
        )
    why = f"on average a load takes {wait_s:,.0f} s to fetch and {trip_s:,.0f} s to deliver"
    return Bottleneck("trips", why + others)


def _busiest(summaries: Sequence[Summary]) -> tuple[str, float]:
    """The busiest place but for cranes. Any free charger will do, so the chargers count as one."""
    busy = means(summary.busy_percent for summary in summaries)
    places = {name: busy[name] for name in busy if not name.startswith(("crane ", "charger "))}
    if chargers := [name.partition(" ")[2] for name in busy if name.startswith("charger ")]:
        percent = fmean(summary.chargers_busy_percent or 0.0 for summary in summaries)
        places[f"chargers at {listed(chargers, _MOST_NAMED)}"] = percent
    return max(places.items(), key=lambda entry: entry[1], default=("", 0.0))


def _by_corridor(graph: GraphRecord | None, held_up_s: Mapping[str, float]) -> dict[str, float]:
    """On a graph, the ground of a block counts as one corridor, and so do both ways of an edge."""
    blocks = dict[str, str]()
    for name, block in graph.blocks.items() if graph else ():
        along = (way_name(zone) for turn in block.turns for zone in turn[:2])
        blocks.update((place, name) for place in along if place.startswith("edge "))
        blocks.update((way_name(zone), name) for zone in block.zones)
    found = dict[str, float]()
    for place, time_s in held_up_s.items():
        kind, _, name = place.partition(" ")
        ways = {"lane": name, "zone": f"at {name}", "edge": " to ".join(sorted(name.split(">")))}
        key = f"corridor {blocks.get(place) or ways[kind]}" if kind in ways else place
        found[key] = found.get(key, 0.0) + time_s
    return found
