"""Operating a running fleet from Python. The commands `job`, `operate` and `status` use it too."""

import asyncio
import secrets
import threading
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from msgspec import structs

from zonefleet._operating.exchange import Exchange, RunOver, Unheard, awaits
from zonefleet._operating.overhearing import Overhearing
from zonefleet._run.live.address_file import read_address
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import checked_name, new_boot
from zonefleet_core.hosts.mqtt.address import Address
from zonefleet_core.phrases import listed
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Command
from zonefleet_core.protocol.operating import (
    FleetStatus,
    JobRequest,
    JobState,
    Operated,
    Operation,
    Verb,
)

_T = TypeVar("_T")
_A = TypeVar("_A", JobState, Operated)
_File = str | PathLike[str]
_MOST_S = 1e9
_MOST_NAMED = 20
_OVERHEAR_AFTER_S = 0.2
"""A coordinator that is at work has usually answered by then."""
# Who connects, as the access rules and `{id}` name them, and the topics of their answers.
_WAREHOUSE = "warehouse", topics.JOB_STATE
_OPERATOR = "operator", topics.OPERATED, topics.OVERVIEW


class Client:
    """A running fleet, by its run's folder, or by `broker` and `site`. Use it in a `with`.

    A call returns once the coordinator has journalled the request. A refusal raises
    `InputError`. After `TimeoutError` it is not known what was done, and a repeat is safe.
    """

    def __init__(
        self,
        run: _File | None = None,
        *,
        broker: str = "mqtt://127.0.0.1:1883",
        site: str = "default",
        timeout_s: float = 30.0,
        user: str | None = None,
        password: str | None = None,
        password_file: _File | None = None,
        ca_file: _File | None = None,
        cert_file: _File | None = None,
        key_file: _File | None = None,
    ) -> None:
        self._timeout_s = _seconds("the time-out", timeout_s)
        if run is not None:
            found = read_address(Path(run), self._timeout_s)
            broker, site = found.broker, found.site
        address = Address.parse(
            broker,
            user=user,
            password=password,
            password_file=_path(password_file),
            ca_file=_path(ca_file),
            cert_file=_path(cert_file),
            key_file=_path(key_file),
        )
        self._address, self._site = address, checked_name(site, "site")
        self._exchanges: dict[str, Exchange] = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.disconnect()

    def add_job(
        self,
        origin: str,
        destination: str,
        name: str | None = None,
        *,
        priority: int = 0,
        due_in_s: float | None = None,
        vehicle: str | None = None,
        after: str | None = None,
        type: str | None = None,
    ) -> JobState:
        """Have a load carried between two stations. The same `name` again does nothing."""
        name = f"job-{secrets.token_hex(6)}" if name is None else name
        terms = priority, due_in_s, vehicle or "", after or "", type or ""
        request = JobRequest(VERSION, "add", name, origin, destination, new_boot(), *terms)
        try:
            return self._job(request)
        except TimeoutError as error:
            advice = f"to be sure that the job is added once, repeat it with the name {name!r}"
            raise TimeoutError(f"{error}; {advice}") from None

    def cancel_job(self, name: str) -> JobState:
        """Cancel a job whose load has not been picked up."""
        return self._job(JobRequest(VERSION, "cancel", name, n=new_boot()))

    def job(self, name: str) -> JobState:
        """How a job stands."""
        return self._job(JobRequest(VERSION, "ask", name, n=new_boot()))

    def close_lane(self, place: str, for_s: float | None = None) -> Operated:
        """Close a lane or a path. It is empty once `status().closed` names no vehicle for it."""
        return self._operate("close", place, for_s)

    def reopen_lane(self, place: str) -> Operated:
        """Undo `close_lane`."""
        return self._operate("reopen", place)

    def withdraw_vehicle(self, vehicle: str, for_s: float | None = None) -> Operated:
        """Have a vehicle deliver its load, park, and take no more jobs."""
        return self._operate("withdraw", vehicle, for_s)

    def return_vehicle(self, vehicle: str) -> Operated:
        """Undo `withdraw_vehicle`."""
        return self._operate("return", vehicle)

    def mark_unloaded(self, vehicle: str) -> Operated:
        """Say that a vehicle which joined with an unknown load is empty, so that it gets jobs."""
        return self._operate("unloaded", vehicle)

    def declare_off_floor(self, vehicle: str) -> None:
        """Say that a vehicle of another run, which this run waits for, is off the floor.

        The place where it stood may then be granted to others, so make sure of it first.
        """

        async def declare(exchange: Exchange) -> None:
            status = await exchange.heartbeat(self._timeout_s)
            if not awaits(status, vehicle):
                others = listed([stranger.vehicle for stranger in status.strangers], _MOST_NAMED)
                raise InputError(
                    f"the run does not wait for {vehicle!r}; it waits for {others or 'no vehicle'}"
                )
            await exchange.declare_off_floor(vehicle, self._timeout_s)

        self._as_user(_OPERATOR, declare)

    def finish(self) -> None:
        """Have the run take no more jobs, and end when the rest are done."""
        with suppress(RunOver):
            self._operate("finish", "")

    def status(self) -> FleetStatus:
        """Each agent, whether it is heard, what it is doing, and why it waits.

        With no coordinator, the `TimeoutError` names the vehicles that are still heard.
        """
        parts: dict[float, dict[int, FleetStatus]] = {}

        def whole(message: Any) -> FleetStatus | None:
            if type(message) is not FleetStatus:
                return None
            known = parts.setdefault(message.t, {})
            known[message.part] = message
            if len(known) < message.parts:
                return None
            agents = tuple(agent for part in sorted(known) for agent in known[part].agents)
            return structs.replace(message, agents=agents, part=0, parts=1)

        async def ask(exchange: Exchange) -> FleetStatus:
            overhearing = Overhearing(self._address, self._site, _OPERATOR[0])
            listening = asyncio.create_task(overhearing.listen(_OVERHEAR_AFTER_S))
            try:
                overview = Command(VERSION, "overview")
                return await exchange.ask(topics.COMMAND, overview, whole, self._timeout_s)
            except Unheard:
                raise overhearing.verdict(exchange.where) from None
            finally:
                listening.cancel()
                await asyncio.wait([listening])

        return self._as_user(_OPERATOR, ask)

    def disconnect(self) -> None:
        """Leave the broker. The fleet goes on."""
        if not self._loop.is_closed():
            for exchange in self._exchanges.values():
                self._call(exchange.close())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def _job(self, request: JobRequest) -> JobState:
        return self._answered(topics.JOB, request, JobState)

    def _operate(self, do: Verb, target: str, for_s: float | None = None) -> Operated:
        seconds = 0.0 if for_s is None else _seconds("how long it lasts", for_s)
        operation = Operation(VERSION, do, target, seconds, new_boot())
        return self._answered(topics.OPERATE, operation, Operated)

    def _answered(self, topic: str, request: JobRequest | Operation, kind: type[_A]) -> _A:
        def answers(message: Any) -> _A | None:
            return message if isinstance(message, kind) and message.n == request.n else None

        answer = self._as_user(
            _WAREHOUSE if topic == topics.JOB else _OPERATOR,
            lambda exchange: exchange.ask(topic, request, answers, self._timeout_s),
        )
        if answer.refused:
            raise InputError(answer.refused)
        return answer

    def _as_user(self, role: tuple[str, ...], work: Callable[[Exchange], Awaitable[_T]]) -> _T:
        user, *answers = role

        async def ask() -> _T:
            if user not in self._exchanges:
                self._exchanges[user] = Exchange(self._address, self._site, user, *answers)
            return await work(self._exchanges[user])

        if self._loop.is_closed():
            raise InputError("this client has disconnected")
        return self._call(ask())

    def _call(self, work: Coroutine[Any, Any, _T]) -> _T:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # After Ctrl-C, the request must not go on being repeated.


def _path(file: _File | None) -> Path | None:
    return None if file is None else Path(file)


def _seconds(what: str, seconds: float) -> float:
    if not 0 < seconds <= _MOST_S:
        raise InputError(f"{what}: give more than 0 and at most {_MOST_S:.0f} seconds")
    return float(seconds)
