"""The agent: a vehicle to the coordinator, and the master control to one VDA 5050 vehicle.

Every message and timer ends in `Bridge._act`, which starts from the vehicle's last state:

1. The `Course` finds the vehicle in the zones that it holds, and those behind it are released.
2. If it has no placement, `Joining` says where it stands, and nothing else happens.
3. If `Health` finds something wrong, its order is cancelled and a breakdown is reported.
4. Otherwise the `Driver` releases the granted zones to it through `Orders`, and claims the next.
5. The coordinator is told whatever has changed, and `Contact` repeats what is unanswered.

A vehicle may drive as far as its order's base, so the base never reaches beyond the zones held, and
no zone is given back while an order may still lead into it. Where the bridge cannot be sure of
that, it keeps silent: the coordinator then leaves it all its zones.
"""

from typing import Any

from zonefleet_agents.link import Link
from zonefleet_agents.vda5050.contact import Contact
from zonefleet_agents.vda5050.course import Course
from zonefleet_agents.vda5050.dialect import VERSIONS, Agv, Dialect
from zonefleet_agents.vda5050.driver import Driver
from zonefleet_agents.vda5050.factsheet import Factsheet
from zonefleet_agents.vda5050.graph_fields import GraphFields
from zonefleet_agents.vda5050.health import Health
from zonefleet_agents.vda5050.joining import Joining
from zonefleet_agents.vda5050.limits import ShortIds
from zonefleet_agents.vda5050.notes import Notes
from zonefleet_agents.vda5050.on_graph import GraphCourse
from zonefleet_agents.vda5050.on_lanes import LaneCourse
from zonefleet_agents.vda5050.orders import Orders
from zonefleet_agents.vda5050.state import MOST_BYTES, Connection, State, decode
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import MOST_LEGS, Authority, Congestion, Fault, Leg, Placement
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.graph.site import GraphSite
from zonefleet_core.site.lanes.routing import is_large
from zonefleet_core.site.site import Site
from zonefleet_core.site.vehicles import VehicleType

_OVERRUN_STEP_M = 0.1
_ERROR_BYTES = 63
_LOW_PERMILLE = 200


class Bridge(Link):
    """The host sets the clock of `dialect`, and empties `notes` into a log.

    Each call ends in `_act`, which looks at how things stand and does what is left to do.
    """

    most_legs = MOST_LEGS

    def __init__(self, name: str, site: Site, agv: Agv, boot: int = 1) -> None:
        theirs = map(agv.topic, ("factsheet", "state", "connection"))
        congestion = () if is_large(site.scenario.fleet) else (topics.CONGESTION,)
        super().__init__(name, boot, topics.fault(name), *congestion, *theirs)
        self.body = None if agv.simulated else "real"
        self.notes, self.malformed = Notes(), 0
        self._agv, self._scenario, self._type = agv, site.scenario, site.type_of(name)
        self._course = _course_on(site, self._type)
        self.dialect = Dialect(agv, site.scenario.speed, ShortIds(boot, self._course.node_ids))
        self._contact = Contact(self.dialect, f"{name}-{boot}", self.outbox.append)
        self._orders = Orders(self._contact, f"{name}-{boot}")
        parts = self._course, self._contact, self._orders
        self._driver = Driver(self, *parts, self._type.spec, site.navigator())
        self._health = Health(*parts)
        self._joining = Joining(self, self._course, self._orders, self.notes, agv.simulated)
        self._reported: tuple[object, ...] = ()
        self._blocked_long_at = NEVER

    def start(self, now: float) -> None:
        self._act(now)

    def receive(self, now: float, topic: str, message: Any) -> None:
        if type(message) is Congestion:
            if self._driver.navigator is not None:
                self._driver.navigator.queues = message.queues
        elif type(message) is Authority:
            self._take_authority(now, message)
        elif type(message) is Fault:
            self._health.injected = message.broken
            self._act(now)
        else:
            self._take_json(now, topic.rpartition("/")[2], message)

    def wake(self, now: float) -> None:
        self._act(now)

    def whereabouts(self, now: float) -> tuple[int, int]:
        state = self._contact.state
        return mm(min(self._course.front_m, 1e6)), mm(min(state.speed_m_s, 1000)) if state else 0

    def placed(self, now: float, placement: Placement) -> None:
        self._orders.cancel(now)
        self._course.place(self.legs, placement)
        self._driver.stop = self._driver.route = None
        self._health.moves = 0
        self._joining.placed()

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        self._course.append(leg)
        self._driver.route = None
        if self.order is not None and self.order.action in ("park", "wait"):
            self._driver.stop = None  # The grant crossed the order: it must move on.

    def revoked(self) -> None:
        self._course.revoke()
        self._driver.stop = self._driver.route = None

    def _take_authority(self, now: float, authority: Authority) -> None:
        order, layout = self.order, self.layout
        if not self.take(now, authority):
            if self.placement is None:
                self._act(now)
            return
        if self.order != order:
            self._driver.stop = None
            if self._orders.handling is not None:
                self._orders.cancel(now)
        if self.order != order or self.layout != layout:
            self.next = self._driver.route = None
        if authority.queues and authority.legs and (navigator := self._driver.navigator):
            navigator.hear_queues(authority.legs[-1].zone, authority.queues)
        if authority.token or authority.placement is not None:
            self._reported = ()
        self._act(now, authority.confirm)

    def _take_json(self, now: float, kind: str, payload: bytes) -> None:
        message = decode(kind, payload)
        if isinstance(message, State):
            message = message.with_ids(self.dialect.ids.meant)
            self._contact.hear(now, message)
            self._course.hear(message)
            self._orders.hear(now, message)
            speaks = f"it speaks {message.version[:20]}, not {VERSIONS[self._agv.version]}"
            other = not message.version.startswith(self._agv.version)
            self.notes.while_so("another version", other and speaks)
        elif isinstance(message, Connection):
            self._contact.connected(now, message.connection_state == "ONLINE")
        elif isinstance(message, Factsheet):
            self._health.oversize = message.oversize(self._type.spec)
            self.notes.while_so("too large", self._health.oversize)
            if self._contact.read(message) and self._orders.unconfirmed:
                self._orders.cancel(now)  # It may be refusing a field.
        else:
            self.malformed += 1
            if self.malformed.bit_count() == 1:  # Ever more rarely, so that no log is flooded.
                fields = {"topic": kind, "why": message, "count": self.malformed}
                self.notes.append(("malformed message", fields))
            if kind == "state" and len(payload) > MOST_BYTES:
                self._contact.clear(now)
            return
        self._act(now)

    def _act(self, now: float, tell: bool = False) -> None:
        contact, orders, course = self._contact, self._orders, self._course
        state, beyond_m = contact.present(now), course.beyond_m
        self.notes.while_so("out of touch", not state and self._agv.topic("state")[1:], "in touch")
        speaks = state is not None and self._take_stock(now, state)
        if speaks:
            self._tell(now, tell)
        else:
            self._reported = ()
        if course.beyond_m > beyond_m + _OVERRUN_STEP_M:
            self.claim = False
            self.report(now)  # Even if it is to keep silent: others must be kept away.
        orders.repeat(now)
        contact.repeat(now, may_clear=not orders.cancelling)
        self.notes.once_each("left out of orders", self.dialect.left_out)
        self.notes.once_each("required, but not known", self.dialect.missing)
        self._joining.note_progress()
        health, report_at = self._health, self.report_at if speaks else NEVER
        timers = health.retry_at, health.move_at, health.stall_at, self._driver.charger.retry_at
        later = (time for time in (*timers, contact.order_at, self._blocked_long_at) if time > now)
        self.wake_at = min(orders.resend_at, contact.wake_at, report_at, *later)

    def _take_stock(self, now: float, state: State) -> bool:
        """Bring the report and the order up to date. False if the coordinator must hear nothing."""
        joining = self._joining
        self._take_condition(now, state)
        if self.placement is not None:
            self._course.find(state, self._orders.base)
            joining.notice_a_move(state, fit=not (state.fault or self._health.injected))
        if self.placement is not None:
            speaks = self._work(now, state)
            if not (self.leaving and joining.leave_run(now, state, self._driver.settled)):
                return speaks
        return joining.offer_start(state)

    def _work(self, now: float, state: State) -> bool:
        orders, course = self._orders, self._course
        self._driver.settled = False
        self.done = orders.handled
        trouble = self._trouble(now, state)
        self.notes.while_so("out of service", trouble, "back in service")
        self.notes.while_so("held up", self._health.delay, "no longer held up")
        self.error = (trouble or self._health.delay or "").encode()[:_ERROR_BYTES].decode(
            errors="ignore"
        ) or 0
        while course.found and state.automatic and not self.broken and course.leave():
            self.arrive()
        self.claim = False
        if trouble:
            orders.cancel(now)
            return self.broken or self.manual or self._break_down(state)
        self.broken = self.broken and orders.cancelling
        unfit = self.broken or self.owes_breakdown or orders.cancelling
        if course.found and self._contact.introduced and not unfit:
            self._driver.drive(now, state)
        if orders.failure:
            return self._work(now, state)
        if why := self._driver.refusal:
            self.notes.append(("pick or drop refused", {"why": why}))
            self._driver.refusal = None
        return True

    def _take_condition(self, now: float, state: State) -> None:
        self._joining.take_load(state)
        self.blocked = state.obstructed or bool(state.paused and not state.driving)
        self.manual = not state.automatic
        self.charge_permille, self.charging = state.battery.permille, state.battery.charging
        low = (self.charge_permille or 0) < _LOW_PERMILLE and self.charge_permille is not None
        why = "its charge is low, and the scenario has no [battery]"
        ignored = low and not self.charging and not self._type.battery
        self.notes.while_so("charge ignored", ignored and why)
        long_s = self._scenario.traffic.blocked_s
        self._blocked_long_at = min(self._blocked_long_at, now + long_s) if self.blocked else NEVER
        why = f"{'a pause' if state.paused else 'a protective field'} has held it for {long_s:g} s"
        self.notes.while_so("obstructed", self._blocked_long_at <= now and why, "clear again")

    def _trouble(self, now: float, state: State) -> str | None:
        orders, driver = self._orders, self._driver
        if why := orders.failure or driver.charger.failure:
            self._health.fail(now, why)
            if orders.unconfirmed:
                driver.loosely = not driver.loosely
            orders.failure = driver.charger.failure = None
        return self._health.trouble(now, state, self.legs)

    def _break_down(self, state: State) -> bool:
        """Report a breakdown, once that is safe: it gives a third zone back."""
        keeps_out = self._orders.idle and self._course.found
        if state.driving or (len(self.legs) > 2 and not keeps_out):
            return False
        self.fail()
        return True

    def _tell(self, now: float, asked: bool) -> None:
        news = (
            self.at, len(self.legs), self.next, self.claim, self.done, self.settled, self.broken,
            self.owes_breakdown, self.layout, self.blocked, self.manual, self.charging, self.failed,
            self.error,
            self.charge_permille and (self.charge_permille + 9) // 10, self.start_at,
            self.loaded if self.placement is None else None,
        )  # fmt: skip
        if news != self._reported or asked:
            self.report(now, news != self._reported)
            self._reported = news
        if self.report_at <= now:
            self.repeat(now)


def _course_on(site: Site, kind: VehicleType) -> Course:
    if isinstance(site, GraphSite):
        return GraphCourse(GraphFields(site.graph.spec, kind.spec, kind.name))
    return LaneCourse(site, kind.spec)
