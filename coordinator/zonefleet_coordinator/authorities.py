"""Telling vehicles what they hold, and repeating what they did not ask for until they confirm."""

from collections.abc import Callable
from typing import Any

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import DutyRow
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Authority, Placement
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.lanes.routing import is_large

_RESEND_S = 0.5
_MOST_RESEND_S = 8.0


class Authorities:
    """Every authority is a vehicle's whole state, so the newest is all that matters."""

    def __init__(
        self, scheme: Scheme, duties: dict[str, DutyRow], send: Callable[[tuple[str, Any]], None]
    ) -> None:
        self._scheme, self._duties, self._send = scheme, duties, send
        self._scenario, self._run, self._token = scheme.site.scenario, scheme.run, scheme.token
        self._tells_queues = is_large(self._scenario.fleet)
        self.unconfirmed: dict[Member, tuple[int, float]] = {}
        """The `seq` that a vehicle has yet to acknowledge, and when to resend."""
        self.resend_at = NEVER
        self.unheard: set[Member] = set()
        """Vehicles that are told nothing, since they have not spoken since a restart."""

    def answer(self, member: Member, pong: int, refused: str | None = None) -> None:
        """Answer a report. If this is lost, the vehicle asks again."""
        row, run, token = member.row, self._run, self._token
        duty = self._duties.get(member.name)
        order, then = duty.order if duty else None, member.then
        if then is not None and (order is None or then.n != order.n + 1):
            then = member.then = None
        queues = None
        if self._tells_queues and row.legs:
            queues = self._scheme.queues_after(row.legs[-1].zone)
        legs, marks = row.legs, None
        if len(legs) > row.most_legs:
            legs = legs[: row.most_legs]  # It has restarted as a smaller client.
        if row.marks:
            marks = tuple([row.marks.get(row.at + index, ()) for index in range(len(legs))])
        member.seq_out += 1
        # By position: this runs for every zone that any vehicle passes.
        authority = Authority(
            VERSION, run.run, run.epoch, member.seq_out, row.boot, row.placed, row.at, legs,
            order, member.seq_in, pong, member in self.unconfirmed,
            self._scheme.layout_number, None if member.placement_taken else self._placement(member),
            member.waited_ms, token.fence if token and token.holder == member.name else 0,
            row.halt, row.wreck is not None, refused, then, queues, False, marks,
            row.halt_here,
        )  # fmt: skip
        self._send((member.topic, authority))

    def turn_away(self, name: str, boot: int, why: str, join: bool = False) -> None:
        """Tell a vehicle why it is not placed, and whether to leave its run and `join`."""
        topic, run = topics.authority(name, self._scenario.network.relayed), self._run
        answer = Authority(VERSION, run.run, run.epoch, 0, boot, 0, 0, (), refused=why, join=join)
        self._send((topic, answer))

    def tell(self, now: float, member: Member, pong: int = 0) -> None:
        """Send news that the vehicle must confirm."""
        if member not in self.unheard:
            self._expect(now, member, member.seq_out + 1)
            self.answer(member, pong)

    def confirmed(self, member: Member, ack: int) -> None:
        """Take the `ack` of a report."""
        if ack >= self.unconfirmed[member][0]:
            del self.unconfirmed[member]
            if not self.unconfirmed:
                self.resend_at = NEVER

    def resend(self, now: float) -> None:
        """Repeat what is overdue."""
        self.resend_at = NEVER
        for member, (seq, due_at) in list(self.unconfirmed.items()):
            if due_at <= now:
                self._expect(now, member, seq)
                self.answer(member, 0)
            else:
                self.resend_at = min(self.resend_at, due_at)

    def _expect(self, now: float, member: Member, seq: int) -> None:
        # The longer a vehicle has been silent, the less often it is called.
        wait_s = _RESEND_S + member.rtt_ms / 1000 + (now - member.heard_at) / 16
        due_at = now + min(wait_s, max(_MOST_RESEND_S, member.rtt_ms / 1000))
        self.unconfirmed[member] = seq, due_at
        self.resend_at = min(self.resend_at, due_at)

    def _placement(self, member: Member) -> Placement:
        scenario, vehicle = self._scenario, self._scheme.site.type_of(member.name).spec
        return Placement(
            front_mm=member.row.front_mm,
            span_mm=self._scheme.site.span_mm,
            accel_mm_s2=mm(vehicle.accel_m_s2),
            brake_mm_s2=mm(vehicle.brake_m_s2),
            heartbeat_ms=round(scenario.traffic.heartbeat_s * 1000),
            clock_permille=round(scenario.speed * 1000),
            go_ahead=scenario.traffic.go_ahead,
            held_token=self._token is not None,
            backwards=member.row.backwards,
            against=self._scheme.fleet.faces_against(member),
            ahead=scenario.traffic.ahead and self._scheme.grants_ahead,
            charge_permille=member.row.charge_permille,
            most_legs=member.row.most_legs,
            in_dwell=member.placed_in_dwell == member.row.placed,
        )
