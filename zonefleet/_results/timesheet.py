"""Where one vehicle's time went."""

from zonefleet_core.protocol.events import Metered, Ordered

USES = ("loaded", "empty", "handling", "waiting", "charging", "parked", "out_of_service")
_DRIVING = USES[:2]


class Timesheet:
    """Every second after `from_s` goes to one of `USES`.

    Time is first booked by the vehicle's order. Picks, drops and hold-ups are then taken out of
    its driving. A claim may wait while the vehicle still drives, so hold-ups are what the vehicle
    has counted itself, unless it counts nothing.
    """

    def __init__(self, t: float, from_s: float) -> None:
        self.use = "parked"
        self.holds: tuple[str, ...] = ()
        self.order: Ordered | None = None
        self.order_before: Ordered | None = None
        self.loaded = self.charging = self.broken = False
        self.jobs = 0
        self.held_up_at: float | None = None
        self.longest_hold_up_s = 0.0
        self._from_s, self._since, self._read_at = from_s, t, t
        self._spent_s = dict.fromkeys(USES, 0.0)
        self._claims_s = dict.fromkeys(_DRIVING, 0.0)
        self._metered_s: float | None = None

    def counted_s(self, start_s: float, end_s: float) -> float:
        """The part of a spell that is after the warm-up."""
        return max(end_s - max(start_s, self._from_s), 0.0)

    def switch(self, t: float, use: str) -> None:
        """From now on its time goes to `use`."""
        self._spent_s[self.use] += self.counted_s(self._since, t)
        self.use, self._since = use, t

    def handle(self, t: float) -> float:
        """It has finished a pick or a drop. Returns how long that took."""
        self.switch(t, self.use)
        dwell_s = self.counted_s(t - self.order.dwell_ms / 1000, t) if self.order else 0.0
        dwell_s = min(dwell_s, self._spent_s[self.use])
        self._spent_s[self.use] -= dwell_s
        self._spent_s["handling"] += dwell_s
        return dwell_s

    def go_on(self, t: float) -> None:
        """Its claim waits no longer."""
        if self.held_up_at is not None:
            waited_s = self.counted_s(self.held_up_at, t)
            self.longest_hold_up_s = max(waited_s, self.longest_hold_up_s)
            if self.use in _DRIVING:
                self._claims_s[self.use] += waited_s
            self.held_up_at = None

    def read_meter(self, record: Metered) -> None:
        """Take what the vehicle has lost since the last reading."""
        t, span_s = record.t, record.t - self._read_at
        share = self.counted_s(self._read_at, t) / span_s if span_s else t >= self._from_s
        lost_s = (record.traffic_ms + record.network_ms) / 1000
        self._metered_s, self._read_at = (self._metered_s or 0.0) + share * lost_s, t

    def hold_up_s(self, t: float) -> float:
        """How long its claim has been waiting, if one is."""
        return 0.0 if self.held_up_at is None else self.counted_s(self.held_up_at, t)

    def spent_s(self, t: float) -> dict[str, float]:
        """By use, up to `t`."""
        spent_s = dict(self._spent_s)
        spent_s[self.use] += self.counted_s(self._since, t)
        lost_s = dict(self._claims_s)
        if self._metered_s is not None:
            weights = lost_s if any(lost_s.values()) else spent_s
            whole = sum(weights[use] for use in _DRIVING) or 1.0
            lost_s = {use: self._metered_s * weights[use] / whole for use in _DRIVING}
        if self.use in _DRIVING:
            lost_s[self.use] += self.hold_up_s(t)
        for use in _DRIVING:
            taken_s = min(lost_s[use], spent_s[use])
            spent_s[use] -= taken_s
            spent_s["waiting"] += taken_s
        return spent_s


def percents(spent_s: dict[str, float]) -> dict[str, float]:
    """Shares of the whole."""
    whole_s = sum(spent_s.values()) or 1.0
    return {use: round(100 * time_s / whole_s, 2) for use, time_s in spent_s.items()}
