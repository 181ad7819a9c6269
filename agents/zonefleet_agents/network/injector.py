"""The network injector: the radio between the vehicles and the coordinator.

Each vehicle has a `_Radio`, which takes a message through two stages:

1. The faults that test firmware strike the message as a whole: `loss`, `duplicate`, and an outage
   that drops.
2. It then travels. Over TCP it is put into packets, which are lost to `packet_loss`, outages,
   handovers and dead spots, and sent again (see `tcp`). Otherwise it is simply delayed.

A link runs over TCP if it has a `packet_loss`, or the site has dead spots or access points. One
that reorders never does, since TCP keeps order.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

from zonefleet_agents.network.channel import Channel
from zonefleet_agents.network.reception import Reception, Signal
from zonefleet_agents.network.tcp import Connection
from zonefleet_agents.network.traces import Trace
from zonefleet_agents.run_clock import RunClock
from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import (
    VERSION,
    Command,
    Inject,
    Injected,
    LinkState,
    NetworkState,
    Status,
)
from zonefleet_core.scenario.faults.network import (
    DIRECTIONS,
    LOST,
    Conditions,
    Direction,
    preset_conditions,
)
from zonefleet_core.scenario.fields import MOST_VEHICLES
from zonefleet_core.site.site import Site

MOST_QUEUED = 200_000
MOST_QUEUED_PER_CHANNEL = 1000
MOST_UNNAMED = 100
"""How many vehicles that a closed fleet does not name get a radio of their own."""
_MOST_INJECTED = 100
_AS_WRITTEN = "scenario"
_NO_SIGNAL_BY_PLACE = Signal()

_Injection = tuple[float, Conditions | None, str]
"""Until when, what holds (None is the scenario's), and the words that it was asked for in."""


class _Radio:
    """One vehicle's link, in both directions. Vehicles beyond the limit share the one of ""."""

    def __init__(self, injector: "NetworkInjector", vehicle: str) -> None:
        self._injector, self._vehicle, self._spec = injector, vehicle, injector.spec
        self.at = injector.at
        self.channels = {
            way: Channel(injector.seed, vehicle, way, injector.trace, self._spec.trace_staggered)
            for way in DIRECTIONS
        }
        up, down = self.channels.values()
        up.reverse, down.reverse = down, up
        self._connection: Connection | None = None
        self._is_out = False

    def send(self, now: float, direction: Direction, onward: str, message: Any) -> None:
        """Take a message, which is to come out on the topic `onward`."""
        injector, channel = self._injector, self.channels[direction]
        if direction == "up" and injector.reception is not None and self._vehicle:
            injector.reception.follow(now, self._vehicle, onward, message)
        t, link, signal = self._look(now, channel)
        connection = self._connect(now, link)
        if (signal.dead and connection is None) or channel.loses(link):
            return
        held_s = channel.outage_left_s(t, link)
        if connection is None:
            held_s = max(held_s, signal.handover_s)
            self._note_outage(held_s > signal.handover_s)
        rtt_ms = 0.0 if link.delay_ms else channel.logged_ms(now, t, signal.place)
        if (link.outage_drops and (held_s or signal.handover_s)) or rtt_ms == LOST:
            return
        for _ in range(channel.copies(link)):
            if injector.is_full or channel.queued >= MOST_QUEUED_PER_CHANNEL:
                return
            if connection is not None:
                connection.send(now, direction, (onward, message))
            elif not channel.loses_packet(link):
                due = channel.due(now, link, held_s, rtt_ms, True)
                channel.queued += 1
                if due <= now and channel.queued == 1:
                    self._arrive(now, direction, (onward, message))
                else:
                    self.at(due, self._arrive, direction, (onward, message))

    def heartbeat(self, now: float) -> None:
        """The coordinator has sent its status."""
        if self._connection is not None:
            _, link, _ = self._look(now, self.channels["down"])
            if (connection := self._connect(now, link)) is not None:
                connection.heartbeat(now)

    def carry(self, now: float, direction: Direction, has_data: bool) -> float | None:
        """When a packet of the connection arrives, or None if it is lost."""
        channel = self.channels[direction]
        t, link, signal = self._look(now, channel)
        held_s = channel.outage_left_s(t, link)
        self._note_outage(signal.dead or held_s > 0 or self._is_cut(link))
        if signal.dead or signal.handover_s or (held_s and link.packet_loss is not None):
            return None
        rtt_ms = 0.0 if link.delay_ms else channel.logged_ms(now, t, signal.place)
        if rtt_ms == LOST or channel.loses_packet(link):
            return None
        return channel.due(now, link, held_s, rtt_ms, has_data)

    def deliver(self, now: float, direction: Direction, message: tuple[str, Any]) -> None:
        """Publish a message that has come through."""
        if direction == "down" and self._injector.reception is not None and self._vehicle:
            self._injector.reception.follow(now, self._vehicle, *message)
        self._injector.outbox.append(message)

    def connected(self, now: float, up: bool) -> None:
        """Tell the vehicle what its MQTT library would tell it."""
        self._injector.outbox.append((topics.link(self._vehicle), LinkState(VERSION, up)))
        if up:
            self._injector.reconnections += 1
            self._injector.tell_state(now)

    def _arrive(self, now: float, direction: Direction, message: tuple[str, Any]) -> None:
        channel = self.channels[direction]
        channel.queued -= 1
        # The vehicle may have driven into a dead spot while this was under way.
        if direction == "up" or not self._signal(now).dead:
            self.deliver(now, direction, message)

    def _connect(self, now: float, link: Conditions) -> Connection | None:
        """The connection, if a message under these conditions goes over TCP."""
        spec, connection = self._spec, self._connection
        if connection is not None and self._runs_tcp(link):
            return connection
        links = [self._look(now, channel)[1] for channel in self.channels.values()]
        wanted = bool(self._vehicle) and any(map(self._runs_tcp, links))
        if wanted and connection is None:
            rtt_s = sum(sum(each.delay_ms or ()) for each in links) / 2000
            self._connection = Connection(now, self, spec.keepalive_s, spec.give_up_s, rtt_s)
        elif not wanted and connection is not None and not connection.busy:
            connection.close()
            self._connection = None
        return None if link.reorder else self._connection

    def _runs_tcp(self, link: Conditions) -> bool:
        by_place = self._spec.dead_spots or self._spec.access_points
        return not link.reorder and (link.packet_loss is not None or bool(by_place))

    def _is_cut(self, link: Conditions) -> bool:
        """Whether either direction loses every packet, so that one outage is counted once."""
        links = (link, *(channel.conditions for channel in self.channels.values()))
        return any(each is not None and each.packet_loss == 1 for each in links)

    def _note_outage(self, is_out: bool) -> None:
        self._injector.outages += is_out and not self._is_out
        self._is_out = is_out

    def _signal(self, now: float) -> Signal:
        injector = self._injector
        if injector.reception is None or not self._vehicle:
            return _NO_SIGNAL_BY_PLACE
        signal = injector.reception.signal(now, self._vehicle)
        if injector.injected_for(self._vehicle, now + injector.clock.offset_s):
            return signal._replace(dead=False, handover_s=0.0)
        return signal

    def _look(self, now: float, channel: Channel) -> tuple[float, Conditions, Signal]:
        """The run's time, and what the link is like."""
        injector, signal = self._injector, self._signal(now)
        t = now + injector.clock.offset_s
        if t >= injector.review_t:
            injector.review(t)
        if channel.conditions is None or signal.within != channel.within:
            channel.within = signal.within
            channel.conditions = injector.injected_for(
                self._vehicle, t
            ) or self._spec.conditions_for(self._vehicle, channel.direction, t, signal.within)
        return t, channel.conditions, signal


class NetworkInjector(Agent):
    """Relays reports and authorities. It reads them only if it must know where vehicles are."""

    raw = True

    def __init__(self, site: Site, boot: int = 1) -> None:
        relayed = topics.report("+"), topics.authority("+", relayed=True)
        super().__init__("network", *relayed, topics.STATUS, topics.INJECT)
        scenario, self._boot = site.scenario, boot
        self.seed, self.spec, self._fleet = scenario.seed, scenario.network, scenario.fleet
        self.trace = Trace(self.spec.trace_samples or ((0.0, 0.0),), self.spec.places_of_trace)
        self.reception = Reception(site) if self.spec.by_place else None
        self.clock = RunClock()
        self.review_t = -NEVER
        self.outages = self.reconnections = 0
        self._named = frozenset(self._fleet.names)
        self._room = MOST_VEHICLES if self._fleet.open else MOST_UNNAMED
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        self._radios = {"": _Radio(self, "")}
        self._routes: dict[str, tuple[_Radio, Direction, str]] = {}
        """For each topic, its radio, its direction and the topic that it is relayed to."""
        self._injected: dict[str, list[_Injection]] = {}
        """For a vehicle, or "" for all. The last that has not ended counts."""

    @property
    def is_full(self) -> bool:
        """Whether so much is under way that new messages are lost."""
        return len(self._queue) >= MOST_QUEUED

    def start(self, now: float) -> None:
        self.clock.offset_s = -now
        self.outbox.append((topics.COMMAND, Command(VERSION, "status")))

    def receive(self, now: float, topic: str, message: Any) -> None:
        if self.wake_at < now:
            self.wake(now)
        if topic in (topics.STATUS, topics.INJECT):
            self._take_control(now, topic, message)
        else:
            radio, direction, onward = self._routes.get(topic) or self._route(topic)
            if type(message) is bytes:
                most = wire.MOST_BYTES if direction == "up" else wire.MOST_AUTHORITY_BYTES
                message = message[: most + 1]  # Still oversized, but no longer a burden.
            radio.send(now, direction, onward, message)
        self.wake_at = self._queue[0][0] if self._queue else NEVER

    def wake(self, now: float) -> None:
        queue = self._queue
        while queue and queue[0][0] <= now:
            time, _, call, arguments = heappop(queue)
            # Each at its own time, so that a live host that wakes late sets off no time-out.
            call(time, *arguments)
        self.wake_at = queue[0][0] if queue else NEVER

    def at(self, time: float, call: Callable[..., None], *arguments: Any) -> None:
        """Have `call(time, *arguments)` made at that time."""
        heappush(self._queue, (time, next(self._order), call, arguments))

    def review(self, t: float) -> None:
        """Forget every channel's conditions, and note when the next change is due."""
        for radio in self._radios.values():
            for channel in radio.channels.values():
                channel.conditions = None
        edges = [edge for rule in self.spec.rules for edge in (rule.from_s, rule.until_s or 0.0)]
        edges += (until for entries in self._injected.values() for until, _, _ in entries)
        self.review_t = min((edge for edge in edges if edge > t), default=NEVER)

    def injected_for(self, vehicle: str, t: float) -> Conditions | None:
        """What a user has put in the place of the scenario's network, if anything."""
        return self._injection(vehicle, t)[1] if self._injected else None

    def tell_state(self, now: float) -> None:
        """Publish what has been injected, and the counts for the summary."""
        t = now + self.clock.offset_s
        words = {name: self._injection(name, t)[2] for name in self._injected}
        for_all = words.pop("", "")
        own = {name: text for name, text in words.items() if text != for_all}
        counts = self.outages, self.reception.handovers if self.reception else 0, self.reconnections
        self.outbox.append(
            (topics.NETWORK, NetworkState(VERSION, for_all, own, self._boot, *counts))
        )

    def _injection(self, vehicle: str, t: float) -> _Injection:
        entries = self._injected.get(vehicle) or self._injected.get("", [])
        return next((entry for entry in reversed(entries) if t < entry[0]), (NEVER, None, ""))

    def _route(self, topic: str) -> tuple[_Radio, Direction, str]:
        vehicle = topics.name_in(topic)
        direction: Direction = "up" if topic == topics.report(vehicle) else "down"
        onward = topics.report(vehicle, True) if direction == "up" else topics.authority(vehicle)
        if vehicle not in self._radios and vehicle not in self._named:
            if not self._room or not topics.NAME.fullmatch(vehicle):
                return self._radios[""], direction, onward
            self._room -= 1
        if vehicle not in self._radios:
            self._radios[vehicle] = _Radio(self, vehicle)
        route = self._routes[topic] = self._radios[vehicle], direction, onward
        return route

    def _take_control(self, now: float, topic: str, message: Any) -> None:
        if type(message) is bytes:
            try:
                message = wire.decode(topic, message)
            except wire.WireError:
                return
        if type(message) is Status:
            self._take_status(now, message)
        elif message.do == "network":
            refused = self._take_inject(now + self.clock.offset_s, message)
            self.outbox.append((topics.INJECTED, Injected(VERSION, message.n, refused)))
            if not refused:
                self.tell_state(now)

    def _take_status(self, now: float, status: Status) -> None:
        clock = self.clock
        last, offset_s = clock.status, clock.offset_s
        if not clock.follow(now, status):
            return
        if self.reception is not None:
            self.reception.take_status(status)
        if last is not None and last.run != status.run:
            self._injected.clear()
            self.outages = self.reconnections = 0
            if self.reception is not None:
                self.reception.handovers = 0
        if clock.offset_s < offset_s or last is None or last.run != status.run:
            self.review_t = -NEVER
        for radio in self._radios.values():
            radio.heartbeat(now)
        self.tell_state(now)

    def _take_inject(self, t: float, inject: Inject) -> str:
        """Returns why it cannot be done, if so."""
        target, injected = inject.target, self._injected
        known = target in self._named or target in self._radios
        if target and not known:
            return unknown("vehicle", target, self._fleet.names)
        try:
            link = None if inject.value == _AS_WRITTEN else preset_conditions(inject.value)
        except ValueError as error:
            return str(error)
        injected.setdefault(target, list(injected.get("", ())))
        until, words = t + (inject.for_s or NEVER), "" if link is None else inject.value
        for name in [target] if target else injected:
            outlasting = [entry for entry in injected[name] if entry[0] > until]
            injected[name] = [*outlasting[-_MOST_INJECTED:], (until, link, words)]
        self.review_t = -NEVER
        return ""
