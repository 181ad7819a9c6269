"""The global crossing token, when it travels to the vehicles."""

from zonefleet_core.agent import NEVER


class CrossingToken:
    """Lent to one vehicle at a time, first come first served.

    Each loan has a new fence number, so a token that comes back after its lease is worthless.
    """

    def __init__(self, lease_s: float) -> None:
        self._lease_s = lease_s
        self._queue: dict[str, float] = {}
        self.holder: str | None = None
        self.fence = 0
        self.expires_at = NEVER

    def ask(self, vehicle: str, round_trip_s: float) -> None:
        """Join the queue. A slow link lengthens the lease, up to twice."""
        if vehicle != self.holder:
            self._queue[vehicle] = self._lease_s + min(round_trip_s, self._lease_s)

    def lend(self, now: float) -> str | None:
        """If the token is here, give it to the first in the queue, and say who that is."""
        if self.holder is not None or not self._queue:
            return None
        self.holder = next(iter(self._queue))
        self.fence += 1
        self.expires_at = now + self._queue.pop(self.holder)
        return self.holder

    def release(self, vehicle: str) -> None:
        """Take a vehicle out of the queue, and the token from it."""
        self._queue.pop(vehicle, None)
        if vehicle == self.holder:
            self.holder, self.expires_at = None, NEVER
