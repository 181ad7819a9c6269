"""Firmware in a fleet: a simulated vehicle, whose body the crew can take away."""

from typing import Any

from msgspec.structs import replace

from zonefleet._checks.bodies.follower import Follower
from zonefleet._checks.bodies.logbook import Entry
from zonefleet._checks.vehicles.judge import Judge
from zonefleet._lockstep import frames
from zonefleet._lockstep.caller import Caller
from zonefleet._lockstep.firmware import Firmware
from zonefleet._lockstep.frames import Frame
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import Authority, Fault, Report


class FirmwareVehicle(Firmware):
    """Firmware need not know of removal: it is kept broken until it is placed with no legs."""

    def __init__(
        self, caller: Caller, boot: int, logbook: list[Entry] | None, judge: Judge | None = None
    ) -> None:
        super().__init__(caller, boot, judge)
        self._logbook = logbook
        self._body = Follower(self.name, boot, logbook)
        self._fault: Fault | None = None
        self._removal = 0
        self._towed = False

    def receive(self, now: float, topic: str, message: Any) -> None:
        if type(message) is Fault:
            message = self._take_fault(now, message)
        super().receive(now, topic, message)
        if type(message) is Authority:
            body, placed = self._body, self._body.placement_number
            body.take(now, message)
            if not self._towed or body.placement_number == placed:
                return
            if message.wreck and body.legs:
                body.tow(now)  # This placement is older than the removal.
            else:
                self._towed = False
                super().receive(now, topics.fault(self.name), self._fault)

    def hear(self, now: float, answer: Frame) -> None:
        self._see(now, answer)
        if answer.payload:
            self._take_report(now, answer)

    def _see(self, now: float, answer: Frame) -> None:
        if answer.value != frames.NO_BODY:
            self._body.see(now, answer.value)

    def _take_report(self, now: float, answer: Frame) -> None:
        try:
            report: Report = wire.decode("report", answer.payload)
        except wire.WireError as error:
            self._caller.fail(f"sent a report that cannot be read ({error})")
        if report.boot != self._body.boot:
            self._body = Follower(self.name, report.boot, self._logbook)
            self._see(now, answer)
        self._body.release(report)
        if not report.placed and report.body is None:
            report = replace(report, body="simulated")
        if self._towed and report.former_run:
            report = replace(report, start=None, start_legs=(), front_mm=0)
        self.outbox.append((topics.report(self.name), report))

    def _take_fault(self, now: float, fault: Fault) -> Fault:
        self._fault = fault
        if fault.removed != self._removal:
            self._removal = fault.removed
            if fault.removed and (self._body.legs or not self._body.placement_number):
                self._towed = True
                self._body.tow(now)
        return replace(fault, broken=True) if self._towed else fault
