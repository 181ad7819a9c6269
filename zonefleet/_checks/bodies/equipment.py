"""The bodies of vehicles against the true state of simulated doors and lifts.

It goes by what each simulated door and lift notes of itself, and not by what it has told the
coordinator. A door is a point at the middle of its edge, and a lift one at each of its stops.
"""

from bisect import bisect_right
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonefleet._checks.bodies.on_graph import GraphFloor
from zonefleet._checks.bodies.track import Floats, Points
from zonefleet_agents.equipment import Equipment
from zonefleet_core.site.site import Site

_ABOARD_M = 0.125
"""A body whose middle is this near to a stop is wholly in the car."""

_Spells = list[tuple[float, tuple[str | None] | None]]
"""From each time on, where it stands open."""


class _LoggedEquipment(Equipment):
    def __init__(self, name: str, site: Site, boot: int, spells: _Spells) -> None:
        super().__init__(name, site, boot)
        self._spells = spells

    def receive(self, now: float, topic: str, message: Any) -> None:
        super().receive(now, topic, message)
        self._note(now)

    def wake(self, now: float) -> None:
        super().wake(now)
        self._note(now)

    def _note(self, now: float) -> None:
        if self.knows_its_place and self.passable_at != self._spells[-1][1]:
            self._spells.append((now, self.passable_at))


class TrueEquipment:
    """When each simulated door and lift was truly open. One whose program ends stays as it is."""

    def __init__(self) -> None:
        self._spells: dict[str, _Spells] = {}

    def agent_for(self, name: str, site: Site, boot: int) -> Equipment:
        """A simulated door or lift that notes its state here."""
        return _LoggedEquipment(name, site, boot, self._spells.setdefault(name, [(-np.inf, None)]))

    def faults(
        self,
        floor: GraphFloor,
        times: Floats,
        poses: tuple[Points, Points],
        levels: NDArray[np.int_],
        arrives: NDArray[np.bool_],
        halves_m: Points,
    ) -> Iterator[tuple[int, int, str]]:
        """The row, the moment and the name, wherever a body is in something that is not open.

        `arrives` says where a body has just ridden to another level. `halves_m` has half the
        length and half the width of each row's body.
        """
        middles, headings = poses
        for name, stop, zone, point in _gaps(floor):
            if name not in self._spells:
                continue
            apart = (point - middles) / headings
            covers = (abs(apart.real) < halves_m.real[:, None]) & (levels == floor.level(zone))
            covers &= abs(apart.imag) < halves_m.imag[:, None]
            if stop is not None:
                covers &= (abs(apart) > _ABOARD_M) | arrives
            for row, moment in np.argwhere(covers).tolist():
                # A ride has ended at some time since the look before.
                since = times[moment - 1] if arrives[row, moment] else times[moment]
                if not self._is_open(name, stop, since, times[moment]):
                    yield row, moment, name

    def forget(self, t: float) -> None:
        """Drop all that is older than `t`."""
        for spells in self._spells.values():
            del spells[: max(bisect_right(spells, t, key=itemgetter(0)) - 1, 0)]

    def _is_open(self, name: str, stop: str | None, since: float, until: float) -> bool:
        spells = self._spells[name]
        first, last = (bisect_right(spells, t, key=itemgetter(0)) for t in (since, until))
        return any(state == (stop,) for _, state in spells[max(first - 1, 0) : last])


def _gaps(floor: GraphFloor) -> Iterator[tuple[str, str | None, str, complex]]:
    """Each place to check: whose it is, its stop if it has one, a zone on its level, its point."""
    for name, turns in floor.graph.doors.items():
        for turn in turns:
            path = floor.paths[turn]
            yield name, None, turn[0], complex(*path.point(path.length / 2))
    for name, stops in floor.graph.lifts.items():
        yield from ((name, stop, stop, complex(*floor.points[stop])) for stop in stops)
