"""Cases on a sound network: claims, stops and emergencies."""

from collections.abc import Generator

from zonefleet._checks.vehicles.rules import require
from zonefleet._conform.bench import (
    DWELL_MS,
    HEARTBEAT_MS,
    SHORTEST_MM,
    SPAN_MM,
    Bench,
    Script,
    zone,
)
from zonefleet_core.protocol.messages import Leg, Order


def join(bench: Bench) -> Script:
    """It reports until it is answered, takes its place, and waits for an order."""
    yield from bench.await_any_report()
    yield from bench.place(zone("depot", 2 * SPAN_MM))
    yield from bench.pause(3)
    yield from bench.confirm()


def plain_trip(bench: Bench) -> Script:
    """From a depot through a turn to a pick, then to a drop, then to park."""
    yield from bench.place(zone("depot", 2 * SPAN_MM))
    bench.order("pick", "b.1")
    way = zone("a.1", 28_000, crossing=True), zone("b.1", turn_mm=15_000)
    yield from bench.probing(bench.drive(*way))
    yield from bench.probing(bench.await_done())
    yield from bench.finish()
    bench.order("drop", "b.2")
    yield from bench.drive(zone("b.2"))
    yield from bench.await_done()
    bench.order("park", "depot")
    yield from bench.finish(zone("depot", 2 * SPAN_MM))
    yield from bench.place(zone("depot", 2 * SPAN_MM))  # It must keep its `done`.


def stop_in_turn(bench: Bench) -> Script:
    """The stop lies in one turn, and the vehicle first reaches its zone by another."""
    yield from bench.place(zone("a.1", crossing=True))
    bench.order("pick", "s.1", after="b.1", short_mm=20_000)
    start = zone("s.1", turn_mm=15_000)
    yield from bench.drive(start)
    yield from bench.await_claim("stop")
    yield from bench.drive(zone("s.2", crossing=True), zone("b.1", crossing=True), start)
    yield from bench.await_done()
    yield from bench.stays(short_mm=20_000)
    bench.order("wait", "s.1", short_mm=5000)
    yield from bench.stays(short_mm=5000)
    bench.order("park", "s.1")
    yield from bench.finish()


def long_refusal(bench: Bench) -> Script:
    """A claim is heard, but granted only after three heartbeats."""
    yield from bench.place(zone("a.1"), heartbeat_ms=HEARTBEAT_MS)
    bench.order("park", "a.3")
    yield from bench.drive(zone("a.2"))
    yield from bench.await_claim()
    yield from bench.await_rest("inside")
    for _ in range(3):
        yield from bench.await_reports("heartbeat", "sent a heartbeat", 1)
        require(bench.report.claim, "claim", "it has given up its claim")
    yield from bench.finish(zone("a.3"))


def go_ahead(bench: Bench) -> Script:
    """It claims a third zone before it has left the first (GOA)."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "goal")
    yield from bench.await_go_ahead()
    yield from bench.finish(zone("goal"))


def no_go_ahead(bench: Bench) -> Script:
    """The placement forbids GOA, so it holds two zones at most."""
    yield from bench.place(zone("a.1"), go_ahead=False)
    bench.order("park", "a.4")
    yield from bench.finish(*(zone(f"a.{number}", SHORTEST_MM) for number in (2, 3, 4)))


def grant_crosses_arrival(bench: Bench) -> Script:
    """A grant still lists a zone that the vehicle has released meanwhile."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "goal")
    yield from bench.await_go_ahead()
    bench.coordinator.loses_reports = True
    yield from bench.until("release", "reported its arrival", bench.arrived)
    bench.grant(zone("goal"))
    yield from bench.confirm()
    bench.coordinator.loses_reports = False
    yield from bench.finish()


def grant_crosses_withdrawal(bench: Bench) -> Script:
    """Told to park where it is, it is still granted what it had claimed, and must move on."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "goal")
    yield from bench.await_claim()
    bench.order("park", "a.1")
    yield from bench.until("stop", "withdrew its claim", lambda report: not report.claim)
    bench.grant(zone("a.2"))
    yield from bench.await_claim()
    bench.order("park", "a.2")
    yield from bench.finish()


def held_token(bench: Bench) -> Script:
    """The crossing token is lent twice: first the claim is refused, then it is granted."""
    yield from bench.place(zone("a.1", crossing=True), held_token=True)
    bench.order("park", "b.1")
    yield from bench.await_claim()
    for token in (7, 0, 8):
        yield from bench.confirm(token=token)
        said = bench.report.token
        require(said == token, "token", f"`token` is {said}, and the authority's was {token}")
        require(bench.report.claim, "token", "it has given up its claim")
    yield from bench.finish(zone("b.1", turn_mm=5000))


def order_ahead(bench: Bench) -> Script:
    """It may claim in a dwell, and leave by `then`; next, its order changes in a dwell."""
    bench.coordinator.slow = True
    yield from bench.place(zone("a.1"), ahead=True)
    bench.order("pick", "a.2")
    yield from bench.drive(zone("a.2"))
    if (yield from _send_ahead(bench, "a.4", zone("a.3"))):
        yield from bench.await_done()
        yield from bench.await_claim("ahead")
        bench.grant(zone("a.4"))
        yield from bench.await_rest("ahead")
        yield from bench.pause(DWELL_MS / 1000 + 3)  # The drop is only expected, so far.
        yield from bench.confirm()
        bench.order("drop", "a.4")
    else:
        bench.order("drop", "a.4")
        yield from bench.drive(zone("a.3"), zone("a.4"))
    is_granted = yield from _send_ahead(bench, "a.5", zone("a.5"))
    bench.order("park", "a.6")
    yield from bench.finish(*[zone("a.5")] * (not is_granted), zone("a.6"))


def _send_ahead(bench: Bench, goal: str, leg: Leg) -> Generator[None, None, bool]:
    """Says whether the vehicle has claimed ahead. One that knows nothing of that need not."""
    order = bench.state.order
    assert order is not None
    what = "reported the order `finishing` or `done`"
    yield from bench.until(
        "done", what, lambda r: r.done == order.n or (r.finishing == order.n and bench.claims(r))
    )
    if bench.report.finishing != order.n:
        return False
    then = Order(order.n + 1, "drop", goal, dwell_ms=DWELL_MS)
    bench.coordinator.tell(then=then, legs=(*bench.state.legs, leg))
    return True


def halt(bench: Bench) -> Script:
    """It is halted under way; then again, taken for a wreck because it was not heard."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "a.4")
    for name, wreck in ("a.2", False), ("a.3", True):
        yield from bench.drive(zone(name))
        bench.halt(wreck=wreck)
        yield from bench.await_settled()
        yield from bench.confirm(halt=0, wreck=False)
    yield from bench.finish(zone("a.4"))


def lane_reversal(bench: Bench) -> Script:
    """It settles, is placed facing the other way, and drives out through a split zone."""
    yield from bench.place(zone("a.1", 28_000))
    bench.order("park", "b.1")
    yield from bench.drive(zone("a.2"))
    bench.halt()
    yield from bench.await_settled()
    state = bench.state
    bench.coordinator.on_trial = "placement", "its lane was reversed"
    yield from bench.place(
        zone("a.2"),
        front_mm=SPAN_MM,
        backwards=True,
        against=True,
        order=state.order,
        layout=state.layout + 1,
    )
    yield from bench.drive(zone("a.1"))
    bench.coordinator.on_trial = None
    yield from bench.finish(zone("a.1~", crossing=True), zone("b.1", turn_mm=5000))


def breakdown(bench: Bench) -> Script:
    """It breaks down with three zones, is repaired before that is known, and loses the third."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "goal")
    yield from bench.await_go_ahead()
    bench.grant(zone("third"))
    yield from bench.confirm()
    bench.coordinator.loses_reports = True
    yield from bench.break_down()
    yield from bench.await_reports("resend", "repeated that it is broken", 1)
    bench.coordinator.set_fault()
    yield from bench.pause(3)
    yield from bench.confirm()
    bench.coordinator.loses_reports = False
    yield from bench.confirm()
    bench.halt(wreck=True, legs=bench.state.legs[:2])
    yield from bench.await_settled()
    yield from bench.confirm(halt=0, wreck=False)
    yield from bench.finish(zone("goal"))


def removal(bench: Bench) -> Script:
    """It breaks down, is taken off the guide-path, and rejoins in a depot once it is repaired."""
    yield from bench.place(zone("a.1"))
    yield from bench.break_down()
    bench.halt(wreck=True)
    yield from bench.place(halt=bench.state.halt, wreck=True)
    require(bench.report.broken, "breakdown", "it has cleared `broken` before it was repaired")
    bench.coordinator.set_fault()
    yield from bench.until("breakdown", "reported its repair", lambda report: not report.broken)
    yield from bench.place(zone("depot", 2 * SPAN_MM))
    bench.order("park", "a.1")
    yield from bench.finish(zone("a.1"))
