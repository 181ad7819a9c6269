"""What the coordinator must not forget, as rows that each replace the last of their key.

Rows are the live state: whoever changes one notes it. The host stores `Journal.take()` before it
sends the messages of the same step, and gives the stored rows back after a restart.
"""

from collections.abc import Callable
from typing import Literal

import msgspec
from msgspec import Struct

from zonefleet_core.protocol.events import Event, LayoutRecord
from zonefleet_core.protocol.messages import PLAIN_LEGS, Leg, Mark, Meter, Order, Wreck
from zonefleet_core.site.routes import Stop

FORMAT = 1


class _Row(Struct, omit_defaults=True, tag_field="row"):
    pass


class RunRow(_Row, tag="run"):
    """The run as a whole."""

    run: int
    epoch: int = 1
    incidents: int = 0
    layouts: int = 0
    """How often the guide-path has changed."""
    outcome: Literal["done", "stranded", "stalled", "behind"] | None = None


class LayoutRow(_Row, tag="layout"):
    """The guide-path, while it is not as drawn."""

    layout: LayoutRecord


class VehicleRow(_Row, tag="vehicle"):
    """What a vehicle has been granted."""

    name: str
    boot: int = 0
    placed: int = 0
    at: int = 0
    legs: tuple[Leg, ...] = ()
    next: str | None = None
    front_mm: int = 0
    backwards: bool = False
    against: bool = False
    """Whether it faced against the drawn direction when it was last wrecked or trapped."""
    halt: int = 0
    halts: int = 0
    halt_here: bool = False
    """Whether the halt may be obeyed where an obstacle has stopped the vehicle."""
    wreck: Wreck | None = None
    trapped: bool = False
    metered: Meter = Meter()
    rebooted: bool = False
    """Since its last ARR. It may then be further on in its zones than it knows."""
    closed: tuple[str, ...] = ()
    """The zones, as drawn, that no other is granted because this vehicle has overrun."""
    body: Literal["real", "simulated"] | None = None
    """What the vehicle has said of its body."""
    heading_deg: float | None = None
    turned: bool = False
    """On a graph: whether it has changed its leading end since its last grant."""
    charge_permille: int | None = None
    charging: bool = False
    condition: tuple[bool, bool, int | str] = (False, False, 0)
    """What it has last said as `blocked`, `manual` and `error`."""
    most_legs: int = PLAIN_LEGS
    most_marks: int = 0
    reverses_in_dwell: bool = False
    """What its client has offered to take, as far as the scheme makes use of that."""
    marks: dict[int, tuple[Mark, ...]] = {}
    """Those that it has been told, by the number of their leg."""
    only_silent: bool = False
    """It is a wreck because it was not heard, and has not said that it is broken."""


class StrangerRow(_Row, tag="stranger"):
    """A vehicle that was heard under another run."""

    name: str
    run: int
    state: Literal["awaited", "joined", "removed"] = "awaited"
    boots: tuple[int, ...] = ()
    """Those that it was heard in. Their reports do not make it awaited a second time."""


class PlanRow(_Row, tag="plan"):
    """A vehicle's moves under planned order, from its zone number `at` on."""

    vehicle: str
    at: int
    source: str
    """The zone that it came from."""
    moves: list[tuple[str, bool | None, float, float]]
    """Each zone, the end that leads, the start that orders it among all moves, and the dwell."""
    order: int = 0


class Visit(Struct, frozen=True, array_like=True):
    """A stop that a vehicle has yet to make, for a job."""

    job: str
    action: Literal["pick", "drop"]


class DutyRow(_Row, tag="duty"):
    """What a vehicle has been told to do."""

    vehicle: str
    order: Order | None = None
    job: str | None = None
    """That of its first visit."""
    visits: tuple[Visit, ...] = ()
    round_jobs: int = 0
    """How many jobs it has been given since it was last idle."""
    idle_at: float = 0.0
    """When it last finished a job."""
    unplugging: str | None = None
    """The charger that it has been ordered off, until it has heard that and is off."""
    unknown_load: bool = False
    """It joined with a load that is no job's, and gets no job until that is cleared."""


class JobRow(_Row, tag="job"):
    """A job that has been opened and not yet delivered."""

    name: str
    origin: str
    at: Literal["source", "ready", "vehicle", "dropped", "sink"]
    """`source` and `sink` are machines; `ready` waits for a vehicle at one of `stops`."""
    stops: tuple[Stop, ...] = ()
    destination: str | None = None
    target: Stop | None = None
    """Where it is to be dropped, once that is reserved."""
    vehicle: str | None = None
    crane: str | None = None
    ready_at: float = 0.0
    """Since when it is ready; at its source, a guess at when it will be."""
    number: int = 0
    added: bool = False
    """Whether it came by request, and not from the scenario."""
    priority: int = 0
    due_s: float | None = None
    named: str | None = None
    """The only vehicle that may do it."""
    failures: int = 0
    """How many of its picks, or once it is loaded its drops, have failed."""
    shunned: str | None = None
    """A vehicle that could not pick it up."""
    after: str | None = None
    """The job that has yet to be delivered before this one is released."""
    type: str | None = None
    """The only type of vehicle that may do it."""


class OpenedRow(_Row, tag="opened"):
    """A job of a plant's list that was opened before an earlier one."""

    number: int


class EndedRow(_Row, tag="ended"):
    """An added job that was delivered, or any job that was cancelled."""

    name: str
    origin: str = ""
    destination: str = ""
    added: bool = False
    cancelled: bool = False


class MachineRow(_Row, tag="machine"):
    """A crane or stacker."""

    name: str
    n: int = 0
    done: int = 0
    cycle_ms: int = 0
    jobs: tuple[str, ...] = ()
    """The containers of cycle `n`, until it has let go of them."""
    down: bool = False


class EquipmentRow(_Row, tag="equipment"):
    """The last call to a door or a lift, and what it last said of its place."""

    name: str
    n: int = 0
    open: bool = False
    stop: str | None = None
    was_open: bool = False
    was_at: str | None = None


class WorkRow(_Row, tag="work"):
    """How far the list of jobs has got."""

    opened: dict[str, int] = {}
    """How many jobs have been opened: for each crane, or with no gap under "" in a plant."""
    delivered: int = 0
    added: int = 0
    cancelled: int = 0


class Hold(Struct):
    """One request for a closure or a withdrawal."""

    n: int | None
    """That of the request, or None for a step of the script."""
    for_s: float
    until: float | None
    """As in `OperationsRow.closed`."""


class Undone(Struct):
    """A request to reopen or return that was carried out, and may yet come again."""

    t: float
    n: int
    note: str
    ended: list[int | None]
    """The `n` of each request that it has ended."""


class OperationsRow(_Row, tag="operations"):
    """What operators, or the scenario's script, have done."""

    closed: dict[str, float | None] = {}
    """Lanes or paths, each with the time at which it reopens. None is for ever, as far as the
    script goes, and infinity until an operator says so."""
    cleared: list[str] = []
    """Those of them that the vehicles have left."""
    withdrawn: dict[str, float | None] = {}
    """Vehicles, with times as in `closed`."""
    steps: int = 0
    """How much of the script has been carried out."""
    finishing: bool = False
    holds: dict[str, list[Hold]] = {}
    """The requests behind `closed` and `withdrawn`, under keys such as "close siding1"."""
    undone: dict[str, Undone] = {}
    """Under the same keys."""


class SealedRow(_Row, tag="sealed"):
    """The closed lanes that are empty. Nothing may enter them, not even in an emergency."""

    lanes: tuple[str, ...]


Row = (
    RunRow
    | LayoutRow
    | VehicleRow
    | StrangerRow
    | PlanRow
    | DutyRow
    | JobRow
    | MachineRow
    | EquipmentRow
    | WorkRow
    | OpenedRow
    | EndedRow
    | OperationsRow
    | SealedRow
)

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Row).decode


class Journal:
    """The rows and the events that the host has not yet taken."""

    def __init__(self, stored: dict[str, bytes] | None = None) -> None:
        self.restored: list[Row] = [_decode(row) for row in (stored or {}).values()]
        self.changed: dict[str, Row | Callable[[], Row | None] | None] = {}
        """By key. None deletes a row, and a function makes one only once it is taken."""
        self.events: list[Event] = []

    def take(self) -> dict[str, bytes | None]:
        """The changed rows, encoded. Apply them to the stored ones in order, all or none."""
        made = ((key, row() if callable(row) else row) for key, row in self.changed.items())
        rows = {key: None if row is None else _encode(row) for key, row in made}
        self.changed.clear()
        return rows

    def take_events(self) -> list[Event]:
        """The events since the last call."""
        events = self.events.copy()
        self.events.clear()
        return events
