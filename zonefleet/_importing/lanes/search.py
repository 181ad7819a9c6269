"""Shortest ways, found lazily so that a search costs only as much as it looks at."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from heapq import heappop, heappush
from itertools import count
from typing import Generic, TypeVar

Node = TypeVar("Node", bound=Hashable)


class Search(Generic[Node]):
    """Dijkstra's search. It yields each node that it reaches, nearest first."""

    def __init__(
        self, starts: Iterable[Node], steps: Callable[[Node], Iterable[tuple[Node, float]]]
    ) -> None:
        self._starts, self._steps = starts, steps
        self._before: dict[Node, Node | None] = {}
        self.distance_m: dict[Node, float] = {}

    def __iter__(self) -> Iterator[Node]:
        order = count()
        frontier: list[tuple[float, int, Node, Node | None]]
        frontier = [(0.0, next(order), start, None) for start in self._starts]
        while frontier:
            distance_m, _, node, before = heappop(frontier)
            if node not in self._before:
                self._before[node], self.distance_m[node] = before, distance_m
                yield node
                for following, step_m in self._steps(node):
                    heappush(frontier, (distance_m + step_m, next(order), following, node))

    def began_at(self, node: Node) -> bool:
        """Whether a node that has been reached is one of the starts."""
        return self._before[node] is None

    def way_to(self, node: Node) -> list[Node]:
        """The nodes from a start to one that has been reached."""
        way = [node]
        while (before := self._before[way[-1]]) is not None:
            way.append(before)
        return way[::-1]
