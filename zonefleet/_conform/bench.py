"""The steps that cases are written in: place the vehicle, give an order, wait for a claim.

A case is a generator. It yields whenever it waits, and the examiner resumes it after each report
and once a second. A step that waits names the rule that is broken if the wait is in vain.
"""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal

from msgspec.structs import replace

from zonefleet._checks.vehicles.road import unrest
from zonefleet._checks.vehicles.rules import Rule, Violation, require
from zonefleet._conform.scripted_coordinator import ScriptedCoordinator
from zonefleet_core.protocol.messages import Action, Authority, Leg, Mark, Order, Placement, Report

Script = Generator[None, None, None]
Restartable = Literal["broker", "client"]
"""What a case may need its host to restart."""
Need = Restartable | Literal["lockstep", "fast line"]

SPAN_MM = 10_000
SHORTEST_MM = SPAN_MM + 500
"""A zone that a vehicle can arrive in though it rests short, by a noisy odometer."""
HEARTBEAT_MS = 10_000
DWELL_MS = 20_000
_NO_HEARTBEAT_MS = 10**9
"""Most cases have no heartbeat, which would make up for a report that a client fails to send."""
_DRIVING_S = 60.0
"""More than any step of a case takes to drive."""
_PROBE_S = 1.0


@dataclass(frozen=True)
class Case:
    """The script's name is the case's, and its docstring says what happens."""

    script: Callable[["Bench"], Script]
    needs: Need | None = None

    @property
    def name(self) -> str:
        """As the command line spells it."""
        return self.script.__name__.replace("_", "-")

    @property
    def story(self) -> str:
        """One sentence."""
        return self.script.__doc__ or ""


class NotOffered(Exception):
    """The client leaves out the part of the protocol that a case is about, as it may."""


def zone(name: str, length_mm: int = 14_000, turn_mm: int = 0, crossing: bool = False) -> Leg:
    """A leg with the limits of the built-in terminals."""
    return Leg(name, turn_mm, 3000 if turn_mm else 0, length_mm, 6000, crossing)


class Bench:
    """A client has `patience_s` for each step, on top of the time to drive it."""

    def __init__(self, coordinator: ScriptedCoordinator, speed: float, patience_s: float) -> None:
        self.coordinator = coordinator
        self.restart_due: Restartable | None = None
        """The host restarts it, and then clears this."""
        self.name = ""
        """In lockstep, the name that the client is to be given as it restarts, if not its own."""
        self.clock_ms = 0
        """In lockstep, what the client's clock is to show as it restarts. 0 is the host's."""
        self.limit_s = _DRIVING_S + patience_s
        self.figures = Placement(
            0, SPAN_MM, 2000, 2500, _NO_HEARTBEAT_MS, round(speed * 1000), True, False
        )
        self._orders = self._halts = 0

    @property
    def state(self) -> Authority:
        """What the coordinator would say now."""
        return self.coordinator.state

    @property
    def report(self) -> Report:
        """The newest report since the vehicle was placed."""
        assert self.coordinator.report is not None
        return self.coordinator.report

    def wait(self, rule: Rule, what: str, ready: Callable[[], object]) -> Script:
        """Go on once `ready()` is true. If that takes too long, `rule` is broken."""
        deadline = self.coordinator.now + self.limit_s
        self.coordinator.tried.add(rule)
        while not ready():
            if self.coordinator.now > deadline:
                lapse = f"it never {what}, in {self.limit_s:.0f} s{self._whereabouts()}"
                raise Violation(rule, lapse)
            yield

    def until(self, rule: Rule, what: str, holds: Callable[[Report], object]) -> Script:
        """Wait for a report that `holds`."""
        yield from self.wait(rule, what, lambda: self.coordinator.report and holds(self.report))

    def probing(self, script: Script) -> Script:
        """Run `script`, and keep asking for reports, so as to see how the vehicle moves."""
        due = self.coordinator.now + _PROBE_S
        for _ in script:
            if self.coordinator.now >= due:
                self.coordinator.tell()
                due = self.coordinator.now + _PROBE_S
            yield

    def pause(self, time_s: float) -> Script:
        """Give the client time to do what it should not."""
        end = self.coordinator.now + time_s
        while self.coordinator.now < end:
            yield

    def restart(self, what: Restartable, clock_ms: int = 0, name: str = "") -> Script:
        """Have the host restart the broker or the client."""
        self.coordinator.transcript.add(self.coordinator.now, "restart", f"of the {what}")
        if what == "client":
            self.coordinator.forget_client()
        self.restart_due, self.clock_ms, self.name = what, clock_ms, name
        while self.restart_due is not None:
            yield

    def await_any_report(self) -> Script:
        """Wait for one more, of whatever boot or placement."""
        last = self.coordinator.latest
        yield from self.wait(
            "resend", "reported again", lambda: self.coordinator.latest is not last
        )

    def count_from(self, number: int) -> None:
        """Raise the numbers of epochs, placements, orders and halts to at least `number`."""
        coordinator, state = self.coordinator, self.state
        self._orders, self._halts = max(self._orders, number), max(self._halts, number)
        coordinator.state = replace(state, epoch=max(state.epoch, number + 1))
        coordinator.new_epoch(placed=max(state.placed, number + 1))

    def break_down(self) -> Script:
        """Break the vehicle, and wait until it says so."""
        self.coordinator.set_fault(broken=True)
        what = "reported `broken`; does it read its fault topic?"
        yield from self.until("breakdown", what, lambda report: report.broken)

    def contact(self) -> Script:
        """Wait for a client that has just started."""
        yield from self.wait("alive", "reported", lambda: self.coordinator.latest)

    def confirm(self, rule: Rule = "answer", **changes: Any) -> Script:
        """Change the state, and wait until the vehicle has taken it."""
        seq = self.coordinator.tell(**changes)
        yield from self.until(rule, f"acknowledged authority {seq}", lambda r: r.ack >= seq)

    def place(self, *legs: Leg, front_mm: int | None = None, **changes: Any) -> Script:
        """Start afresh, by default with no order at the end of the first leg.

        `changes` are fields of the placement or of the authority.
        """
        figures = {key: changes.pop(key) for key in Placement.__struct_fields__ if key in changes}
        if front_mm is None:
            front_mm = legs[0].zone_mm if legs else 0
        fields = {"legs": legs, "order": None, "halt": 0, "wreck": False, "token": 0}
        fields |= {"marks": None, **changes}
        self.coordinator.place(
            replace(self.figures, front_mm=front_mm, **figures), then=None, **fields
        )
        yield from self.until("placement", "reported the new `placed`", lambda report: True)

    def order(
        self,
        action: Action,
        goal: str,
        after: str | None = None,
        short_mm: int = 0,
        dwell_ms: int = DWELL_MS,
    ) -> None:
        """Give a new order."""
        assert self.coordinator.latest is not None
        self._orders = max(self._orders, self.coordinator.latest.done) + 1
        dwell_ms = dwell_ms if action in ("pick", "drop") else 0
        self.coordinator.tell(
            order=Order(self._orders, action, goal, after, short_mm, dwell_ms), then=None
        )

    def grant(self, *legs: Leg, marks: tuple[Mark, ...] = ()) -> None:
        """Add zones to what the vehicle holds, each with `marks`."""
        state = self.state
        every = *(state.marks or [()] * len(state.legs)), *[marks] * len(legs)
        self.coordinator.tell(legs=state.legs + legs, marks=every if any(every) else None, token=0)

    def halt(self, **changes: Any) -> None:
        """Tell the vehicle to settle."""
        self._halts += 1
        self.coordinator.tell(halt=self._halts, **changes)

    def claims(self, report: Report) -> bool:
        """Whether `report` wants the zone after all that have been granted."""
        return report.claim and report.upto == self._last

    def arrived(self, report: Report) -> bool:
        """Whether `report` holds only the last zone granted."""
        return report.at == self._last

    def is_done(self, report: Report) -> bool:
        """Whether `report` has carried out the order in force."""
        return self.state.order is not None and report.done == self.state.order.n

    def await_claim(self, rule: Rule = "claim") -> Script:
        """Wait until the vehicle wants its next zone."""
        what = f"claimed the zone after {self.state.legs[-1].zone!r}"
        yield from self.until(rule, what, self.claims)

    def await_done(self) -> Script:
        """Wait for the pick or drop."""
        yield from self.until("done", "reported the order `done`", self.is_done)

    def await_settled(self) -> Script:
        """Wait until the halt has been obeyed."""
        halt = self.state.halt
        what = f"reported `settled` {halt}"
        yield from self.until("halt", what, lambda r: r.settled == halt and not r.broken)

    def await_rest(self, rule: Rule) -> Script:
        """Wait until the vehicle stands at the end of what it holds."""
        last, noise_mm = self.state.legs[-1], self.coordinator.noise_mm
        what = f"came to rest at the end of {last.zone!r}"
        yield from self.probing(
            self.until(
                rule, what, lambda r: self.arrived(r) and not unrest(r, last.zone_mm, noise_mm)
            )
        )

    def stays(self, short_mm: int) -> Script:
        """See the vehicle come to rest so far before the end of what it holds, and stay there."""

        def off(report: Report) -> str:
            return unrest(report, self._end_mm(report) - short_mm, self.coordinator.noise_mm)

        yield from self.probing(self.until("stop", "came to its stop", lambda r: not off(r)))
        yield from self.pause(5)
        yield from self.confirm()
        require(not off(self.report), "stop", f"it has left its stop: {off(self.report)}")

    def drive(self, *legs: Leg) -> Script:
        """Grant these zones, each when it is claimed."""
        for leg in legs:
            yield from self.await_claim()
            self.grant(leg)

    def finish(self, *legs: Leg) -> Script:
        """Grant these zones, of which the last is the order's, and see the vehicle stay there."""
        yield from self.drive(*legs)
        yield from self.await_rest("stop")
        yield from self.confirm()
        require(not self.report.claim, "stop", "it claims a zone at its stop")

    def await_go_ahead(self) -> Script:
        """Lead the vehicle along until it claims a third zone.

        A client that was held up may have arrived before it could ask, so it gets many chances.
        """
        deadline = self.coordinator.now + self.limit_s
        for number in count(2):
            yield from self.await_claim()
            if self.report.at < self.report.upto:
                return
            require(
                self.coordinator.now < deadline, "claim", "it never claimed while it held two zones"
            )
            self.grant(zone(f"a.{number}", SHORTEST_MM))

    def await_reports(self, rule: Rule, what: str, times: int) -> Script:
        """Wait for reports that no authority has called for."""
        yield from self.until("answer", "confirmed", lambda r: r.ack >= self.coordinator.told)
        for _ in range(times):
            yield from self._await_later(rule, what, self.report.seq)

    def tempt(self, rule: Rule, baits: Iterable[tuple[str, Authority | bytes]]) -> Script:
        """Send each bait, by its description, and see that nothing comes of it."""
        for description, bait in baits:
            self.coordinator.on_trial = rule, description
            self.coordinator.send_aside(bait, description)
            yield from self.pause(_PROBE_S)
            yield from self.confirm()
        self.coordinator.on_trial = None

    def _await_later(self, rule: Rule, what: str, seq: int) -> Script:
        yield from self.until(rule, what, lambda report: report.seq > seq)

    def _end_mm(self, report: Report) -> int:
        legs = self.state.legs[report.at - self.state.at :]
        return sum(leg.turn_mm + leg.zone_mm for leg in legs) - legs[0].turn_mm

    def _whereabouts(self) -> str:
        report, state = self.coordinator.report, self.state
        legs = state.legs[report.at - state.at :] if report and report.at >= state.at else ()
        if report is None or not legs:
            return ""
        off = unrest(report, self._end_mm(report), self.coordinator.noise_mm) or "it rests there"
        return f"; as to the end of {legs[-1].zone!r}, {off}"

    @property
    def _last(self) -> int:
        return self.state.at + len(self.state.legs) - 1
