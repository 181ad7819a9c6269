"""Where work comes from and where loads go: a plant's stations, or a terminal's machines."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from zonefleet_coordinator.dispatch.policies import Drop
from zonefleet_coordinator.journal import JobRow
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.events import Released
from zonefleet_core.site.routes import Stop


class Source(ABC):
    """What dispatch asks of a kind of work."""

    def __init__(self) -> None:
        self.watched: set[str] = set()
        """Zones that work waits for. Dispatch must advance when a vehicle has left one."""
        self.wake_at = NEVER
        """When the next job is released."""

    @abstractmethod
    def advance(self, t: float) -> None:
        """Release the jobs that are due, and do the stations' part of the work."""

    @abstractmethod
    def busy(self) -> bool:
        """Whether it will get a job further without any vehicle."""

    @abstractmethod
    def offered(self) -> list[JobRow]:
        """The jobs that a vehicle could be sent for, most urgent first."""

    @abstractmethod
    def pick_stop(self, vehicle: str, job: JobRow) -> Stop | None:
        """Where a vehicle picks a load up, or waits for one that is not ready."""

    @abstractmethod
    def drops(self, job: JobRow, vehicle: str, zone: str) -> dict[Drop, Stop]:
        """Where a vehicle could drop a load now, if it set out from `zone`."""

    def reserved(self, job: JobRow) -> None:  # noqa: B027
        """A vehicle has been sent to drop a load at its `target`."""

    @abstractmethod
    def dropped(self, t: float, job: JobRow) -> None:
        """A load has been put down at its `target`."""

    @abstractmethod
    def cancel(self, t: float, name: str, why: str) -> None:
        """End a job that no vehicle has, undelivered. With no `why`, a user asked for it."""

    def waiting(self) -> Iterable[JobRow]:
        """Jobs that are released and have no vehicle. They need not be in the ledger."""
        return ()

    @abstractmethod
    def unopened(self) -> Iterator[str]:
        """The names of the jobs that are not in the ledger yet."""

    def unopened_records(self, t: float) -> Iterator[Released]:
        """What is known of the `unopened` jobs."""
        return iter(())
