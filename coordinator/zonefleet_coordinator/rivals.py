"""Listening to the heartbeats on the site: the coordinator's own, and any other's.

At most one coordinator may work a site. Whoever hears one with a better right stops for good.

    the other is                          the better right is that of
    the same run, in another epoch        the later epoch
    the same run and epoch (a twin, that  one that is past resuming, since it may have granted;
    resumed from a copy of the journal)   then the higher `instance`
    another run                           the one with more vehicles; then the older

Safety does not rest on these messages arriving: see `resumption` for twins, and `strangers` for
another run.
"""

from zonefleet_core.protocol.messages import Status

TICK_S = 5.0
"""The time between two heartbeats."""
_DEAF_S = 2.5 * TICK_S


class Rivals:
    """`instance` is this coordinator's, as in its `Status`."""

    def __init__(self, instance: int) -> None:
        self.instance = instance
        self.winner: Status | None = None
        """The heartbeat of a coordinator with a better right to the site."""
        self.echoed = False
        """Whether its own heartbeat has come back yet."""
        self.echo_at = 0.0

    def is_deaf(self, now: float) -> bool:
        """If its own heartbeat does not come back, it is the coordinator that cannot hear."""
        return now - self.echo_at > _DEAF_S

    def is_echo(self, now: float, status: Status, run: int, epoch: int) -> bool:
        """Whether a heartbeat is its own. If so, the time is noted."""
        if (status.run, status.epoch, status.instance) != (run, epoch, self.instance):
            return False
        self.echo_at, self.echoed = now, True
        return True

    def compare(self, own: Status, other: Status) -> bool:
        """Settle who has the better right. Says whether the other is a twin, to be answered."""
        if self.winner is not None:
            return False
        twin = (other.run, other.epoch) == (own.run, own.epoch) and not other.finished
        if twin:
            beaten = (not other.resuming, other.instance) > (not own.resuming, own.instance)
        elif other.run == own.run:
            beaten = other.epoch > own.epoch
        else:
            at_work = not other.finished and not own.finished
            beaten = at_work and _rank(other, own) > _rank(own, other)
        if beaten:
            self.winner = other
        return twin


def _rank(one: Status, other: Status) -> tuple[int, bool, int]:
    # One that is resuming has yet to learn whether any vehicle obeys it.
    return 0 if one.resuming else one.vehicles, one.t > other.t + TICK_S, one.run
