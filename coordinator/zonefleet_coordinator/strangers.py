"""Vehicles of another run, which stand on the site where this run's zone table does not show them.

When a coordinator is lost with its journal, its vehicles stop at the end of what they hold and go
on reporting. The next run calls each of them a stranger. While there is one, no zone is known to
be free, so the run grants nothing and puts no vehicle into a depot.

Every report of a stranger is answered with an invitation to join. A client that knows it comes to
rest, and then offers its place as `start`. Once all have offered, the scheme takes them over
together, because it may have no safe state for some of them alone. The only other way to stop
being a stranger is an operator's word that the vehicle is off the floor. Neither silence nor a
restart, of the vehicle or of the coordinator, ends the wait: none of them moves a body.

A run cannot wait for a vehicle that it has not heard yet, so a new one first listens for a while.
And one stranger shows that there was an earlier run, whose other vehicles may be out of radio
reach or switched off. From then on the run also waits for each of its fleet that it has not heard.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from zonefleet_coordinator.authorities import Authorities
from zonefleet_coordinator.journal import StrangerRow, VehicleRow
from zonefleet_coordinator.sessions import Sessions
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import StrangerStep
from zonefleet_core.protocol.messages import Report, Stranger
from zonefleet_core.protocol.operating import AgentStatus
from zonefleet_core.scenario.fields import MOST_VEHICLES

_LEAST_LISTENING_S = 5.0
"""A reference client that is not answered repeats its report within 4 s and a round trip."""
_HEARTBEATS = 2
"""Time for any vehicle to be heard, even if one report is lost."""
_OLD_BOOTS = 8


class Strangers:
    """`listen` makes a run that has no vehicles yet wait for those of another run to be heard."""

    def __init__(
        self,
        scheme: Scheme,
        sessions: Sessions,
        authorities: Authorities,
        listen: bool,
    ) -> None:
        self._scheme, self._sessions = scheme, sessions
        self._authorities = authorities
        self._fleet, self._journal = scheme.fleet, scheme.journal
        scenario = scheme.site.scenario
        self._hearing_s = _HEARTBEATS * scenario.traffic.heartbeat_s
        self._least_s = self._hearing_s if scenario.fleet.open else _LEAST_LISTENING_S
        self._real_time = scenario.speed == 1
        restored = self._journal.restored
        self._rows = {row.name: row for row in restored if isinstance(row, StrangerRow)}
        known = {*self._rows, *(row.name for row in restored if isinstance(row, VehicleRow))}
        self._unheard = {name: None for name in scenario.fleet.names if name not in known}
        self._awaited = {name: row for name, row in self._rows.items() if row.state == "awaited"}
        self.listening = listen
        self._listening_since: float | None = None
        self._latest: dict[str, tuple[float, Report]] = {}
        """Of each awaited vehicle, the last report and when it came."""
        self._refused: dict[str, str] = {}
        self.early: dict[str, Report] = {}
        """By topic, the last report of each new vehicle that asked to join while it listened."""
        self._untried = False
        """Whether the offers have changed since the scheme last saw them."""
        self._fleet.frozen = listen or self.waiting

    @property
    def waiting(self) -> bool:
        """Whether any vehicle must join, or be declared off the floor, before the run goes on."""
        return bool(self._awaited or (self._rows and self._unheard))

    def concerns(self, name: str, report: Report) -> bool:
        """Whether a report is for `take`, and not for the run itself."""
        self._unheard.pop(name, None)
        member, row = self._fleet.members.get(name), self._rows.get(name)
        if report.run:
            return report.run != self._scheme.run.run
        if member is not None and report.boot in (member.row.boot, *member.old_boots):
            return False
        if row is not None and row.state != "awaited" and report.boot in row.boots:
            return report.start is not None
        if name in self._awaited or report.former_run:
            return True
        # A real body stays where it is through a restart, and so may be one of the lost run's.
        real = report.body == "real" or (report.body is None and self._real_time)
        return real and member is None and self.waiting and self._sessions.may_join(name)

    def take(self, t: float, name: str, report: Report) -> None:
        """Hear a vehicle of another run, and tell it what to do."""
        row = self._awaited.get(name)
        if row is None and (row := self._meet(t, name, report)) is None:
            return
        if report.boot not in row.boots:
            row.boots = (report.boot, *row.boots)[:_OLD_BOOTS]
            self._journal.changed[f"stranger/{name}"] = row
        if report.former_run and not report.run and report.start is None:
            # Its run had taken it off the guide-path. It is placed like any new vehicle.
            self._conclude(StrangerStep(t, name, "removed", row.run))
            return
        _, before = self._latest.get(name, (t, None))
        self._latest[name] = t, report
        if before is None or _offer(before) != _offer(report):
            self._refused.pop(name, None)
            self._untried = True
        if not self._sessions.knows(name):
            self._authorities.turn_away(name, report.boot, "unknown vehicle")
        elif report.run:
            self._authorities.turn_away(name, report.boot, "of another run", join=True)
        else:
            why = self._refused.get(name, "waiting for others" if report.start else "no start")
            self._authorities.turn_away(name, report.boot, why)

    def keep_early(self, topic: str, report: Report) -> None:
        """Keep a new vehicle's report until the listening ends, in case it is not sent again."""
        if topic in self.early or len(self.early) < MOST_VEHICLES:
            self.early[topic] = replace(report, ping=0)  # The wait is no round trip.

    def release_early(self) -> list[tuple[str, Report]]:
        """The reports that were kept, each with its topic."""
        kept, self.early = list(self.early.items()), {}
        return kept

    def remove(self, t: float, name: str) -> bool:
        """Take an operator's word that a vehicle is off the floor. Says whether it is known."""
        if self._rows and name in self._unheard:
            del self._unheard[name]
            self._rows[name] = self._awaited[name] = StrangerRow(name, 0)
        if name in self._awaited:
            self._conclude(StrangerStep(t, name, "removed", self._awaited[name].run))
        return name in self._rows

    def tick(self, t: float, hears: bool) -> None:
        """Count the time listened, which is only that in which the coordinator `hears` itself."""
        self._untried = bool(self._awaited)
        if not self.listening:
            return
        if self._listening_since is None or not hears:
            self._listening_since = t
        least_s = max(self._least_s, self._hearing_s if self._unheard else 0.0)
        self.listening = t - self._listening_since < least_s - 0.01  # Times are rounded.

    def settle(self, t: float) -> None:
        """Place the vehicles if all have offered, and let the run go on once none is awaited."""
        if self._untried and not self.listening and not self._unheard:
            self._untried = False
            self._take_over(t)
        if self._fleet.frozen and not self.listening and not self.waiting:
            self._fleet.frozen = False
            # The answer to an authority renews the vehicle's claim.
            self._fleet.news.update(dict.fromkeys(self._fleet.members.values()))

    def listed(self, t: float) -> tuple[Stranger, ...]:
        """Whom the run waits for, and what an operator can do about each."""
        runs = {name: row.run for name, row in self._awaited.items()}
        runs.update(dict.fromkeys(self._unheard if self._rows else (), 0))
        return tuple(Stranger(name, run, self._why(t, name)) for name, run in runs.items())

    def overview(self, t: float) -> Iterator[AgentStatus]:
        """The same, as rows of `zonefleet status`."""
        for name, why in ((stranger.vehicle, stranger.why) for stranger in self.listed(t)):
            quiet_s = round(t - self._latest[name][0], 1) if name in self._latest else None
            heard = quiet_s is not None and quiet_s <= self._hearing_s
            doing = "not joined" if name in self._unheard else "of another run"
            yield AgentStatus(name, "vehicle", heard, quiet_s, doing, why)

    def records(self, t: float) -> Iterator[StrangerStep]:
        """The awaited vehicles, for a snapshot."""
        return (StrangerStep(t, name, "heard", row.run) for name, row in self._awaited.items())

    def _meet(self, t: float, name: str, report: Report) -> StrangerRow | None:
        """Begin to wait for a vehicle, unless the report is from a life that is dealt with."""
        member, known = self._fleet.members.get(name), self._rows.get(name)
        run = report.run or report.former_run
        if member is not None and report.boot in (member.row.boot, *member.old_boots):
            return None
        if known is not None and report.boot in known.boots:
            if known.state == "removed":
                self._authorities.turn_away(name, report.boot, "declared off the floor")
            return None
        # With no room the run is waiting already, and this one is met when there is room again.
        if not topics.NAME.fullmatch(name) or len(self._awaited) >= MOST_VEHICLES:
            return None
        row = StrangerRow(name, run, boots=known.boots if known else ())
        self._rows[name] = self._awaited[name] = row
        self._journal.events.append(StrangerStep(t, name, "heard", run))
        self._fleet.frozen = True
        self.early.clear()  # After a wait of any length, their senders may be gone.
        for other in self._fleet.members:
            if self._scheme.claimed(other) is not None:
                self._fleet.news[self._fleet.members[other]] = None  # It may hold the token.
            self._scheme.drop_claim(t, other)
        return row

    def _take_over(self, t: float) -> None:
        offers = {name: report for name, (_, report) in self._latest.items() if _offer(report)}
        members = self._fleet.members
        newcomers = {n: r for n, r in offers.items() if n not in members}
        self._refused = {}
        # One that this run has known before gives up its old zones first, like any that restarts.
        for name in [name for name in offers if name in members]:
            if why := self._sessions.start(t, name, offers[name]):
                self._refused[name] = why
            else:
                self._joined(t, name, offers[name])
        all_offer = newcomers.keys() == self._awaited.keys()
        if newcomers and all_offer and all(map(self._sessions.may_join, newcomers)):
            self._refused.update(self._sessions.take_over(t, newcomers))
            for name in () if self._refused else newcomers:
                self._joined(t, name, newcomers[name])

    def _joined(self, t: float, name: str, report: Report) -> None:
        self._conclude(StrangerStep(t, name, "joined", self._awaited[name].run, report.loaded))

    def _conclude(self, step: StrangerStep) -> None:
        name = step.vehicle
        row = self._journal.changed[f"stranger/{name}"] = self._awaited.pop(name)
        row.state = "joined" if step.step == "joined" else "removed"
        self._latest.pop(name, None)
        self._refused.pop(name, None)
        self._journal.events.append(step)
        self._untried = True

    def _why(self, t: float, name: str) -> str:
        remove = f"take it off the floor and say so: zonefleet inject remove {name}"
        heard_at, report = self._latest.get(name, (t, None))
        if not self._sessions.knows(name):
            return f"it is not in this run's fleet. Start the run again with it, or {remove}"
        if name in self._unheard:
            return f"it has not been heard, and may stand on the floor. Switch it on, or {remove}"
        if report is None or (t - heard_at > self._hearing_s and not _offer(report)):
            return f"it is silent, and may still stand there. Bring it back, or {remove}"
        if why := self._refused.get(name):
            return f"it cannot join in {report.start}: {why}. Restart it elsewhere, or {remove}"
        if _offer(report):
            return f"it is ready to join in {report.start}, as soon as all others are"
        if not report.run:
            return f"it has restarted, and does not say where it stands. Have it say, or {remove}"
        if report.broken or report.manual or report.blocked:
            return f"it cannot drive to the end of its zones. Free it, or {remove}"
        return (
            "it has been asked to come to rest and join. If its client cannot,"
            f" restart it with its start zone, or {remove}"
        )


def _offer(report: Report) -> tuple[int, str, int] | None:
    """The boot and the place that a report offers, if it does."""
    if report.run or report.start is None or report.speed_mm_s:
        return None
    return report.boot, report.start, report.front_mm
