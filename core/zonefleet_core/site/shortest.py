# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Shortest times to a set of goals, worked out only as far as they are asked for.

The search spreads backwards from the goals, one band of time after another (delta-stepping: Meyer
and Sanders, 2003). It finds the times that Dijkstra's would, but needs no heap. It stops as soon as
the node that was asked about is settled, and goes on from there at the next question.

The module is part of the compiled kernel, and `shortest.pxd` has its C types.
"""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from statistics import median_low
from typing import Any


class Heap:
    """Whole numbers, taken out in the order of a key, a second key, and the number itself.

    `heapq` would need a tuple for each, which costs the compiled search most of its time.
    """

    def __init__(self) -> None:
        self.size = 0
        self._keys, self._ties = array("d", [0.0]) * 16, array("d", [0.0]) * 16
        self._items = array("i", [0]) * 16

    def push(self, key: float, tie: float, item: int) -> None:
        """Add an item."""
        if self.size == len(self._items):
            self._grow()
        at = self.size
        self.size += 1
        while at and self._is_before(key, tie, item, (at - 1) >> 1):
            at = self._pull(at, (at - 1) >> 1)
        self._keys[at], self._ties[at], self._items[at] = key, tie, item

    def pop(self) -> int:
        """Take out the first item."""
        first, at = self._items[0], 0
        self.size = last = self.size - 1
        key, tie, item = self._keys[last], self._ties[last], self._items[last]
        while 2 * at + 1 < last:
            child, other = 2 * at + 1, 2 * at + 2
            if other < last and self._is_before(
                self._keys[other], self._ties[other], self._items[other], child
            ):
                child = other
            if self._is_before(key, tie, item, child):
                break
            at = self._pull(at, child)
        self._keys[at], self._ties[at], self._items[at] = key, tie, item
        return first

    def clear(self) -> list[int]:
        """Take out all items, in no order."""
        size, self.size = self.size, 0
        return [self._items[at] for at in range(size)]

    def _is_before(self, key: float, tie: float, item: int, at: int) -> bool:
        if key != self._keys[at]:
            return key < self._keys[at]
        return item < self._items[at] if tie == self._ties[at] else tie < self._ties[at]

    def _pull(self, at: int, source: int) -> int:
        """Move the entry at `source` to `at`. Returns the place that is then vacant."""
        self._keys[at], self._ties[at] = self._keys[source], self._ties[source]
        self._items[at] = self._items[source]
        return source

    def _grow(self) -> None:
        self._keys, self._ties = _doubled("d", self._keys), _doubled("d", self._ties)
        self._items = _doubled("i", self._items)


class Arcs:
    """For each node, the nodes that lead to it and what that costs, packed into arrays."""

    def __init__(self, feeders: Iterable[Iterable[tuple[int, float]]]) -> None:
        firsts, sources, costs_s = array("i", [0]), array("i"), array("d")
        for row in feeders:
            for source, cost_s in row:
                sources.append(source)
                costs_s.append(cost_s)
            firsts.append(len(sources))
        self.firsts, self.sources, self.costs_s = firsts, sources, costs_s
        """The arcs into node n are those from `firsts[n]` up to `firsts[n + 1]`."""
        self.usual_s = median_low(costs_s or [0.0])


class Times:
    """By node, the time to the nearest of `goals`. It is infinite where there is no way."""

    def __init__(self, arcs: Arcs, goals: Sequence[int]) -> None:
        self._arcs = arcs
        self._times_s = array("d", [math.inf]) * (len(self._arcs.firsts) - 1)
        self._size, self._nodes, self._found_s = 0, array("i", [0]) * 16, array("d", [0.0]) * 16
        """The frontier: nodes whose arcs have not been followed, each with its time when found."""
        self._settled_s = 0.0
        """No node of the frontier has a lower time, so all times up to this one are final."""
        for goal in goals:
            self._reach(self._checked(goal), 0.0)

    def __getitem__(self, node: int) -> float:
        return self.at(self._checked(node))

    def __iter__(self) -> Iterator[float]:
        return iter([self.at(node) for node in range(len(self._times_s))])

    def at(self, node: int) -> float:
        """The same as indexing, for compiled callers, who vouch that the node exists."""
        while self._settled_s < self._times_s[node]:
            self._settle_band()
        return self._times_s[node]

    def _checked(self, node: int) -> int:
        if not 0 <= node < len(self._times_s):
            raise IndexError(node)
        return node

    def _settle_band(self) -> None:
        """Follow the arcs of all nodes within a usual arc's time of those that are settled."""
        arcs, limit_s = self._arcs, self._settled_s + self._arcs.usual_s
        at, kept, self._settled_s = 0, 0, math.inf
        while at < self._size:  # The frontier grows.
            node, time_s = self._nodes[at], self._found_s[at]
            at += 1
            if time_s > self._times_s[node]:
                continue
            if time_s > limit_s:
                self._nodes[kept], self._found_s[kept] = node, time_s
                kept, self._settled_s = kept + 1, min(self._settled_s, time_s)
                continue
            for arc in range(arcs.firsts[node], arcs.firsts[node + 1]):
                source, total_s = arcs.sources[arc], time_s + arcs.costs_s[arc]
                if total_s < self._times_s[source]:
                    self._reach(source, total_s)
        self._size = kept

    def _reach(self, node: int, time_s: float) -> None:
        if self._size == len(self._nodes):
            self._grow()
        self._nodes[self._size] = node
        self._times_s[node] = self._found_s[self._size] = time_s
        self._size += 1

    def _grow(self) -> None:
        self._nodes, self._found_s = _doubled("i", self._nodes), _doubled("d", self._found_s)


def _doubled(code: str, values: "array[Any]") -> "array[Any]":
    """Compiled, `values` is a view, which would be copied one number at a time."""
    return array(code, bytes(values)) * 2
