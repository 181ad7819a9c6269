"""One vehicle's MQTT connection over TCP, as Linux and the reference clients run it.

TCP loses no message while the connection lasts. A lost packet shows as delay instead:

- The sender repeats it after about 0.2 s, and again after 0.2 s, and then doubles that wait each
  time. So after a stall the link comes back at 0.2, 0.4, 0.8, 1.6, 3.3, 6.6, 13 or 26 s.
- If a later packet arrives first, the receiver says so, and the lost one is repeated at once.
- The receiver passes messages on in order, so all later ones wait behind a lost one.

Messages are lost when the connection ends. The client ends it when its data has been repeated for
`give_up_s` in vain, or when its keep-alive is not answered. The broker ends it after one and a half
keep-alives of silence. The client then connects and subscribes again, in three round trips.
Whatever was queued, and whatever is published meanwhile, is gone.

The timers are those of RFC 6298 and RFC 8985 with Linux's constants. Messages are small and few, so
congestion control is left out but for its effect after a time-out: nothing new is sent until the
repeat has been acknowledged. `python -m benchmarks.real_network` holds this against a real stack.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any, Protocol

from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.timeouts import CONNECT_S, HANDSHAKE_S, RETRY_S
from zonefleet_core.scenario.faults.network import Direction

_LEAST_RTO_S = 0.2
"""TCP_RTO_MIN, which Linux adds to the smoothed round trip."""
_MOST_RTO_S = 120.0
_FIRST_RTO_S = 1.0
_KERNEL_TICK_S = 0.004
"""Its timers count in ticks, and so fire this much late at 250 Hz."""
_DELAYED_ACK_S = 0.04
"""TCP_DELACK_MIN. The broker's side answers at once as a rule, so it lets its ACK wait for that."""
_SYN_EVERY_S = 1.0
"""Since Linux 6.5 the first five repeats of a SYN come a second apart."""
_BROKER_KEEPALIVES = 1.5
_MOST_UNACKED = 1000

_Ack = tuple[int, tuple[int, ...], float | None]


class Radio(Protocol):
    """What a connection runs over, and whom it serves."""

    def carry(self, now: float, direction: Direction, has_data: bool) -> float | None:
        """When a packet arrives, or None if it is lost."""

    def at(self, time: float, call: Callable[..., None], *arguments: Any) -> None:
        """Have `call(time, *arguments)` made at that time."""

    def deliver(self, now: float, direction: Direction, message: Any) -> None:
        """Pass a message on."""

    def connected(self, now: float, up: bool) -> None:
        """The client has lost its connection, or has subscribed again."""


class _Packet(Enum):
    """MQTT's own packets, and the site's heartbeat, which every client is sent as well."""

    CONNECT, CONNACK, SUBSCRIBE, SUBACK, PINGREQ, PINGRESP, HEARTBEAT = range(7)


_ANSWERS = {
    _Packet.CONNECT: _Packet.CONNACK,
    _Packet.CONNACK: _Packet.SUBSCRIBE,
    _Packet.SUBSCRIBE: _Packet.SUBACK,
    _Packet.PINGREQ: _Packet.PINGRESP,
}


class _Stream:
    """One direction of a TCP connection: its sender, and the receiver at the other end."""

    def __init__(self, connection: "Connection", direction: Direction, rtt_s: float | None) -> None:
        self._connection, self._radio, self._direction = connection, connection.radio, direction
        self._back: Direction = "down" if direction == "up" else "up"
        self.reverse = self
        self.open = True
        self.unacked: dict[int, Any] = {}
        """The messages, by number, oldest first."""
        self._sent_at: dict[int, float] = {}
        """When each was last sent, unless the receiver has said that it has it."""
        self._held: list[int] = []
        """Those that are not sent yet, because of a time-out."""
        self._count = self._expected = 0
        self._early: dict[int, Any] = {}
        self._echo: float | None = None
        """When the last packet that has arrived was sent, as in TCP's timestamps."""
        self._owes_ack = False
        self._rtt_s, self._spread_s = rtt_s, (rtt_s or 0.0) / 2
        self._timeouts = 0
        self._may_probe = True
        self._timer_at = NEVER
        self._repeating_since = NEVER

    def send(self, now: float, message: Any) -> None:
        if len(self.unacked) >= _MOST_UNACKED:
            return
        number, self._count = self._count, self._count + 1
        self.unacked[number] = message
        if self._timeouts:
            self._held.append(number)
            return
        self._transmit(now, [number])
        if self._may_probe:
            self._arm(now, min(self._sent_at.values()))

    @property
    def _rto_s(self) -> float:
        if self._rtt_s is None:
            return _FIRST_RTO_S
        return self._rtt_s + max(4 * self._spread_s, _LEAST_RTO_S) + _KERNEL_TICK_S

    def _transmit(self, now: float, numbers: list[int]) -> None:
        """Send some messages in one packet, which also acknowledges the reverse stream."""
        self._sent_at.update(dict.fromkeys(numbers, now))
        ack = self.reverse._ack()
        if (due := self._radio.carry(now, self._direction, True)) is not None:
            data = {number: self.unacked[number] for number in numbers}
            self._radio.at(due, self._arrive, data, now, ack)

    def _ack(self) -> _Ack:
        self._owes_ack = False
        return self._expected, tuple(self._early), self._echo

    def _send_ack(self, now: float) -> None:
        if self.open and self._owes_ack:
            ack = self._ack()
            if (due := self._radio.carry(now, self._back, False)) is not None:
                self._radio.at(due, self._acknowledge, *ack)

    def _arrive(self, now: float, data: dict[int, Any], sent_at: float, ack: _Ack) -> None:
        if not self.open or not self._connection.accepts(now, self._direction):
            return
        early, ready = self._early, []
        in_turn = not early and min(data) == self._expected
        early.update((number, m) for number, m in data.items() if number >= self._expected)
        while self._expected in early:
            ready.append(early.pop(self._expected))
            self._expected += 1
        self._echo, self._owes_ack = sent_at, True
        self.reverse._acknowledge(now, *ack)
        if in_turn and self._direction == "up":
            self._radio.at(now + _DELAYED_ACK_S, self._send_ack)
        else:
            self._send_ack(now)
        for message in ready:
            self._connection.take(now, self._direction, message)

    def _acknowledge(
        self, now: float, expected: int, early: tuple[int, ...], echo: float | None
    ) -> None:
        """The receiver has all before `expected`, and `early`. `echo` is when it was sent that."""
        if not self.open:
            return
        unacked, advanced = self.unacked, False
        while unacked and (number := next(iter(unacked))) < expected:
            del unacked[number]
            self._sent_at.pop(number, None)
            advanced = True
        for number in early:
            self._sent_at.pop(number, None)
        # What was sent before a packet that has arrived is lost.
        lost = [n for n, at in self._sent_at.items() if echo is not None and at < echo]
        if advanced and echo is not None:
            self._measure(now - echo)
            lost += self._held
            self._held, self._timeouts, self._repeating_since = [], 0, NEVER
        if lost:
            self._transmit(now, lost)
        if advanced or lost:
            self._may_probe = not lost
            self._arm(now, min(self._sent_at.values(), default=now))

    def _measure(self, rtt_s: float) -> None:
        if self._rtt_s is None:
            self._rtt_s, self._spread_s = rtt_s, rtt_s / 2
        else:
            self._spread_s += (abs(rtt_s - self._rtt_s) - self._spread_s) / 4
            self._rtt_s += (rtt_s - self._rtt_s) / 8

    def _arm(self, now: float, since: float) -> None:
        """Set the timer, for the packet that has been unanswered `since`."""
        if not self.unacked:
            self._timer_at = NEVER
            return
        due = since + min(self._rto_s * 2 ** min(self._timeouts, 10), _MOST_RTO_S)
        if self._may_probe and self._rtt_s is not None and len(self._sent_at) > 1:
            due = min(due, now + 2 * self._rtt_s + 2 * _KERNEL_TICK_S)
        self._timer_at = max(min(due, self._gives_up_at), now)
        self._radio.at(self._timer_at, self._expire, self._timer_at)

    @property
    def _gives_up_at(self) -> float:
        give_up_s = self._connection.give_up_s if self._direction == "up" else 0.0
        return self._repeating_since + (give_up_s or NEVER)

    def _expire(self, now: float, timer_at: float) -> None:
        if not self.open or timer_at != self._timer_at:
            return
        if now >= self._gives_up_at:
            self._connection.end(now)
            return
        missing = sorted(self._sent_at) or [next(iter(self.unacked))]
        if self._may_probe:
            self._may_probe, missing = False, missing[-1:]
        else:
            self._timeouts += 1
        self._repeating_since = min(self._repeating_since, now)
        self._transmit(now, missing)
        self._arm(now, now)


class Connection:
    """It begins connected. `give_up_s` may be 0 for never, and so may `keepalive_s`."""

    def __init__(
        self, now: float, radio: Radio, keepalive_s: float, give_up_s: float, rtt_s: float
    ) -> None:
        self.radio, self.give_up_s, self._keepalive_s = radio, give_up_s, keepalive_s or NEVER
        self._life = 0
        """Rises with each attempt to connect, which cancels the timers of the one before."""
        self._failures = 0
        self._open_streams(now, rtt_s)
        self._subscribed = self._up = True
        self._watch(now, self._life)

    @property
    def busy(self) -> bool:
        """Whether a message that took another way could overtake one that is in here."""
        return not self._up or any(stream.unacked for stream in self._streams.values())

    def send(self, now: float, direction: Direction, message: Any) -> None:
        """Publish a report, or pass an authority to the client. It is lost if the link is down."""
        if self._up if direction == "up" else self._subscribed and not self._dropped(now):
            self._write(now, direction, message)

    def heartbeat(self, now: float) -> None:
        """The coordinator's status takes the same way as the authorities, and may hold them up."""
        self.send(now, "down", _Packet.HEARTBEAT)

    def close(self) -> None:
        """Do nothing more."""
        self._life += 1
        self._subscribed = self._up = False
        for stream in self._streams.values():
            stream.open = False

    def end(self, now: float) -> None:
        """The client drops the connection, or its attempt at one, and soon tries again."""
        if self._up:
            self._failures = 0
            self.radio.connected(now, False)
        self.close()
        wait_s = min(RETRY_S[0] * 2 ** min(self._failures, 10), RETRY_S[1])
        self._failures += 1
        self.radio.at(now + 0.75 * wait_s, self._dial, self._life)  # The clients draw 0.5 to 1.

    def accepts(self, now: float, direction: Direction) -> bool:
        """Whether a packet finds its receiver still there. If not, it is answered by a reset."""
        if direction == "down" or not self._dropped(now):
            return True
        if (due := self.radio.carry(now, "down", False)) is not None:
            self.radio.at(due, self._fail, self._life)
        return False

    def take(self, now: float, direction: Direction, message: Any) -> None:
        """A message has arrived, in its turn."""
        self._heard_at[direction] = now
        if type(message) is not _Packet:
            self.radio.deliver(now, direction, message)
        elif message in _ANSWERS:
            self._subscribed = self._subscribed or message is _Packet.SUBSCRIBE
            self._write(now, "down" if direction == "up" else "up", _ANSWERS[message])
        elif message is _Packet.PINGRESP:
            self._pinged_at = NEVER
        elif message is _Packet.SUBACK:
            self._up = True
            self._watch(now, self._life)
            self.radio.connected(now, True)

    def _open_streams(self, now: float, rtt_s: float | None) -> None:
        up, down = _Stream(self, "up", rtt_s), _Stream(self, "down", rtt_s)
        up.reverse, down.reverse = down, up
        self._streams: dict[Direction, _Stream] = {"up": up, "down": down}
        self._heard_at: dict[Direction, float] = {"up": now, "down": now}
        self._wrote_at, self._pinged_at = now, NEVER

    def _write(self, now: float, direction: Direction, message: Any) -> None:
        if direction == "up":
            self._wrote_at = now
        self._streams[direction].send(now, message)

    def _dropped(self, now: float) -> bool:
        """Whether the broker has given the client up."""
        return now - self._heard_at["up"] > _BROKER_KEEPALIVES * self._keepalive_s

    def _watch(self, now: float, life: int) -> None:
        """The client's keep-alive, which it looks at four times in each period."""
        if life != self._life or self._keepalive_s == NEVER:
            return
        if now - self._pinged_at >= self._keepalive_s - _KERNEL_TICK_S:
            self.end(now)
            return
        quiet_s = now - min(self._heard_at["down"], self._wrote_at)
        if self._pinged_at == NEVER and quiet_s >= self._keepalive_s - _KERNEL_TICK_S:
            self._pinged_at = now
            self._write(now, "up", _Packet.PINGREQ)
        self.radio.at(now + self._keepalive_s / 4, self._watch, life)

    def _dial(self, now: float, life: int) -> None:
        if life == self._life:
            self._syn(now, life, now)

    def _syn(self, now: float, life: int, began_at: float) -> None:
        if life != self._life:
            return
        if now >= began_at + CONNECT_S:
            self.end(now)
            return
        if (due := self.radio.carry(now, "up", False)) is not None:
            self.radio.at(due, self._syn_ack, life, began_at, now)
        self.radio.at(min(now + _SYN_EVERY_S, began_at + CONNECT_S), self._syn, life, began_at)

    def _syn_ack(self, now: float, life: int, began_at: float, sent_at: float) -> None:
        if life == self._life and (due := self.radio.carry(now, "down", False)) is not None:
            self.radio.at(due, self._establish, life, began_at, sent_at)

    def _establish(self, now: float, life: int, began_at: float, sent_at: float) -> None:
        if life == self._life:
            self._life += 1
            self._open_streams(now, now - sent_at)
            self._write(now, "up", _Packet.CONNECT)
            self.radio.at(began_at + HANDSHAKE_S, self._time_out_handshake, self._life)

    def _time_out_handshake(self, now: float, life: int) -> None:
        if not self._up:
            self._fail(now, life)

    def _fail(self, now: float, life: int) -> None:
        if life == self._life:
            self.end(now)
