"""A live run behind the page: one more subscriber on the broker, which no agent waits for."""

import asyncio
import secrets
import threading
import time
from collections import deque
from collections.abc import Coroutine, Mapping
from typing import Any, TypeVar

import msgspec

from zonefleet._viewer.feed import Feed
from zonefleet._viewer.web import Rejected, Reply, json_reply, number
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command, Inject
from zonefleet_core.protocol.operating import Operation
from zonefleet_core.protocol.parts import Joiner
from zonefleet_core.scenario.faults.network import PRESETS

_T = TypeVar("_T")
_NAME = "viewer"
_MOST_TAPS = 8
_TAP_LEASE_S = 3.0
_KEPT_MESSAGES = 12
_ANSWER_S = 5.0
_ANSWERS = topics.INJECTED, topics.OPERATED
_M = TypeVar("_M", Inject, Operation)


class _Tap:
    """One vehicle's messages, subscribed to only while a page has it selected."""

    def __init__(self) -> None:
        self.wanted_at = time.monotonic()
        self.messages: deque[dict[str, object]] = deque(maxlen=_KEPT_MESSAGES)


class LiveRun:
    """Follows a site from a thread of its own, which alone touches the feed."""

    def __init__(self, broker: Address, site: str, read_only: bool, patience_s: float) -> None:
        self._broker, self._site, self._read_only = broker, site, read_only
        self._prefix = topics.prefix(site)
        self._feed = Feed()
        self._joiners = {topics.EVENTS: Joiner(), topics.SNAPSHOT: Joiner()}
        self._taps: dict[str, _Tap] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._answers: dict[int, asyncio.Future[str]] = {}
        self._trouble = self._network = ""
        heard = topics.STATUS, topics.EVENTS, topics.SNAPSHOT, topics.INJECT, *_ANSWERS
        filters = [self._prefix + topic for topic in heard]
        self._connection = Connection(broker, _NAME, filters, self._receive, changed=self._changed)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            self._call(self._connection.open(patience_s))
        except BaseException:
            self.close()
            raise

    def get(self, route: str, query: Mapping[str, str]) -> Reply:
        """Answer the page."""
        if route == "mode":
            presets = list(PRESETS)
            mode = {"site": self._site, "read_only": self._read_only, "presets": presets}
            return json_reply({"live": True, **mode})
        if route == "ground" and (ground := self._feed.ground) is not None:
            return json_reply(ground)
        if route == "news":
            run, after = number(query, "run"), number(query, "after")
            return self._call(self._news(run, after, query.get("vehicle", "")))
        raise Rejected(404, "there is no such thing in this run")

    def post(self, route: str, body: bytes) -> Reply:
        """Pass a button's request on to the injectors or the coordinator."""
        if route not in (topics.INJECT, topics.OPERATE):
            raise Rejected(404, "there is no such thing in this run")
        if self._read_only:
            raise Rejected(403, "this viewer is read-only")
        request = _inject_from(body) if route == topics.INJECT else _operation_from(body)
        return self._call(self._pass_on(route, request))

    def close(self) -> None:
        """Leave the bus."""
        self._call(self._leave())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, work: Coroutine[Any, Any, _T]) -> _T:
        if self._loop.is_closed():
            work.close()
            raise Rejected(503, "the viewer has stopped")
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _leave(self) -> None:
        await self._connection.close()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    async def _news(self, run: int, after: int, vehicle: str) -> Reply:
        news = self._feed.news(time.monotonic(), run, after)
        extra = {"trouble": self._trouble, "network": self._network}
        return json_reply({**news, **extra, "messages": self._messages(vehicle)})

    async def _pass_on(self, topic: str, request: Inject | Operation) -> Reply:
        if not self._connection.connected:
            raise Rejected(503, "the broker cannot be reached")
        answer = self._answers[request.n] = self._loop.create_future()
        self._connection.publish(self._prefix + topic, wire.encode(request))
        try:
            return json_reply({"refused": await asyncio.wait_for(answer, _ANSWER_S)})
        except TimeoutError:
            agent = "injector" if topic == topics.INJECT else "coordinator"
            return json_reply({"refused": f"no {agent} has answered"})
        finally:
            del self._answers[request.n]

    def _changed(self, trouble: str | None) -> None:
        self._trouble = f"Broker {self._broker.url}: {trouble}" if trouble else ""
        if trouble is None:
            self._feed.lose_step()
            self._catch_up()

    def _catch_up(self) -> None:
        if self._feed.wants_snapshot(time.monotonic()):
            ask = wire.encode(Command(VERSION, "snapshot"))
            self._connection.publish(self._prefix + topics.COMMAND, ask)

    def _receive(self, whole_topic: str, payload: bytes) -> None:
        topic, now = whole_topic.removeprefix(self._prefix), time.monotonic()
        try:
            message = wire.decode(topic, payload)
            if topic in self._joiners and message.part is not None:
                if (whole := self._joiners[topic].take(message.part)) is None:
                    return
                message = wire.decode(topic, whole)
            if topic == topics.EVENTS:
                self._feed.take_events(now, message)
            elif topic == topics.SNAPSHOT:
                self._feed.take_snapshot(now, message)
            elif topic == topics.STATUS:
                self._feed.take_status(now, message)
                self._catch_up()
                self._trouble = ""
            elif topic in _ANSWERS:
                if message.n in self._answers and not self._answers[message.n].done():
                    self._answers[message.n].set_result(message.refused)
            elif message.do == "network" and not (message.target or message.for_s):
                self._network = message.value
        except (wire.WireError, InputError) as error:
            if topic not in (topics.INJECT, *_ANSWERS):
                self._trouble = f"A message on {whole_topic} was refused: {error}"

    def _messages(self, vehicle: str) -> list[dict[str, object]]:
        if vehicle not in self._taps:
            if not topics.NAME.fullmatch(vehicle) or len(self._taps) >= _MOST_TAPS:
                return []
            self._taps[vehicle] = _Tap()
            task = self._loop.create_task(self._listen(vehicle, self._taps[vehicle]))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        self._taps[vehicle].wanted_at = time.monotonic()
        return list(self._taps[vehicle].messages)

    async def _listen(self, vehicle: str, tap: _Tap) -> None:
        def keep(topic: str, payload: bytes) -> None:
            entry = {"t": self._feed.t(time.monotonic()), "kind": topic.rpartition("/")[2]}
            try:
                tap.messages.append({**entry, "body": wire.decode(topic, payload)})
            except wire.WireError as error:
                tap.messages.append({**entry, "error": str(error)})

        filters = [self._prefix + topic(vehicle) for topic in (topics.report, topics.authority)]
        try:
            async with Connection(self._broker, _NAME, filters, keep):
                while (left_s := tap.wanted_at + _TAP_LEASE_S - time.monotonic()) > 0:
                    await asyncio.sleep(left_s)
        except InputError as error:
            tap.messages.append({"t": 0.0, "kind": "report", "error": str(error)})
            await asyncio.sleep(_TAP_LEASE_S)
        finally:
            del self._taps[vehicle]


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    """What a button asks for."""

    do: str
    target: str = ""
    value: str = ""


def _inject_from(body: bytes) -> Inject:
    """A request to the injectors."""
    inject = _message(body, Inject)
    if inject.do == "network" and inject.value not in PRESETS:
        raise Rejected(400, f"the network must be one of {', '.join(PRESETS)}")
    if (inject.do != "network" or inject.target) and not topics.NAME.fullmatch(inject.target):
        raise Rejected(400, "the target must name a vehicle, a crane or a stacker")
    return inject


def _operation_from(body: bytes) -> Operation:
    """A request to the coordinator, which judges its target."""
    operation = _message(body, Operation)
    if len(wire.encode(operation)) > wire.MOST_BYTES:
        raise Rejected(400, "the target's name is too long")
    return operation


def _message(body: bytes, kind: type[_M]) -> _M:
    try:
        request = msgspec.json.decode(body, type=_Request)
        fields = {"v": VERSION, "n": secrets.randbits(32), **msgspec.structs.asdict(request)}
        return msgspec.convert(fields, kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Rejected(400, str(error)) from None
