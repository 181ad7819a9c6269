"""The recovery crew: who is broken, and when each is mended or removed. Times are the run's."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from zonefleet_core.agent import NEVER
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Command, Fault, Wreck
from zonefleet_core.scenario.faults.breakdowns import FaultSpec, Hindrance
from zonefleet_core.scenario.spec import Scenario


class _Case(Struct):
    """One spell out of service."""

    since: float
    held: bool
    """Whether it is kept broken. Silence, or an outside client's own failure, is not our doing."""
    mend_at: float | None = None
    """None leaves it to the recovery mode."""
    mended: bool = False
    wreck: Wreck | None = None
    state_since: float = NEVER
    """Since when the wreck is in its state."""
    remove_now: bool = False
    removal_sent: bool = False


class Hindrances:
    """Obstacles, manual mode and jams. Each ends by itself, at a time that is known."""

    def __init__(self, faults: FaultSpec) -> None:
        self._spells: list[tuple[float, float, str, Hindrance]] = []
        self.in_force: set[tuple[str, Hindrance]] = set()
        until_s = NEVER if faults.until_s is None else faults.until_s
        for fault in faults.script:
            if fault.kind != "breakdown" and (fault.at_s or 0.0) < until_s:
                self.add(fault.at_s or 0.0, fault.target or "", fault.kind, fault.for_s)

    def add(self, t: float, vehicle: str, kind: Hindrance, for_s: float | None) -> None:
        """With no duration it lasts until `end`."""
        self._spells.append((t, t + (for_s or NEVER), vehicle, kind))

    def end(self, t: float, vehicle: str) -> None:
        """End all that hinders a vehicle now."""
        self._spells = [spell for spell in self._spells if spell[2] != vehicle or spell[0] > t]

    def advance(self, t: float) -> list[str]:
        """Go on to the time `t`. Returns the vehicles that must be told."""
        before = self.in_force
        if not (before or self._spells):
            return []
        self.in_force = {(name, kind) for at, end, name, kind in self._spells if at <= t < end}
        # After a restart, one that has ended may still be in force on the vehicle.
        ended = {name for _, end, name, _ in self._spells if end <= t}
        self._spells = [spell for spell in self._spells if spell[1] > t]
        return sorted(ended | {name for name, _ in before ^ self.in_force})

    def next_t(self, t: float) -> float:
        """When one next begins or ends."""
        return min((at if at > t else end for at, end, _, _ in self._spells), default=NEVER)


class Crew:
    """Repeats every fault and removal at each heartbeat, so a lost message only delays it."""

    def __init__(self, scenario: Scenario, send: Callable[[tuple[str, Any]], None]) -> None:
        self._faults, self._silence_s = scenario.faults, scenario.traffic.silence_s
        self._send, self._external = send, scenario.fleet.external
        self._run = 0
        self._cases: dict[str, _Case] = {}
        self.hindrances = Hindrances(scenario.faults)
        self._told: dict[str, bool] = {}
        self._towed: dict[str, int] = {}
        """The wrecks that have been taken away and are not back, each with its incident."""

    @property
    def troubled(self) -> list[str]:
        """All that it has ever broken or hindered."""
        return list(self._told)

    def is_sound(self, name: str) -> bool:
        """Whether it is neither broken nor still a wreck."""
        return name not in self._cases

    def break_down(self, t: float, name: str, for_s: float | None) -> None:
        """Break a vehicle or a machine as of `t`. A second fault can only prolong the first."""
        case, mend_at = self._cases.get(name), None if for_s is None else t + for_s
        if case is None or case.mended or not case.held:
            self._cases[name] = _Case(t, True, mend_at)
            self._tell(name, True)
        elif mend_at is not None and case.mend_at is not None:
            case.mend_at = max(case.mend_at, mend_at)

    def mend(self, t: float, name: str) -> None:
        """Mend it at the time `t`, whatever the recovery mode would do."""
        self._cases.setdefault(name, _Case(t, False)).mend_at = t
        self.hindrances.end(t, name)

    def reassure(self, name: str) -> None:
        """End any fault that an earlier start of the injector has left it with."""
        self._tell(name, False)

    def clear_hindrances(self, names: list[str]) -> None:
        """End those that an earlier start of the injector was told of, but mend no breakdown."""
        for name in names:
            case = self._cases.get(name)
            if name not in self._told and (case is None or (case.wreck and case.wreck.cause)):
                self._tell(name, False)

    def remove(self, name: str) -> str:
        """Remove a wreck as soon as traffic allows. Returns why that cannot be done, if so."""
        case = self._cases.get(name)
        if case is None:
            return f"{name} is not a wreck: break it first"
        if case.wreck is not None and case.wreck.state == "parked":
            return f"{name} broke down in a depot, where it blocks nothing"
        case.remove_now = True
        return ""

    def take_stock(self, t: float, run: int, wrecks: tuple[Wreck, ...]) -> None:
        """Take the coordinator's list, and repeat what may have been lost."""
        self._run = run
        listed = {wreck.vehicle: wreck for wreck in wrecks}
        for name, case in list(self._cases.items()):
            wreck = listed.get(name)
            if case.mended or not case.held:
                another = wreck and case.wreck and wreck.incident != case.wreck.incident
                if wreck is None or another:
                    del self._cases[name]
            elif wreck is None:
                case.wreck = None  # It has rebooted and rejoined, and is about to break again.
        self._towed = {
            w.vehicle: w.incident for w in wrecks if self._towed.get(w.vehicle) == w.incident
        }
        for name, wreck in listed.items():
            case = self._cases.setdefault(name, _Case(t, False))
            old, case.wreck, case.removal_sent = case.wreck, wreck, False
            if old is None or (old.incident, old.state) != (wreck.incident, wreck.state):
                case.state_since = t
        for name, broken in self._told.items():
            self._tell(name, broken)

    def work(self, t: float) -> float:
        """Do what is due. Returns when the next thing is."""
        for name in self.hindrances.advance(t):
            self._tell(name, self._told.get(name, False))
        next_t = self.hindrances.next_t(t)
        for name, case in self._cases.items():
            mend_at = self._mend_at(case)
            if not case.mended and mend_at <= t:
                case.mended, case.mend_at = True, mend_at
                self._tell(name, False)
            remove_at = self._remove_at(case, mend_at)
            if case.wreck is not None and remove_at <= t:
                case.removal_sent = True
                # The body goes first, and by no radio.
                self._towed[name] = case.wreck.incident
                # One of ours that reports a breakdown was broken by an earlier start.
                broken = not case.wreck.silent and name not in self._external
                self._tell(name, self._told.get(name, broken))
                word = Command(VERSION, "removed", name, case.wreck.incident, self._run)
                self._send((topics.COMMAND, word))
            next_t = min(next_t, *(at if at > t else NEVER for at in (mend_at, remove_at)))
        return next_t

    def _mend_at(self, case: _Case) -> float:
        faults, wreck = self._faults, case.wreck
        if case.mend_at is not None:
            return case.mend_at
        if wreck is None or faults.recovery == "isolate":
            return NEVER
        if faults.recovery == "repair" or wreck.state == "parked":
            return case.since + faults.repair_s
        return case.state_since + faults.repair_s if wreck.state == "removed" else NEVER

    def _remove_at(self, case: _Case, mend_at: float) -> float:
        faults, wreck = self._faults, case.wreck
        if wreck is None or wreck.state not in ("removable", "isolated") or case.removal_sent:
            return NEVER
        if case.remove_now:
            return case.since
        if wreck.real:
            return NEVER
        if faults.recovery == "remove":
            return case.state_since + faults.removal_s
        if faults.recovery == "repair":
            # A mended vehicle that can be heard needs some time to settle and rejoin.
            return mend_at + faults.removal_s + (0.0 if wreck.silent else self._silence_s)
        return NEVER

    def _tell(self, name: str, broken: bool) -> None:
        self._told[name] = broken
        flags = ((name, kind) in self.hindrances.in_force for kind in ("obstacle", "manual", "jam"))
        self._send((topics.fault(name), Fault(VERSION, broken, self._towed.get(name, 0), *flags)))
