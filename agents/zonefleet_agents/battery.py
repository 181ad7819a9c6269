"""A simulated battery. Between two changes of plan its charge is worked out in closed form."""

import math

from zonefleet_core.agent import NEVER
from zonefleet_core.scenario.battery_spec import BatterySpec


class Battery:
    """`plan` says what the vehicle will do, and `run_to` accounts for what it has done."""

    def __init__(self, spec: BatterySpec, repair_s: float) -> None:
        self._spec, self._repair_s = spec, repair_s
        self.level = self._spec.start
        """A share of the capacity."""
        self.charging = False
        self.due_at = NEVER
        """When, by the plan, it starts to charge or runs flat."""
        self._flat_at = self._mended_at = NEVER
        self._since = 0.0
        self._placed = False
        self._phases: list[tuple[float, float]] = []
        """When each ends, and what the level gains in each of its seconds."""

    @property
    def permille(self) -> int:
        """The level as reports give it. Only a flat battery has 0."""
        return max(round(self.level * 1000), math.ceil(self.level))

    def take(self, permille: int | None) -> None:
        """Take a placement. A program that has just started learns its body's charge from it."""
        if not self._placed and permille is not None:
            self.level = permille / 1000
        self._placed = True

    def stays_flat(self, now: float, is_broken: bool) -> bool:
        """Whether it still waits for the crew, who take as long over it as over any repair."""
        if not self.level and not is_broken and now >= self._mended_at:
            self.level, self._mended_at = 1.0, NEVER
        return self._mended_at < NEVER

    def run_to(self, now: float) -> None:
        """Bring the level up to date."""
        for until, gain in self._phases:
            if (end := min(until, now)) > self._since:
                self.level = min(max(self.level + gain * (end - self._since), 0.0), 1.0)
                self._since = end
        if self._flat_at <= now:
            self.level = 0.0
        if self.level:
            self._mended_at = NEVER
        elif self._mended_at == NEVER:
            self._mended_at = now + self._repair_s
        self._since = now

    def plan(self, now: float, rest_at: float, handled_at: float, charges: bool) -> None:
        """From now on it drives until `rest_at`, handles a load, and then stands or `charges`."""
        spec, per_kw = self._spec, 1 / (3600 * self._spec.capacity_kwh)
        self._phases = [
            (rest_at, -spec.driving_kw * per_kw),
            (handled_at, -spec.handling_kw * per_kw),
            (NEVER, (spec.charger_kw if charges else -spec.standing_kw) * per_kw),
        ]
        self.charging = charges and rest_at <= now
        self._flat_at = self._runs_flat_at(now)
        self.due_at = min(self._flat_at, rest_at if charges and rest_at > now else NEVER)

    def switch_off(self) -> None:
        """A wreck draws nothing."""
        self._phases, self.charging, self._flat_at, self.due_at = [], False, NEVER, NEVER

    def _runs_flat_at(self, now: float) -> float:
        level, start = self.level, now
        for until, gain in self._phases if level else ():
            if until > start and gain < 0:
                if (flat_at := start - level / gain) <= until:
                    return flat_at
                level += gain * (until - start)
            start = max(start, until)
        return NEVER
