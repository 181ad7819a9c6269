"""A simulated door or lift. A real controller can take its place: see docs/protocol.md.

A door is a lift with one stop. To get to another stop, the car shuts its door, travels, and opens.
A new call may come at any moment, and it then goes on from wherever it is.
"""

from typing import Any

from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.equipment import Call, EquipmentState
from zonefleet_core.protocol.messages import VERSION, Fault
from zonefleet_core.site.graph.site import GraphSite
from zonefleet_core.site.site import Site

_BOOT_STEP = 0x9E3779B9
"""Keeps clear of the boots that a counter will give."""
_NEAR_S = 1e-6


class Equipment(Agent):
    """Its places are counted in seconds of travel: up the shaft, and from shut to open."""

    def __init__(self, name: str, site: Site, boot: int = 1) -> None:
        super().__init__(name, topics.call(name), topics.fault(name))
        assert isinstance(site, GraphSite)
        graph = site.graph
        self._heights_s: dict[str | None, float] = {None: 0.0}
        if lift := graph.spec.lifts.get(name):
            self._heights_s = {stop: n * lift.ride_s for n, stop in enumerate(graph.lifts[name])}
        self._door_s = lift.door_s if lift else graph.spec.doors[name].open_s
        self._heartbeat_s = site.scenario.traffic.heartbeat_s
        self._boot, self._seq, self._run, self._n = boot, 0, 0, 0
        self._stop = self._goal = next(iter(self._heights_s))
        self._opens = self._down = False
        self._height_s = self._opened_s = self._moved_at = 0.0
        self.knows_its_place = False
        """A process that has just started has no body yet. The first call says where that was."""

    @property
    def passable_at(self) -> tuple[str | None] | None:
        """The stop at which it stands fully open, in a tuple, since a door's stop is None."""
        height_s = self._heights_s[self._stop]
        stays = self._down or (self._opens and self._goal == self._stop)
        is_open = stays and self._height_s == height_s and self._opened_s == self._door_s
        return (self._stop,) if is_open else None

    def start(self, now: float) -> None:
        self._moved_at = now
        self._report(now)

    def receive(self, now: float, topic: str, message: Any) -> None:
        self._move(now)
        if type(message) is Call:
            self._take_call(message)
        elif type(message) is not Fault or message.broken == self._down:
            return
        else:
            self._down = message.broken
        self.wake(now)

    def wake(self, now: float) -> None:
        self._move(now)
        self._report(now)

    def idle_until(self, now: float) -> float:
        return NEVER if self._left_s() == NEVER else now

    def skip(self, seconds: float) -> None:
        self.wake_at += seconds

    def _take_call(self, call: Call) -> None:
        if call.boot != self._boot or (call.open and call.stop not in self._heights_s):
            return
        if self._run not in (0, call.run):
            # A new boot makes sure that no late call of the old run is obeyed after this one's.
            self._boot, self._run, self._n = (self._boot + _BOOT_STEP) % 2**32, 0, 0
            return
        self._run = call.run
        if call.n > self._n:
            if not self.knows_its_place and call.was_at in (None, *self._heights_s):
                self._stop = self._goal = call.was_at or self._stop
                self._height_s = self._heights_s[self._stop]
                self._opened_s = self._door_s * call.was_open
            self._n, self._opens, self.knows_its_place = call.n, call.open, True
            self._goal = call.stop if call.open else self._goal

    def _move(self, now: float) -> None:
        """Go on to the time `now`."""
        left_s, self._moved_at = now - self._moved_at, now
        if self._down:
            return
        goal_s = self._heights_s[self._goal]
        if self._height_s != goal_s:
            self._opened_s, left_s = _towards(self._opened_s, 0.0, left_s)
        if self._height_s != goal_s and not self._opened_s:
            self._height_s, left_s = _towards(self._height_s, goal_s, left_s)
        if self._height_s == goal_s:
            self._stop = self._goal
            self._opened_s, _ = _towards(self._opened_s, self._door_s * self._opens, left_s)

    def _left_s(self) -> float:
        """Until it has done as it is called to. NEVER if it has, or cannot."""
        travel_s = abs(self._heights_s[self._goal] - self._height_s)
        wanted_s = self._door_s * self._opens
        left_s = (
            self._opened_s + travel_s + wanted_s if travel_s else abs(wanted_s - self._opened_s)
        )
        return NEVER if self._down or not left_s else left_s

    def _report(self, now: float) -> None:
        self._seq += 1
        left_s, as_called = self._left_s(), self._opens and self.passable_at == (self._goal,)
        state = EquipmentState(
            VERSION,
            self._boot,
            self._seq,
            self._run,
            self._n,
            open=as_called and self._n > 0,
            moving=left_s != NEVER,
            stop=self._stop,
            down=self._down,
        )
        self.outbox.append((topics.state(self.name), state))
        self.wake_at = now + min(left_s, self._heartbeat_s)


def _towards(place_s: float, goal_s: float, time_s: float) -> tuple[float, float]:
    """Where so much time brings it, and how much is left once it is there."""
    way_s = abs(goal_s - place_s)
    if way_s <= time_s + _NEAR_S:
        return goal_s, max(time_s - way_s, 0.0)
    return place_s + (time_s if goal_s > place_s else -time_s), 0.0
