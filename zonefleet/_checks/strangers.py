"""The independent check that nothing is granted while a vehicle of another run is on the floor."""

from collections.abc import Callable

from zonefleet_core.protocol.events import Event, Goa, Lea, Refused, Set, StrangerStep


class StrangerChecker:
    """A stranger is a vehicle that another run has placed. This run cannot know where it stands.

    It is awaited from when it is heard until it has joined or is declared off the floor. `holds`
    is the traffic checker's table.
    """

    def __init__(
        self, complain: Callable[[float, str], None], holds: dict[str, tuple[str, ...]]
    ) -> None:
        self._complain, self._holds = complain, holds
        self.awaited: dict[str, None] = {}
        self.steps: dict[str, StrangerStep] = {}
        """The last step of each stranger."""
        self._blamed = False

    def step(self, record: StrangerStep) -> None:
        """A stranger is heard, joins or is removed."""
        name = record.vehicle
        self.steps[name] = record
        if record.step == "heard":
            self.awaited[name], self._blamed = None, False
        else:
            self.awaited.pop(name, None)

    def refuse(self, record: Refused) -> None:
        """In a folder of an earlier release, a refusal is the only trace of a stranger."""
        name = record.sender
        if record.reason == "of another run" and name not in self.steps and name not in self._holds:
            self.awaited[name] = None

    def watch(self, record: Event) -> None:
        """Take any other record, while a vehicle is `awaited`."""
        if isinstance(record, Set) and record.vehicle not in self.steps:
            self.awaited.pop(record.vehicle, None)
        elif isinstance(record, Lea | Goa) and not self._blamed:
            self._blamed = True
            self._complain(
                record.t,
                f"{record.vehicle} is granted {record.holds[-1] if record.holds else 'a zone'} "
                f"while the run waits for {', '.join(self.awaited)}, of another run",
            )

    def check_end(self, t: float) -> None:
        """One that has joined must have been placed."""
        for name, record in self.steps.items():
            if record.step == "joined" and name not in self._holds:
                self._complain(t, f"{name} has joined, but was never placed")
