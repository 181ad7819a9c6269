"""Tables of shortest times to one waypoint: searching for one, and mending one after a change."""

import math
from array import array
from collections.abc import Collection, MutableSequence, Sequence
from heapq import heapify, heappop, heappush

Arcs = Sequence[Sequence[tuple[int, float]]]
"""For each waypoint, the other ends of its arcs and their times."""


def search(feeders: Arcs, goal: tuple[float, int] | None) -> Sequence[float]:
    """The time from every waypoint. `goal` is the last one's time and number, if there is one."""
    table = [math.inf] * len(feeders)
    if goal is not None:
        table[goal[1]] = goal[0]
        _spread(table, feeders, [goal])
    return array("d", table)


def mend(
    old: Sequence[float], onward: Arcs, feeders: Arcs, changed: Collection[int], goal: int
) -> Sequence[float]:
    """What `search` would give, to the last bit, once the arcs out of `changed` are new.

    It visits only the waypoints whose times change, as Ramalingam and Reps do.
    """
    table = array("d", old)
    table.extend([math.inf] * (len(feeders) - len(old)))
    # Nearest first, so that all that a time could rest on is judged before it.
    doubted = [(table[index], index) for index in changed if table[index] < math.inf]
    heapify(doubted)
    reopened = set(changed)
    while doubted:
        time_s, index = heappop(doubted)
        if index == goal or time_s != table[index]:
            continue
        for following, cost_s in onward[index]:
            if table[following] + cost_s <= time_s:
                break
        else:
            table[index] = math.inf
            reopened.add(index)
            for feeder, cost_s in feeders[index]:
                if time_s + cost_s <= table[feeder] < math.inf:
                    heappush(doubted, (table[feeder], feeder))
    frontier = []
    for index in reopened:
        best_s = table[index]
        for following, cost_s in onward[index]:
            if table[following] + cost_s < best_s:
                best_s = table[following] + cost_s
        if best_s < table[index]:
            frontier.append((best_s, index))
    for time_s, index in frontier:
        table[index] = time_s
    heapify(frontier)
    _spread(table, feeders, frontier)
    return table


def joined(arcs: Arcs, start: int) -> set[int]:
    """The waypoints that `arcs` lead to from `start`, which is one of them."""
    found, frontier = {start}, [start]
    for index in frontier:  # The list grows.
        for other, _ in arcs[index]:
            if other not in found:
                found.add(other)
                frontier.append(other)
    return found


def _spread(
    table: MutableSequence[float], feeders: Arcs, frontier: list[tuple[float, int]]
) -> None:
    # Dijkstra's search on plain lists: a large plant needs hundreds of these tables.
    while frontier:
        time_s, index = heappop(frontier)
        if time_s == table[index]:
            for feeder, cost_s in feeders[index]:
                if time_s + cost_s < table[feeder]:
                    table[feeder] = time_s + cost_s
                    heappush(frontier, (time_s + cost_s, feeder))
