"""The network injector: the radio between the vehicles and the coordinator."""

from heapq import heappop, heappush
from itertools import count
from typing import Any

from zonefleet_agents.network.channel import Channel, Trace
from zonefleet_agents.network.reception import Reception
from zonefleet_agents.run_clock import RunClock
from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command, Inject, Injected, Status
from zonefleet_core.scenario.faults.network import Conditions, Direction, preset_conditions
from zonefleet_core.scenario.fields import MOST_VEHICLES
from zonefleet_core.site.site import Site

MOST_QUEUED = 200_000
MOST_QUEUED_PER_CHANNEL = 1000
MOST_STRANGERS = 100
_MOST_INJECTED = 100
_AS_WRITTEN = "scenario"


class NetworkInjector(Agent):
    """Relays reports and authorities: late, twice, out of order or not at all.

    It reads them only if the network depends on where the vehicles are.
    """

    raw = True

    def __init__(self, site: Site) -> None:
        relayed = topics.report("+"), topics.authority("+", relayed=True)
        super().__init__("network", *relayed, topics.STATUS, topics.INJECT)
        scenario = site.scenario
        self._seed, self._spec, self._fleet = scenario.seed, scenario.network, scenario.fleet
        self._trace = Trace(self._spec.trace_samples or ((0.0, 0.0),))
        self._reception = Reception(site) if self._spec.by_place else None
        self._named = frozenset(self._fleet.names)
        self._room = 2 * (MOST_VEHICLES if self._fleet.open else MOST_STRANGERS)
        """How many more channels may go to vehicles that the scenario does not name."""
        self._routes: dict[str, tuple[Channel, str]] = {}
        """For each topic, its channel and the topic that it is relayed to."""
        self._shared = {True: self._channel("", "up"), False: self._channel("", "down")}
        self._queue: list[tuple[float, int, Channel, str, Any]] = []
        self._order = count()
        self._clock = RunClock()
        self._injected: dict[str, list[tuple[float, Conditions | None]]] = {}
        """For a vehicle, or "" for all: until when which conditions hold. The last counts."""
        self._review_t = -NEVER

    def start(self, now: float) -> None:
        self._clock.offset_s = -now
        self.outbox.append((topics.COMMAND, Command(VERSION, "status")))

    def receive(self, now: float, topic: str, message: Any) -> None:
        route = self._routes.get(topic)
        if route is None:
            if topic in (topics.STATUS, topics.INJECT):
                self._take_control(now, topic, message)
                return
            route = self._route(topic)
        channel, onward = route
        t = now + self._clock.offset_s
        if t >= self._review_t:
            self._review(t)
        if type(message) is bytes:
            most = wire.MOST_BYTES if channel.direction == "up" else wire.MOST_AUTHORITY_BYTES
            message = message[: most + 1]  # Still oversized, but no longer a burden.
        handover_s = 0.0
        if self._reception is not None and channel.vehicle:
            if channel.direction == "up":
                self._reception.follow(now, channel.vehicle, topic, message)
            signal = self._reception.signal(now, channel.vehicle)
            if signal.within != channel.within:
                channel.within, channel.conditions = signal.within, None
            if not self._injected_for(channel.vehicle, t):
                if signal.dead:
                    return
                handover_s = signal.handover_s
        link = channel.conditions or self._look_up(channel, t)
        for delay_s in channel.delays_s(t, link, handover_s):
            due = now + delay_s
            if due < channel.last_due and not link.reorder:
                due = channel.last_due
            if due <= now and not channel.queued:
                self._deliver(now, channel, onward, message)
            elif channel.queued < MOST_QUEUED_PER_CHANNEL and len(self._queue) < MOST_QUEUED:
                channel.queued += 1
                channel.last_due = max(due, channel.last_due)
                heappush(self._queue, (due, next(self._order), channel, onward, message))
                self.wake_at = self._queue[0][0]

    def wake(self, now: float) -> None:
        queue = self._queue
        while queue and queue[0][0] <= now:
            _, _, channel, onward, message = heappop(queue)
            channel.queued -= 1
            self._deliver(now, channel, onward, message)
        self.wake_at = queue[0][0] if queue else NEVER

    def _deliver(self, now: float, channel: Channel, onward: str, message: Any) -> None:
        reception, vehicle = self._reception, channel.vehicle
        if reception is not None and vehicle and channel.direction == "down":
            # The vehicle may have driven into a dead spot while this was under way.
            dead = reception.signal(now, vehicle).dead
            if dead and not self._injected_for(vehicle, now + self._clock.offset_s):
                return
            reception.follow(now, vehicle, onward, message)
        self.outbox.append((onward, message))

    def _channel(self, vehicle: str, direction: Direction) -> Channel:
        return Channel(self._seed, vehicle, direction, self._trace, self._spec.trace_staggered)

    def _route(self, topic: str) -> tuple[Channel, str]:
        vehicle = topics.name_in(topic)
        up = topic == topics.report(vehicle)
        onward = topics.report(vehicle, relayed=True) if up else topics.authority(vehicle)
        if vehicle not in self._named:
            if not self._room or not topics.NAME.fullmatch(vehicle):
                return self._shared[up], onward
            self._room -= 1
        route = self._routes[topic] = self._channel(vehicle, "up" if up else "down"), onward
        return route

    def _review(self, t: float) -> None:
        """Forget every channel's conditions, and note when the next change is due."""
        for channel in (*self._shared.values(), *(route[0] for route in self._routes.values())):
            channel.conditions = None
        edges = [edge for rule in self._spec.rules for edge in (rule.from_s, rule.until_s or 0.0)]
        edges += (until for entries in self._injected.values() for until, _ in entries)
        self._review_t = min((edge for edge in edges if edge > t), default=NEVER)

    def _look_up(self, channel: Channel, t: float) -> Conditions:
        channel.conditions = self._injected_for(channel.vehicle, t) or self._spec.conditions_for(
            channel.vehicle, channel.direction, t, channel.within
        )
        return channel.conditions

    def _injected_for(self, vehicle: str, t: float) -> Conditions | None:
        entries = self._injected.get(vehicle) or self._injected.get("", [])
        return next((link for until, link in reversed(entries) if t < until), None)

    def _take_control(self, now: float, topic: str, message: Any) -> None:
        if type(message) is bytes:
            try:
                message = wire.decode(topic, message)
            except wire.WireError:
                return
        if type(message) is Status:
            self._take_status(now, message)
        elif message.do == "network":
            refused = self._take_inject(now + self._clock.offset_s, message)
            self.outbox.append((topics.INJECTED, Injected(VERSION, message.n, refused)))

    def _take_status(self, now: float, status: Status) -> None:
        clock = self._clock
        last, offset_s = clock.status, clock.offset_s
        if not clock.follow(now, status):
            return
        if self._reception is not None:
            self._reception.take_status(status)
        if last is not None and last.run != status.run:
            self._injected.clear()
        if clock.offset_s < offset_s or last is None or last.run != status.run:
            self._review_t = -NEVER

    def _take_inject(self, t: float, inject: Inject) -> str:
        """Returns why it cannot be done, if so."""
        target, injected = inject.target, self._injected
        known = target in self._named or topics.report(target) in self._routes
        if target and not known:
            return unknown("vehicle", target, self._fleet.names)
        try:
            link = None if inject.value == _AS_WRITTEN else preset_conditions(inject.value)
        except ValueError as error:
            return str(error)
        injected.setdefault(target, list(injected.get("", ())))
        until = t + (inject.for_s or NEVER)
        for name in [target] if target else injected:
            outlasting = [entry for entry in injected[name] if entry[0] > until]
            injected[name] = [*outlasting[-_MOST_INJECTED:], (until, link)]
        self._review_t = -NEVER
        return ""
