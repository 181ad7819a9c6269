"""The judges of a live run's outside vehicles. They stand at the coordinator."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from zonefleet._checks.vehicles.judge import Judge
from zonefleet._checks.vehicles.verdicts import Failure, VehicleVerdict
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import Authority


class LiveWatch:
    """`found` is called once for each vehicle that breaks a rule, with a sentence on it."""

    def __init__(self, vehicles: Iterable[str], found: Callable[[str], object]) -> None:
        self._judges = {name: Judge("coordinator") for name in vehicles}
        self._found = found

    def hear(self, now: float, topic: str, payload: bytes) -> None:
        """Anything that the coordinator is sent. It counts what cannot be decoded itself."""
        name = _vehicle_of(topic, "report")
        if (judge := self._judges.get(name)) is not None and judge.failure is None:
            with suppress(wire.WireError):
                judge.hear(now, wire.decode(topic, payload))
            if judge.failure is not None:
                self._found(judge.failure.sentence(name))

    def tell(self, now: float, topic: str, authority: Authority) -> None:
        """An authority that the coordinator sends."""
        if (judge := self._judges.get(_vehicle_of(topic, "authority"))) is not None:
            judge.tell(now, authority)

    def verdicts(self, absent: Iterable[str]) -> dict[str, VehicleVerdict]:
        """`absent` are the vehicles that had to join, and never did."""
        verdicts = {name: judge.verdict(expects_work=False) for name, judge in self._judges.items()}
        for name in absent:
            never = Failure(
                "alive", "it never joined the run", self._judges[name].transcript.lines()
            )
            verdicts[name] = replace(verdicts[name], failure=verdicts[name].failure or never)
        return verdicts


def _vehicle_of(topic: str, kind: str) -> str:
    rest, _, last = topic.rpartition("/")
    return rest.rpartition("/")[2] if last == kind else ""
