"""`zonefleet tap`."""

import asyncio
import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import msgpack

from zonefleet._checks.vehicles.capture import read_capture
from zonefleet._cli import options
from zonefleet._cli.options import Repeated, flag, option
from zonefleet._inputs.quoting import printable
from zonefleet._run.live import address_file
from zonefleet._run.live.process import serve
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import checked_name
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire

_OF_AGENTS = (
    "report",
    "authority",
    "progress",
    "task",
    "call",
    "state",
    "fault",
    "hello",
    "welcome",
)
_OF_SITE = ("status", "congestion", "events", "snapshot", "command", "inject", "injected")
_SHOWN_BYTES = 48
_MOST_DEPTH = 32
_LOOK_EVERY_S = 0.2

Entry = dict[str, Any]


def command(
    agents: Annotated[
        Repeated, option("ID", "Only to and from this agent. Repeatable.", "--agent")
    ] = None,
    kinds: Annotated[
        Repeated, option("KIND", f"Only {', '.join(_OF_AGENTS + _OF_SITE)}. Repeatable.", "--kind")
    ] = None,
    as_json: Annotated[bool, flag("--json", "One JSON object a line.")] = False,
    count: Annotated[int | None, option("N", "Stop after so many messages.", min=1)] = None,
    capture: Annotated[
        Path | None, option("FILE", "Print a vehicle's capture from lockstep, and use no broker.")
    ] = None,
    *,
    connection: options.FleetOptions,
) -> None:
    """Print a site's messages, decoded, until Ctrl-C. It sends nothing."""
    filters = _filters(agents or (), kinds or ())
    if capture is not None:
        if connection.run is not None:
            raise InputError("--capture and --run each say what to print; give only one")
        with suppress(BrokenPipeError):
            for entry in islice(_captured(capture, agents or (), kinds or ()), count):
                print((_json_line if as_json else _text_line)(entry))
        return
    tap = _Tap(*connection.find(), _json_line if as_json else _text_line, count)
    serve(tap.listen(filters, connection.run))


def _filters(agents: Sequence[str], kinds: Sequence[str]) -> list[str]:
    for kind in kinds:
        if kind not in _OF_AGENTS + _OF_SITE:
            raise InputError(f"--kind {kind!r}: use one of {', '.join(_OF_AGENTS + _OF_SITE)}")
    for name in agents:
        if checked_name(name, "--agent") in ("coordinator", "network", "breakdowns"):
            raise InputError(
                f"--agent {name}: name a vehicle, machine, door or lift, or use --kind"
            )
    if not kinds:
        return [f"+/{name}/#" for name in agents] or ["#"]
    own = [f"+/{name}/{kind}" for name in agents or ["+"] for kind in kinds if kind in _OF_AGENTS]
    return own + [kind for kind in kinds if kind in _OF_SITE]


def _captured(path: Path, agents: Sequence[str], kinds: Sequence[str]) -> Iterator[Entry]:
    """Each has the run's time as `t_s`, and no time of day."""
    for vehicle, time_ms, kind, payload in read_capture(path):
        if vehicle in (agents or [vehicle]) and kind in (kinds or [kind]):
            topic = topics.fault(vehicle) if kind == "fault" else f"vehicle/{vehicle}/{kind}"
            entry: Entry = {"format": 1, "topic": topic}
            entry = entry if kind == "boot" else _entry(topic, payload)
            entry.pop("time", None)
            yield {**entry, "t_s": time_ms / 1000}


class _Tap:
    def __init__(
        self, address: Address, site: str, spell: Callable[[Entry], str], count: int | None
    ) -> None:
        self._address, self._prefix = address, topics.prefix(site)
        self._spell, self._left = spell, count
        self._done = asyncio.Event()

    async def listen(self, filters: list[str], run: Path | None) -> None:
        wanted = [self._prefix + topic for topic in filters]
        async with Connection(self._address, "tap", wanted, self._receive, changed=self._changed):
            while not self._done.is_set() and (run is None or (run / address_file.FILE).exists()):
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._done.wait(), _LOOK_EVERY_S)

    def _changed(self, trouble: str | None) -> None:
        state = trouble or f"listening to {self._prefix}"
        print(printable(f"Broker {self._address.url}: {state}"), file=sys.stderr, flush=True)

    def _receive(self, topic: str, payload: bytes) -> None:
        if self._done.is_set():
            return
        try:
            print(self._spell(_entry(topic.removeprefix(self._prefix), payload)), flush=True)
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                print(f"zonefleet: cannot write: {error.strerror}", file=sys.stderr)
            # Python would try again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._done.set()
        if self._left is not None:
            self._left -= 1
            if not self._left:
                self._done.set()


def _entry(topic: str, payload: bytes) -> Entry:
    time = datetime.now().astimezone().isoformat(timespec="milliseconds")
    entry: Entry = {"format": 1, "time": time, "topic": topic, "bytes": len(payload)}
    sent = _as_sent(payload)
    try:
        wire.decode(topic, payload)
    except wire.WireError as error:
        entry |= {"error": str(error), "hex": payload[: wire.MOST_BYTES].hex()}
        return entry if sent is None else {**entry, "sent": sent}
    if sent is None:
        return {**entry, "error": "nested too deeply", "hex": payload[: wire.MOST_BYTES].hex()}
    return {**entry, "message": sent}


def _as_sent(payload: bytes) -> dict[str, object] | None:
    """Every key of a map, whether the protocol knows it or not. None for anything else."""
    with suppress(ValueError, RecursionError, msgpack.UnpackException):
        value = msgpack.unpackb(
            payload, object_pairs_hook=_map, strict_map_key=False, unicode_errors="backslashreplace"
        )
        if isinstance(value, dict):
            return {key: _plain(item, _MOST_DEPTH) for key, item in value.items()}
    return None


def _map(pairs: Iterable[tuple[object, object]]) -> dict[str, object]:
    return {key if isinstance(key, str) else repr(key): value for key, value in pairs}


def _plain(value: object, depth: int) -> object:
    """As far as JSON can hold it."""
    if isinstance(value, dict | list) and not depth:
        return "..."
    if isinstance(value, dict):
        return {key: _plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, depth - 1) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bytes):
        return f"0x{value.hex()}"
    return value if isinstance(value, str | int | None) else repr(value)


def _json_line(value: object) -> str:
    """All in printable ASCII."""
    return json.dumps(value, separators=(",", ":"))


def _text_line(entry: Entry) -> str:
    fields = entry.get("message") or entry.get("sent") or {}
    body = " ".join(f"{key}={_json_line(value)}" for key, value in fields.items())
    if "error" in entry:
        start = entry["hex"][: 2 * _SHOWN_BYTES] + "..." * (entry["bytes"] > _SHOWN_BYTES)
        body = f"UNDECODABLE {entry['error']} ({entry['bytes']} bytes: {body or start})"
    time = entry["time"][11:23] if "time" in entry else f"{entry['t_s']:12.3f}"
    return printable(f"{time} {entry['topic']:<26} {body}")
