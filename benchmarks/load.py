"""Load for a coordinator: vehicles that each circle a ring of their own, in no time at all.

They share one socket and frame MQTT by hand. A client library would cost as much as the responder
under test, and so hide the difference between two responders.
"""

import select
import socket
import time
from collections import deque
from collections.abc import Iterator

import msgspec

from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Authority, Report

VEHICLES = 64
SITE = "bench"
_AHEAD = {"o.1": "a.1", "a.1": "a.2", "a.2": "b.1", "b.1": "b.2", "b.2": "a.1"}


def scenario() -> str:
    """The rings, as TOML."""
    lines = ["speed = 20", f"fleet.vehicles = {VEHICLES}", "traffic.silence_s = 100000"]
    lines += ["jobs.stall_s = 100000", "[layout]", "depots.D = [-500, 0]"]
    for n in range(1, VEHICLES + 1):
        lines += [f"crossings.X{n} = [0, {100 * n}]", f"crossings.Y{n} = [100, {100 * n}]"]
        lanes = {"o": ("D", f"X{n}", 1), "a": (f"X{n}", f"Y{n}", 2)}
        lanes |= {"b": (f"Y{n}", f"X{n}", 2), "h": (f"Y{n}", "D", 1)}
        for name, (start, end, zones) in lanes.items():
            lines.append(f'lanes.{n}{name} = {{ from = "{start}", to = "{end}", zones = {zones} }}')
    return "\n".join([*lines, 'stations = { p.zones = ["1h.1"], q.zones = ["2h.1"] }'])


class Load:
    """Each request gives up a zone and claims the next. With `echo`, the answer is the request."""

    def __init__(self, port: int, echo: bool) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer = b""
        self._decode = msgspec.msgpack.Decoder(Report if echo else Authority).decode
        prefix = topics.prefix(SITE)
        numbers = range(1, VEHICLES + 1)
        self._topics = {n: _text(prefix + topics.report(f"agv-{n}")) for n in numbers}
        self._numbers = {(prefix + topics.authority(f"agv-{n}")).encode(): n for n in numbers}
        self._seq = dict.fromkeys(numbers, 0)
        self._known = {n: Authority(VERSION, 0, 0, 0, 1, 0, 0, ()) for n in numbers}
        self._sent_at: dict[int, float] = {}
        hello = _packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text("load"))
        wanted = _packet(0x82, b"\x00\x01" + _text(prefix + topics.authority("+")) + b"\x00")
        self._socket.sendall(hello + wanted)

    def close(self) -> None:
        """Leave the broker."""
        self._socket.close()

    def join(self) -> None:
        """Ask until the responder is up, and every vehicle has been placed."""
        waiting = set(self._topics)
        deadline = time.perf_counter() + 60
        while waiting:
            if time.perf_counter() > deadline:
                raise TimeoutError("the responder does not answer")
            self._send(list(waiting))
            waiting -= self._answered_within(0.5)

    def flat_out(self, seconds: float) -> float:
        """Requests a second, when each vehicle asks again as soon as it is answered."""
        count, started = 0, time.perf_counter()
        self._send(list(self._topics))
        while (spent_s := time.perf_counter() - started) < seconds:
            answered = [n for n, _ in self._answers(1)]
            count += len(answered)
            self._send(answered)
        self._answered_within(0.5)
        return count / spent_s

    def paced(self, per_s: float, seconds: float) -> list[float]:
        """The round trips, in seconds, of requests at an even rate."""
        idle = deque(self._topics)
        trips: list[float] = []
        due = started = time.perf_counter()
        while (now := time.perf_counter()) < started + seconds:
            while due <= now and idle:
                self._send([idle.popleft()])
                due += 1 / per_s
            for n, trip_s in self._answers(max(due - now, 0) if idle else 1):
                idle.append(n)
                trips.append(trip_s)
        return trips

    def _send(self, numbers: list[int]) -> None:
        packets = []
        for n in numbers:
            known = self._known[n]
            self._seq[n] = seq = self._seq[n] + 1
            zone = known.legs[-1].zone if known.legs else "D"
            ahead = f"{n}{_AHEAD.get(zone[-3:], 'o.1')}"
            last = known.at + max(len(known.legs) - 1, 0)
            report = Report(
                VERSION, 1, seq, known.run, known.epoch, 0, known.placed, known.seq, last, last,
                ahead, claim=True, ping=seq,
            )  # fmt: skip
            packets.append(_packet(0x30, self._topics[n] + wire.encode(report)))
            self._sent_at[n] = time.perf_counter()
        self._socket.sendall(b"".join(packets))

    def _answered_within(self, seconds: float) -> set[int]:
        answered, until = set[int](), time.perf_counter() + seconds
        while (left_s := until - time.perf_counter()) > 0:
            answered.update(n for n, _ in self._answers(left_s))
        return answered

    def _answers(self, timeout_s: float) -> Iterator[tuple[int, float]]:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return
        data, at, now = self._buffer + self._socket.recv(1 << 16), 0, time.perf_counter()
        while len(data) - at >= 3:
            short = data[at + 1] < 128
            start = at + (2 if short else 3)
            end = start + (data[at + 1] if short else data[at + 1] - 128 + 128 * data[at + 2])
            if end > len(data):
                break
            if data[at] == 0x30:
                payload_at = start + 2 + data[start + 1]
                n = self._numbers[data[start + 2 : payload_at]]
                if self._is_answer(n, self._decode(data[payload_at:end])):
                    yield n, now - self._sent_at[n]
            at = end
        self._buffer = data[at:]

    def _is_answer(self, n: int, message: Report | Authority) -> bool:
        if isinstance(message, Report):
            return message.ping == self._seq[n]
        if message.pong != self._seq[n]:
            return False
        if self._known[n].placed and len(message.legs) != 2:
            raise RuntimeError(f"agv-{n} was not granted a free zone: {message}")
        self._known[n] = message
        return True


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    high, low = divmod(len(body), 128)
    return bytes((kind, low + 128, high) if high else (kind, low)) + body
