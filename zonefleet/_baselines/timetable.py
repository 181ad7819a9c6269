"""Time-window routing: the reserved windows, and the rule that vehicles keep their order.

Every plan ends in a depot, and windows never overlap. So of all claims that are yet to be granted,
the one that is planned first waits for nobody who cannot move, however late vehicles are.
"""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from zonefleet._baselines.pace import Pace, Stride
from zonefleet._baselines.relaxed_rules import Locking
from zonefleet_core.model.layout import Turn
from zonefleet_core.model.site import Site
from zonefleet_core.model.traffic import Refusal


@dataclass(slots=True, eq=False)
class Window:
    """A vehicle's time in a zone, and in the turn that leads there."""

    vehicle: str
    before: str
    zone: str
    enter_at: float
    """Minus infinity once it is granted."""
    clear_at: float
    """When `before` and the turn are released."""
    leave_at: float = math.inf
    dwell_s: float | None = None
    """Set at the order's stop."""


@dataclass(slots=True, eq=False)
class Plan:
    """The windows that a vehicle holds, then those that it has reserved."""

    windows: list[Window]
    held: int = 1
    order: int | None = None
    """The `n` of the order whose stop it leads to."""
    ready_at: float = 0.0
    """When the vehicle will need its next zone, going by its last grant."""
    speed_m_s: float = 0.0
    waits_s: float = 0.0
    """The waiting that was planned."""

    @property
    def last(self) -> Window:
        """The window of the black zone."""
        return self.windows[self.held - 1]

    @property
    def ahead(self) -> list[Window]:
        """The windows that are not granted yet."""
        return self.windows[self.held :]


class Timetable(Locking):
    """Grants a zone in the planned order. A vehicle that is early need not wait for its time."""

    def __init__(self, site: Site, clock: Callable[[], float]) -> None:
        super().__init__(site.layout, site.scenario.traffic.go_ahead)
        self.pace = Pace(site.geometry)
        self._clock = clock
        self.plans: dict[str, Plan] = {}
        self.in_zone: defaultdict[str, list[Window]] = defaultdict(list)
        self.changed: dict[str, None] = {}
        """The vehicles that have given up windows. Those that waited for them must ask again."""
        self._in_crossing: defaultdict[str, list[Window]] = defaultdict(list)
        self._rivals = {turn: frozenset(rivals) for turn, rivals in site.layout.turns.items()}

    @property
    def now(self) -> float:
        """The time of the step in hand."""
        return self._clock()

    def next_zone(self, vehicle: str) -> str | None:
        """The zone that a vehicle is to claim next."""
        plan = self.plans[vehicle]
        return plan.windows[plan.held].zone if plan.held < len(plan.windows) else None

    def conflicts(self, vehicle: str, turn: Turn) -> list[Window]:
        """The windows of others whose turns conflict with `turn`."""
        if turn not in self._rivals:
            return []
        rivals, windows = self._rivals[turn], self._in_crossing[self.layout.lane_of[turn[0]].end]
        return [w for w in windows if (w.before, w.zone) in rivals and w.vehicle != vehicle]

    def refusal(self, vehicle: str, zone: str) -> Refusal | None:
        plan = self.plans[vehicle]
        window = plan.windows[plan.held]
        if (queue := self.in_zone[zone]) and queue[0] is not window:
            return Refusal("zone", (zone,), (queue[0].vehicle,))
        for other in self.conflicts(vehicle, (window.before, zone)):
            if other.enter_at < window.enter_at:
                return Refusal("turn", (other.before, other.zone), (other.vehicle,))
        return super().refusal(vehicle, zone)

    def claim(self, vehicle: str, zone: str) -> None:
        super().claim(vehicle, zone)
        plan = self.plans[vehicle]
        if plan.last.dwell_s is not None:
            plan.order = None
        plan.held += 1
        window = plan.last
        stride = self.pace.stride(window.before, zone, plan.speed_m_s, self.now - plan.ready_at)
        window.enter_at = -math.inf
        plan.ready_at, plan.speed_m_s = self.onward(self.now, stride, window.dwell_s)

    def arrive(self, vehicle: str, next_zone: str | None) -> None:
        super().arrive(vehicle, next_zone)
        plan = self.plans[vehicle]
        plan.held -= 1
        self._strike(plan.windows.pop(0))
        self._strike_turn(plan.windows[0])

    def place(self, vehicle: str, holds: tuple[str, ...], next_zone: str | None = None) -> None:
        super().place(vehicle, holds, next_zone)
        plan = self.plans.get(vehicle)
        if plan is not None and any(zone not in self.layout.depots for zone in holds):
            # A wreck keeps its plan until it is removed, with the zone that it never reached.
            plan.held = len(holds)
            return
        for window in self.plans.pop(vehicle, Plan([])).windows:
            self._strike(window)
        self.changed[vehicle] = None
        if holds:
            self.plans[vehicle] = Plan([Window(vehicle, holds[0], holds[0], -math.inf, 0.0)])

    def onward(
        self, granted_at: float, stride: Stride, dwell_s: float | None
    ) -> tuple[float, float]:
        """When the next zone is needed, and at what speed."""
        if dwell_s is None:
            return granted_at + stride.ready_s, stride.speed_m_s
        return granted_at + stride.ready_s + self.pace.stopping_s(stride.speed_m_s) + dwell_s, 0.0

    def book(self, vehicle: str, windows: list[Window]) -> None:
        """Reserve `windows` in the place of all that the vehicle has not been granted."""
        plan = self.plans[vehicle]
        for window in plan.ahead:
            self._strike(window)
        plan.windows[plan.held :] = windows
        before = plan.last
        for window in windows:
            before.leave_at, before = window.clear_at, window
            if window.zone not in self.layout.depots:
                insort(self.in_zone[window.zone], window, key=lambda other: other.enter_at)
            if window.before in self.layout.at_crossing:
                self._in_crossing[self.layout.lane_of[window.before].end].append(window)
        self.changed[vehicle] = None

    def lateness_s(self, plan: Plan) -> float:
        """How far a vehicle is from the time of its next window."""
        if plan.held == len(plan.windows):
            return 0.0
        return max(plan.ready_at, self.now) - plan.windows[plan.held].enter_at

    def retime(self) -> dict[str, float]:
        """Move all windows to the earliest times that keep their order. Says who waits how long."""
        free_at: dict[str, float] = {}
        states: dict[str, tuple[Window, float, float]] = {}
        for vehicle, plan in self.plans.items():
            ready_at = max(plan.ready_at, self.now)
            speed_m_s = plan.speed_m_s if plan.ready_at >= self.now else 0.0
            states[vehicle] = plan.last, ready_at, speed_m_s
            for window in plan.windows[: plan.held]:
                window.clear_at = min(max(window.clear_at, self.now), ready_at + 1.0)
            for window, following in zip(plan.windows, plan.windows[1 : plan.held], strict=False):
                free_at[window.zone] = window.leave_at = following.clear_at
        waits_s = dict.fromkeys(self.plans, 0.0)
        ahead = [window for plan in self.plans.values() for window in plan.ahead]
        ahead.sort(key=lambda window: window.enter_at)
        pending = set(ahead)
        for window in ahead:
            pending.remove(window)
            before, ready_at, speed_m_s = states[window.vehicle]
            enter_at = ready_at
            if window.zone not in self.layout.depots:
                enter_at = max(enter_at, free_at.get(window.zone, 0.0))
            for other in self.conflicts(window.vehicle, (window.before, window.zone)):
                if other not in pending:
                    enter_at = max(enter_at, other.clear_at)
            stride = self.pace.stride(window.before, window.zone, speed_m_s, enter_at - ready_at)
            window.enter_at = enter_at
            window.clear_at = before.leave_at = free_at[before.zone] = enter_at + stride.clear_s
            states[window.vehicle] = window, *self.onward(enter_at, stride, window.dwell_s)
            waits_s[window.vehicle] += enter_at - ready_at
        return waits_s

    def _strike(self, window: Window) -> None:
        if window.zone not in self.layout.depots:
            self.in_zone[window.zone].remove(window)
        self._strike_turn(window)

    def _strike_turn(self, window: Window) -> None:
        if window.before in self.layout.at_crossing:
            windows = self._in_crossing[self.layout.lane_of[window.before].end]
            if window in windows:
                windows.remove(window)
