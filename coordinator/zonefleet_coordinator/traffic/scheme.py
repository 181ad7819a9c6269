"""The interface between the coordinator and a way to control traffic.

A scheme hears of vehicles that join, of their orders, claims and releases, and of wrecks and
closures. It answers by changing what vehicles hold, always through `Fleet`, which also journals
the change and has the authorities sent. It reads no clock: each call brings the time, and a scheme
that has something to do later sets `wake_at`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import Journal, RunRow
from zonefleet_coordinator.traffic.token import CrossingToken
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.equipment import EquipmentState
from zonefleet_core.protocol.events import EquipmentStep, Event, Wait
from zonefleet_core.protocol.messages import Leg, Order
from zonefleet_core.site.site import Site
from zonefleet_core.site.traffic import Traffic

StartRefusal = Literal[
    "unknown start zone",
    "start zone is held",
    "not wholly in start zone",
    "start zone is closed",
    "start would deadlock",
    "start in an emergency",
    "start outside its zones",
]


class Start(NamedTuple):
    """Where a vehicle says that it stands. A `front_mm` of 0 is the end of the zone."""

    zone: str
    front_mm: int
    heading_deg: int | None
    after: str | None = None
    """On a graph, the node behind it, if it is short of `zone`."""
    real: bool = False
    came_from: str | None = None
    """The zone that it released last, under another run."""
    against: bool = False
    """With no `came_from`: whether it faces against the direction in which `zone` was drawn."""
    backwards: bool = False
    """Whether its rear leads."""
    turned: bool = False
    """Whether it has changed its leading end since it came from `came_from`."""
    legs: tuple[Leg, ...] = ()
    """What it held under another run, from `zone` on. They show how that run had changed a lane."""

    @property
    def under_body(self) -> tuple[Leg, ...]:
        """Its legs, without those that lie wholly ahead of it."""
        legs = self.legs
        while legs[1:] and self.front_mm <= _length_mm(legs[:-1]):
            legs = legs[:-1]
        return legs

    @property
    def overrun_mm(self) -> int:
        """How far it is beyond the end of its legs."""
        return max(self.front_mm - _length_mm(self.legs), 0)


def _length_mm(legs: tuple[Leg, ...]) -> int:
    return sum(leg.zone_mm for leg in legs) + sum(leg.turn_mm for leg in legs[1:])


def is_new_wait(old: Wait | None, new: Wait) -> bool:
    """Whether a claim now waits for something else than when it was last recorded."""
    return not old or (old.zone, old.reason, old.vehicles) != (new.zone, new.reason, new.vehicles)


class PlannedTrips(NamedTuple):
    """Totals over the trips to stops that were planned, but for those that wait for a wreck."""

    trips: int = 0
    alone_s: float = 0.0
    """What they would take with no other vehicle there, dwells included."""
    delay_s: float = 0.0
    """What waits and detours add to that."""


class LaterStop(NamedTuple):
    """A stop at any one of `zones`, and whether the vehicle has a load on its way there."""

    zones: tuple[str, ...]
    dwell_s: float
    loaded: bool


class Scheme(ABC):
    """Decides who may drive where, and knows nothing of jobs. It acts through `fleet`.

    It saves its state as rows of `journal`, and finds them in `journal.restored` after a restart.
    A method that returns true has changed who is in service, or what can be reached.
    """

    chooses_ways = False
    """Whether it chooses every next zone itself, whatever a vehicle asks for."""
    grants_ahead = False
    """Whether it can grant a zone beyond the stop while a vehicle dwells. See `expect_order`."""
    uses_offers = False
    """Whether it grants more than three legs, and marks, to a client that offers to take them."""
    plans_ahead = False
    """Whether it plans whole trips, and so must hear when a closure is made longer."""
    token: CrossingToken | None = None
    wake_at = NEVER
    """When it wants `wake` to be called. It may be set in any call."""
    in_emergency = provisional = False
    """Whether an emergency is being dealt with, and whether its result may yet be bettered."""

    def __init__(self, site: Site, journal: Journal, run: RunRow, traffic: Traffic) -> None:
        self.site, self.journal, self.run = site, journal, run
        self.fleet = Fleet(traffic, site.geometry, journal)
        self.routes = site.routes
        self.layout_number = 0
        """What authorities say: if it is not 0, vehicles leave the way to `next_zone`."""
        self.leaving: dict[str, tuple[str, ...]] = {}
        """The closed places that are not empty yet, with the vehicles that are in each or must
        still pass it. `close` and `tick` bring it up to date."""
        self.outbox: list[tuple[str, Any]] = []
        """Its own messages, to doors and lifts. They go out after `end_step`."""
        self.is_spare: Callable[[str], bool] = lambda vehicle: False
        """Whether a vehicle that is told to park is likely to stay so. Dispatch sets it."""
        self.stays: Callable[[str], bool] = lambda vehicle: False
        """Whether a vehicle must not be moved, even to make way. Dispatch sets it."""
        self.later_stops: Callable[[str], Iterable[LaterStop]] = lambda vehicle: ()
        """Where a vehicle is likely to stop after its order, till it is empty. Dispatch sets it."""

    def join(self, t: float, member: Member) -> None:
        """Place a vehicle that is new, or back from the workshop."""
        self.fleet.park(t, member)

    def start_refusal(self, t: float, vehicle: str, start: Start) -> StartRefusal | None:
        """Why a vehicle cannot be placed where it stands. If it can, and holds nothing but a
        depot, `start_in` must follow."""
        return "unknown start zone"

    def start_in(self, t: float, member: Member, start: Start) -> None:
        """Place a vehicle where it stands, once `start_refusal` has found nothing."""
        raise NotImplementedError

    def take_over(
        self, t: float, starts: Mapping[str, Start], admit: Callable[[str], Member]
    ) -> dict[str, StartRefusal]:
        """Place the vehicles of a lost run where they stand, all of them or none.

        Returns those that make this impossible, each with the reason. If there are none, it has
        called `admit` for each vehicle and placed it as sound: a wreck is booked afterwards.
        """
        return dict.fromkeys(starts, "unknown start zone")

    def expect_order(self, t: float, member: Member, then: Order) -> None:  # noqa: B027
        """Hear where a vehicle is likely to stop after the dwell that it is about to end.

        `take_order` follows, with the next order, or with the old one if the dwell was cut short.
        """

    def face_ahead(self, member: Member) -> None:  # noqa: B027
        """Note the heading that a wreck has in its second zone, which it is about to arrive in."""

    def turn_round(self, t: float, member: Member) -> None:  # noqa: B027
        """Reverse a vehicle if its next move needs that. It rests at the end of its only zone."""

    def take_order(self, t: float, member: Member, order: Order | None) -> None:  # noqa: B027
        """Hear where a vehicle is to stop next."""

    def has_parked(self, member: Member, order: Order) -> bool:
        """Whether a vehicle holds the place where an order to park ends, and could stay there."""
        return member.holds[-1:] == (order.zone,) and order.zone in self.site.map.depots

    def in_the_way_s(self, vehicle: str) -> float:
        """The penalty of the place where a vehicle is parked, if working ones could use it."""
        return 0.0

    def planned_trips(self) -> PlannedTrips:
        """Running totals, if it plans trips."""
        return PlannedTrips()

    def rest_of_trip_s(self, t: float, vehicle: str) -> tuple[float, float] | None:
        """How long a vehicle will drive and wait on its way to its stop, if that is planned."""
        return None

    def planned_after_stops(self, vehicle: str) -> set[str]:
        """The vehicles that must be done at their own stops before this one can get to its."""
        return set()

    def kept_out(self) -> dict[str, str]:
        """The vehicles that cannot get to their stop, each with the one that `stays` in its way."""
        return {}

    @abstractmethod
    def next_zone(self, member: Member, order: Order | None) -> str | None:
        """The zone to follow a vehicle's last."""

    @abstractmethod
    def claim(self, t: float, member: Member, zone: str | None, fence: int) -> None:
        """Grant a claim, now or later. A `fence` that is not 0 hands back the token."""

    @abstractmethod
    def claimed(self, vehicle: str) -> str | None:
        """The zone that a vehicle waits for."""

    @abstractmethod
    def drop_claim(self, t: float, vehicle: str) -> None:
        """Forget a vehicle's claim."""

    @abstractmethod
    def released(self, t: float, vehicle: str) -> None:
        """A vehicle has left zones, or ground that was closed for it."""

    @abstractmethod
    def take_wreck(self, t: float, member: Member) -> None:
        """A vehicle has become a wreck, has been taken away, or is sound again."""

    @abstractmethod
    def settled(self, t: float, member: Member) -> bool:
        """A halted vehicle has come to rest."""

    @abstractmethod
    def resume(self, t: float) -> bool:
        """Go on after a restart, now that the vehicles' reports agree with the journal."""

    @abstractmethod
    def close(self, t: float, places: Mapping[str, float]) -> None:
        """Keep out of these lanes or paths, and of no others. Vehicles that are in one leave it.

        Each comes with the time at which it is due to reopen, or NEVER. It stays closed until a
        call leaves it out. After a restart this is called again, before `resume`.
        """

    def wake(self, t: float) -> None:  # noqa: B027
        """Called once `wake_at` has come, before `end_step`. It must move `wake_at` on."""

    def hear_equipment(self, t: float, name: str, state: EquipmentState) -> bool:
        """Take the state of one of the site's doors or lifts."""
        return False

    def equipment(self, t: float) -> list[tuple[EquipmentStep, float | None]]:
        """The state of each door and lift as a record, and when it was last heard."""
        return []

    def tick(self, t: float) -> None:  # noqa: B027
        """Called every few seconds."""

    def retry(self, t: float) -> bool:
        """Called twice a minute, to improve on how wrecks were dealt with."""
        return False

    def end_step(self, t: float, asker: Member | None) -> None:  # noqa: B027
        """Called after each message or timer, before the authorities go out."""

    def congestion(self) -> dict[str, int] | None:
        """How many vehicles stand in each lane, if that has changed. It is for their routing."""
        return None

    def queues_after(self, zone: str) -> tuple[int, ...] | None:
        """The part of `congestion` that a vehicle needs to choose its way on from `zone`."""
        return None

    def layout_records(self, t: float) -> Iterator[Event]:
        """How the guide-path now differs from the drawing."""
        return iter(())

    @abstractmethod
    def waits(self) -> list[Wait]:
        """Why each waiting claim waits."""
