"""Travel times with no traffic, from anywhere to any stop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

from msgspec import Struct

from zonefleet_core.site.layout import Layout


class Stop(Struct, frozen=True, cache_hash=True):
    """A place to stop: `short_mm` before the end of `zone`, reached from `after` if that is set."""

    zone: str
    after: str | None = None
    short_mm: int = 0


class Routes(ABC):
    """The times on one state of a site: as it is drawn, or as wrecks and closures leave it."""

    layout: Layout

    @abstractmethod
    def travel_s(self, zone: str, stop: Stop) -> float:
        """From the end of `zone` to `stop`; infinite if no way leads there.

        It leaves out what starting from rest and stopping add.
        """

    def of(self, type_name: str, loaded: bool) -> "Routes":
        """The times for vehicles of one type, with a load or without."""
        return self

    def leads_to(self, zone: str, stop: Stop) -> bool:
        """Whether a vehicle in `zone` can get to `stop`."""
        return self.travel_s(zone, stop) < math.inf

    @abstractmethod
    def prepare(self, stops: Iterable[Stop]) -> None:
        """Work out the times to these stops now, and not when they are first asked for."""
