"""Passing over the stretches of a virtual run in which nothing happens."""

import logging
import math

from zonefleet_coordinator.coordinator import ROUND_S
from zonefleet_core.hosts.virtual import VirtualHost

_DAY_S = 86_400
_LONG_S = 7 * _DAY_S


class IdleSkipper:
    """An idle site repeats itself. Whole periods of that can be left out, and no record differs.

    A radio or a battery does not repeat itself, so runs that have one are simulated throughout.
    """

    def __init__(self, host: VirtualHost, heartbeat_s: float) -> None:
        self._host = host
        self._period_s = math.lcm(round(ROUND_S * 1000), round(heartbeat_s * 1000)) / 1000
        self._warned = False

    def skip(self, quiet_since: float, at_most_until: float) -> None:
        """Skip what can be. Nothing has been recorded after `quiet_since`."""
        now, agents = self._host.now, self._host.agents
        if now - quiet_since <= ROUND_S or "coordinator" not in agents or not self._host.bus_up:
            return
        until = min(at_most_until, *(agent.idle_until(now) for agent in agents.values()))
        if (periods := math.ceil((until - now) / self._period_s) - 2) > 0:
            self._host.skip(periods * self._period_s)
        elif until <= now and not self._warned:
            self._warn(agents["coordinator"].idle_until(now) - now)

    def _warn(self, idle_s: float) -> None:
        if idle_s > _LONG_S:
            self._warned = True
            logging.getLogger("zonefleet").warning(
                "the next job is %s days off. With a radio, batteries or firmware, all of that "
                "time is simulated; check the release times",
                f"{idle_s / _DAY_S:,.0f}",
            )
