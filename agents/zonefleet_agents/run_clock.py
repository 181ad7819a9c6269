"""The run's time, for agents that keep to a schedule."""

from zonefleet_core.protocol.messages import Status

_GONE_S = 15.0
_ROUNDING_S = 0.001


class RunClock:
    """Follows the coordinator's heartbeat. The run's time is the agent's own plus `offset_s`."""

    def __init__(self) -> None:
        self.offset_s = 0.0
        self.status: Status | None = None
        """The newest of the run that is followed."""
        self._heard_at = 0.0

    def follow(self, now: float, status: Status) -> bool:
        """Take a heartbeat, unless it is a rival coordinator's. Says whether it was taken."""
        last = self.status
        if last is not None and not last.finished and now - self._heard_at < _GONE_S:
            rival = status.run != last.run or status.epoch < last.epoch
            if rival:
                return False
        self.status, self._heard_at = status, now
        if abs(status.t - now - self.offset_s) > _ROUNDING_S:
            self.offset_s = status.t - now
        return True
