"""After a restart: checking the journal against the vehicles, before anything is granted.

A journal may lack its last rows, after a power cut or because it is an older copy. A zone that it
shows as free may then be held. So a resumed coordinator first listens:

1. It says nothing to a vehicle until that vehicle has reported. An authority would change the
   numbers in the vehicle's reports, which are the evidence.
2. If a report has a higher number than the journal (a zone, placement, order or halt), the vehicle
   is ahead. If that lasts for two heartbeats, the run ends as `behind`.
3. Otherwise it answers in the new epoch. Once the vehicle has acknowledged that, no grant of the
   old epoch can still reach it.
4. It goes on when every vehicle has done so, or after `traffic.silence_s`.

Two coordinators that resume from copies of one journal have the same epoch. Each numbers its
authorities from a `first_seq` of its own, so a report's `ack` shows whom the vehicle obeys.
"""

from typing import NamedTuple

from zonefleet_coordinator.authorities import Authorities
from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import DutyRow, RunRow
from zonefleet_core.protocol.messages import Report
from zonefleet_core.scenario.spec import Scenario

_HEARTBEATS = 2
"""Time for any vehicle to be heard, even if one report is lost."""


class _Told(NamedTuple):
    """The most that a vehicle can have been told, if the journal is whole."""

    placed: int
    upto: int
    halts: int
    order: int
    wreck: bool


class _Lead(NamedTuple):
    """Since when a vehicle's reports are ahead of the journal, and the latest that was."""

    since: float
    report: Report
    text: str


class Resumption:
    """What has been heard since the restart. It is kept afterwards, for vehicles heard late."""

    def __init__(
        self,
        now: float,
        scenario: Scenario,
        run: RunRow,
        fleet: Fleet,
        duties: dict[str, DutyRow],
        authorities: Authorities,
        first_seq: int,
    ) -> None:
        self._members, self._authorities = fleet.members, authorities
        self._epoch, self._layouts = run.epoch, run.layouts
        self._unproven = {name: _told(m, duties.get(name)) for name, m in fleet.members.items()}
        """The vehicles that have not yet reported in this epoch."""
        # A vehicle may have joined in the rows that are missing.
        self._awaited = {*fleet.members, *scenario.fleet.names}
        traffic = scenario.traffic
        self._hearing_s, self._most_s = _HEARTBEATS * traffic.heartbeat_s, traffic.silence_s
        self._least_s = self._hearing_s if scenario.fleet.open else 0.0
        self._leads: dict[str, _Lead] = {}
        self._since = now
        self.listening = True
        """While it is set, the coordinator decides nothing."""
        self.removals: dict[tuple[str, int], None] = {}
        """The crew's words that came meanwhile: a wreck and its incident."""
        self.outranks_twin = False
        """Whether a twin is known to give way, so that its vehicles may be taken from it."""
        self._first_seq = first_seq
        self._defectors: set[str] = set()
        """Vehicles that have obeyed this coordinator, and now acknowledge more than it has sent."""
        authorities.unheard.update(fleet.members.values())
        for member in fleet.members.values():
            member.seq_out = first_seq - 1

    @property
    def superseded(self) -> bool:
        """Whether a twin has taken the fleet. One vehicle's nonsense must not stop a run."""
        return self._first_seq > 1 and 2 * len(self._defectors) > len(self._members)

    def excuse(self, name: str) -> None:
        """Do not wait for a vehicle that obeys another run, and has no row to bear out."""
        if name not in self._members:
            self._awaited.discard(name)

    def hear(self, now: float, name: str, report: Report) -> None:
        """Hold a report against the journal."""
        lead = self._leads.get(name)
        if text := self._lead(name, report):
            self._leads[name] = _Lead(lead.since if lead else now, report, text)
            return
        if lead is not None:
            later = report.boot == lead.report.boot and report.seq >= lead.report.seq
            if not later and not self._obeys(report):
                return
            # No sound vehicle's numbers go back, so that was nonsense, which must not end a run.
            del self._leads[name]
        member = self._members.get(name)
        if member is not None:
            self._authorities.unheard.discard(member)
            if report.epoch == self._epoch and report.ack > member.seq_out:
                self._defectors.add(name)
            else:
                self._defectors.discard(name)
        if self._obeys(report):
            self._unproven.pop(name, None)
        if not self.listening:
            return
        if member is not None:
            member.heard_at = now
            row = member.row
            if name in self._unproven and (report.boot, report.placed) == (row.boot, row.placed):
                # The report may be old, or a grant under way. The new epoch shuts out both.
                self._authorities.answer(member, report.ping)
                return
        self._awaited.discard(name)

    def start_over(self, now: float) -> None:
        """The coordinator cannot hear, so the silence so far says nothing."""
        self._since = now

    def may_end(self, now: float) -> bool:
        """Whether every vehicle has agreed, or has had its time."""
        listened_s = now - self._since
        all_heard = not self._awaited and listened_s >= self._least_s
        return not self._leads and (all_heard or listened_s > self._most_s)

    def verdict(self, now: float) -> str | None:
        """Why the run cannot go on. While nothing is granted, a lead has time to be taken back."""
        for lead in self._leads.values():
            if not self.listening or now - lead.since >= self._hearing_s:
                return f"the journal is behind: {lead.text}. No more is granted; start a new run"
        return None

    def _obeys(self, report: Report) -> bool:
        """Whether the last authority that a vehicle took can be one of this coordinator's."""
        return report.epoch == self._epoch and not 0 < report.ack < self._first_seq

    def _lead(self, name: str, report: Report) -> str | None:
        """How a report shows its vehicle to be ahead of the journal, if it does."""
        member = self._members.get(name)
        if member is None:
            return f"{name} has been placed, but is not in the journal" if report.run else None
        if (told := self._unproven.get(name)) is None:
            return None
        twins = report.epoch == self._epoch and not (self._obeys(report) or self.outranks_twin)
        if twins or (report.epoch, report.ack) > (self._epoch, member.seq_out):
            return f"{name} reports epoch {report.epoch}, and the journal has {self._epoch - 1}"
        if self._obeys(report) and not self.listening:
            return None
        numbers = [
            ("placement", report.placed, told.placed),
            ("layout", report.layout, self._layouts),
            ("order", max(report.done, report.failed), told.order),
            ("halt", report.settled, told.halts),
        ]
        if report.placed == told.placed:
            # A wreck may not have heard yet that all but two of its zones were taken away.
            spare = member.row.most_legs - 2 if told.wreck and report.broken else 0
            numbers.append(("zone number", report.at, told.upto))
            numbers.append(("zone number", report.upto, told.upto + spare))
        for what, reported, most in numbers:
            if reported > most:
                return f"{name} reports {what} {reported}, and the journal has {most}"
        return None


def _told(member: Member, duty: DutyRow | None) -> _Told:
    row = member.row
    upto = row.at + max(len(row.legs) - 1, 0)
    order = duty.order.n if duty and duty.order else 0
    return _Told(row.placed, upto, row.halts, order, row.wreck is not None)
