"""Each vehicle's type, going by the records, and the check that it keeps to its own edges."""

from collections.abc import Callable

from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Begin, Event, Goa, GraphRecord, Lea, Moved, Ordered


def type_of(begin: Begin, vehicle: str) -> str:
    """The name of a vehicle's type, which is empty in a fleet that has no types."""
    named = begin.fleet.get(vehicle) or vehicle.rpartition("-")[0]
    return named if named in begin.types else next(iter(begin.types), "")


def figures_of(begin: Begin, vehicle: str) -> dict[str, float]:
    """A vehicle's size, speeds and so on."""
    return begin.types.get(type_of(begin, vehicle), begin.vehicle)


def gate_deg_of(graph: GraphRecord, begin: Begin, vehicle: str) -> float:
    """How a vehicle points as it comes out of the reserve."""
    return graph.gates.get(type_of(begin, vehicle), (graph.gate, graph.gate_deg))[1]


class RestrictionChecker:
    """No vehicle is granted an edge that is for other types, or for another state of load."""

    def __init__(
        self, graph: GraphRecord, begin: Begin, complain: Callable[[float, str], None]
    ) -> None:
        self._begin, self._complain = begin, complain
        self._users = {(a, b): users for a, b, users in graph.restricted}
        self._carriers: dict[str, str] = {}
        """For each load that is on board, its vehicle."""
        self._stops: dict[str, str | None] = {}
        """Where each vehicle is to pick or drop next."""

    def take(self, record: Event) -> None:
        """Take the next record."""
        match record:
            case Lea() | Goa() if len(record.holds) > 1:
                self._check(record)
            case Ordered():
                self._stops[record.vehicle] = (
                    record.zone if record.action in ("pick", "drop") else None
                )
            case Moved(_, job, "vehicle", vehicle):
                self._carriers[job] = vehicle
            case Moved() | events.Delivered() | events.Cancelled():
                self._carriers.pop(record.job, None)

    def _check(self, record: Lea | Goa) -> None:
        name, (*before, zone) = record.vehicle, record.holds
        if (users := self._users.get((before[-1], zone))) is None:
            return
        granted = f"{name} is granted the way from {before[-1]} to {zone}, which is"
        allowed = users.get(type_of(self._begin, name))
        state = "loaded" if name in self._carriers.values() else "empty"
        if allowed is None:
            self._complain(record.t, f"{granted} not for its type")
        # One that asks ahead during a pick or a drop will have another load when it drives.
        elif allowed not in ("any", state) and self._stops.get(name) not in before:
            self._complain(record.t, f"{granted} only for {allowed} vehicles")
