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
from zonefleet._viewer.web import Rejected, Reply, json_reply, number, picture_reply
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.phrases import counted
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command, Inject, Injected, NetworkState
from zonefleet_core.protocol.operating import JobRequest, JobState, Operated, Operation
from zonefleet_core.protocol.parts import Joiner
from zonefleet_core.scenario.faults.network import PRESETS

_T = TypeVar("_T")
_NAME = "viewer"
_MOST_TAPS = 8
_TAP_LEASE_S = 3.0
_KEPT_MESSAGES = 12
_ANSWER_S = 5.0
_TRIES = 5
_ANSWERS = topics.INJECTED, topics.OPERATED, topics.JOB_STATE

_Request = Inject | Operation | JobRequest
_REQUESTS: dict[str, tuple[type[_Request], set[str]]] = {
    topics.INJECT: (Inject, {"do", "target", "value"}),
    topics.OPERATE: (Operation, {"do", "target"}),
    topics.JOB: (JobRequest, {"do", "name", "from", "to", "priority", "due_in_s"}),
}
"""By topic, which is also the page's route: the message, and the keys that a control may give."""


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
        self._answers: dict[int, asyncio.Future[dict[str, str]]] = {}
        self._trouble = self._complaint = ""
        self._network: NetworkState | None = None
        heard = topics.STATUS, topics.EVENTS, topics.SNAPSHOT, topics.NETWORK, *_ANSWERS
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
            return json_reply(ground.for_page())
        if route == "floor-plan" and (ground := self._feed.ground) is not None:
            return picture_reply(ground.pictures, query)
        if route == "jobs":
            return self._call(self._jobs(query))
        if route == "news":
            run, after = number(query, "run"), number(query, "after")
            return self._call(self._news(run, after, query.get("vehicle", "")))
        raise Rejected(404, "there is no such thing in this run")

    def post(self, route: str, body: bytes) -> Reply:
        """Pass a control's request on to the injectors or the coordinator."""
        if route not in _REQUESTS:
            raise Rejected(404, "there is no such thing in this run")
        if self._read_only:
            raise Rejected(403, "this viewer is read-only")
        return self._call(self._pass_on(route, _request_from(route, body)))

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
        extra = {"trouble": self._trouble, "complaint": self._complaint, "network": self._network}
        return json_reply({**news, **extra, "messages": self._messages(vehicle)})

    async def _jobs(self, query: Mapping[str, str]) -> Reply:
        """As they stand now, though the picture runs a moment behind."""
        return json_reply(self._feed.jobs.find({**query, "t": str(self._feed.t(time.monotonic()))}))

    async def _pass_on(self, topic: str, request: _Request) -> Reply:
        """The coordinator knows a repeat, so its requests go out again until it answers."""
        if not self._connection.connected:
            raise Rejected(503, "the broker cannot be reached")
        answer = self._answers[request.n] = self._loop.create_future()
        tries = 1 if topic == topics.INJECT else _TRIES
        try:
            for _ in range(tries):
                self._connection.publish(self._prefix + topic, wire.encode(request))
                if (await asyncio.wait([answer], timeout=_ANSWER_S / tries))[0]:
                    return json_reply(answer.result())
        finally:
            del self._answers[request.n]
        agent = "injector" if topic == topics.INJECT else "coordinator"
        why = f"no {agent} has answered, or the broker does not let this viewer ask"
        return json_reply({"refused": why})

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
                self._complaint = ""
            elif topic == topics.NETWORK:
                self._network = message
            elif (answer := self._answers.get(message.n)) is not None and not answer.done():
                answer.set_result(_answer_of(message))
        except (wire.WireError, InputError) as error:
            if topic not in _ANSWERS:
                self._complaint = f"A message on {whole_topic} was refused: {error}"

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


def _request_from(topic: str, body: bytes) -> _Request:
    """The message that a control asks for. The agent that gets it judges its target."""
    try:
        said = msgspec.json.decode(body, type=dict[str, Any])
        kind, keys = _REQUESTS[topic]
        if unknown := said.keys() - keys:
            raise Rejected(400, f"the request has the unknown key {min(unknown)!r}")
        request = msgspec.convert({"v": VERSION, "n": secrets.randbits(32), **said}, kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Rejected(400, str(error)) from None
    if len(wire.encode(request)) > wire.MOST_BYTES:
        raise Rejected(400, "a name is too long")
    if isinstance(request, Inject):
        if request.do == "network" and request.value not in (*PRESETS, "scenario"):
            raise Rejected(400, f"the network must be one of {', '.join(PRESETS)}")
        if (request.do != "network" or request.target) and not topics.NAME.fullmatch(
            request.target
        ):
            raise Rejected(400, "the target must name a vehicle, a machine, a door or a lift")
    return request


def _answer_of(message: Injected | Operated | JobState) -> dict[str, str]:
    """Why a request was refused, or else anything that the user should know of its effect."""
    if message.refused or isinstance(message, Injected):
        return {"refused": message.refused}
    if isinstance(message, JobState):
        return {"refused": "", "note": f"{message.name} is {message.state}."}
    notes = [message.note[:1].upper() + message.note[1:]]
    if message.leaving:
        notes.append(f"Yet to leave it: {', '.join(message.leaving)}")
    if message.cut_off_count:
        notes.append(f"Cut off now: {counted(message.cut_off_count, 'job')}")
    return {"refused": "", "note": " ".join(f"{note}." for note in notes if note)}
