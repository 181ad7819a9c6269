"""Cases for the parts of the protocol that a client may leave out. It then skips the case."""

from msgspec.structs import replace

from zonefleet._checks.vehicles.road import unrest
from zonefleet._checks.vehicles.rules import require
from zonefleet._conform.bench import Bench, NotOffered, Script, zone
from zonefleet_core.protocol.messages import PLAIN_LEGS, VERSION, ZONE_BYTES, Authority, Leg, Mark

_NODE_SPAN_MM, _NODE_MM = 10, 110
"""As on a graph, where a vehicle counts as a point and a node as a short zone."""
_HEARTBEAT_MS = 2000
_SPIN_MS = 8000
_NEW_RUN = 2**32 - 1


def obstacle(bench: Bench) -> Script:
    """An obstacle comes while it is at speed, and goes again."""
    coordinator = bench.coordinator
    yield from bench.place(zone("a.1"))
    bench.order("park", "a.2")
    yield from bench.drive(zone("a.2", 60_000))
    yield from bench.probing(
        bench.until("stop", "set off", lambda report: report.at == report.upto)
    )
    coordinator.set_fault(blocked=True)
    for _ in range(2):
        yield from bench.pause(4)
        yield from bench.confirm()
    if not bench.report.blocked:
        coordinator.set_fault()
        yield from bench.finish()
        raise NotOffered("it does not report `blocked` on its fault topic's word")
    moving = f"it goes {bench.report.speed_mm_s:,} mm/s, and has been `blocked` for 8 s"
    require(not bench.report.speed_mm_s, "blocked", moving)
    coordinator.set_fault()
    yield from bench.until("blocked", "cleared `blocked`", lambda report: not report.blocked)
    yield from bench.finish()


def close_nodes(bench: Bench) -> Script:
    """One claim brings all the legs that it offered to take. A breakdown takes back all but two."""
    most = bench.coordinator.most_legs
    if most <= PLAIN_LEGS or not bench.coordinator.offer_is_known:
        raise NotOffered("it offers no more than 3 legs")
    legs = [_edge(f"{n}".rjust(ZONE_BYTES, "n"), 250) for n in range(2 * most)]
    yield from bench.place(legs[0], span_mm=_NODE_SPAN_MM, most_legs=most)
    bench.order("park", legs[-1].zone)
    yield from bench.await_claim()
    bench.grant(*legs[1:most])
    yield from bench.await_claim()
    bench.grant(*legs[most : 2 * most - len(bench.state.legs)])
    yield from bench.confirm()
    yield from bench.break_down()
    bench.halt(wreck=True, legs=bench.state.legs[:2])
    bench.coordinator.set_fault()
    yield from bench.await_settled()
    yield from bench.confirm(halt=0, wreck=False)
    bench.order("park", "goal")
    yield from bench.finish(_edge("goal", 2000))


def curves_and_spins(bench: Bench) -> Script:
    """Marks slow it in a curve, and have it spin on leaving a node, in a leg, and before a pick."""
    if bench.coordinator.most_marks < 6 or not bench.coordinator.offer_is_known:
        raise NotOffered("it offers fewer than 6 marks")
    curve = Mark(0, 4000), Mark(12_000, 1000), Mark(18_000, 4000)
    spins = tuple(
        Mark(mm, 4000, deg, _SPIN_MS) for mm, deg in ((0, 90), (6000, -135), (11_999, -20))
    )
    yield from bench.place(_edge("a", 0), span_mm=_NODE_SPAN_MM)
    bench.order("pick", "c", dwell_ms=1000)
    yield from bench.await_claim()
    bench.grant(replace(_edge("b", 30_000), turn_mm_s=1000), marks=curve)
    yield from bench.probing(bench.await_claim())
    bench.grant(_edge("c", 12_000), marks=spins)
    granted_at = bench.coordinator.now
    yield from bench.probing(bench.await_done())
    time_s = bench.coordinator.now - granted_at
    hasty = f"it is done {time_s:.1f} s after it was granted three spins of {_SPIN_MS:,} ms"
    require(time_s >= 3 * _SPIN_MS / 1000, "spin", hasty)


def new_run(bench: Bench) -> Script:
    """Its coordinator falls silent, and a new run invites it to join in place."""
    coordinator = bench.coordinator
    yield from bench.place(zone("a.1"), heartbeat_ms=_HEARTBEAT_MS)
    bench.order("park", "goal")
    yield from bench.drive(zone("a.2"))
    state = bench.state
    invitation = Authority(VERSION, _NEW_RUN, 1, 0, state.boot, 0, 0, (), join=True)
    yield from bench.await_rest("inside")
    coordinator.loses_authorities = True
    for _ in range(10):
        yield from bench.pause(_HEARTBEAT_MS / 1000)
        coordinator.send_aside(invitation, "an invitation")
        yield from bench.await_any_report()
    offer = coordinator.latest
    assert offer is not None
    yield from bench.restart("client")
    if offer.boot == state.boot:
        raise NotOffered("it ignores an invitation to join a new run")
    coordinator.tried.add("join")
    for key, wanted in ("former_run", state.run), ("run", 0), ("placed", 0), ("start", "a.2"):
        said = getattr(offer, key)
        require(said == wanted, "join", f"its `{key}` is {said!r}, and must be {wanted!r}")
    off = unrest(offer, state.legs[-1].zone_mm, coordinator.noise_mm)
    require(not off, "join", f"it came to rest at the end of its zone, and says that {off}")


def _edge(name: str, length_mm: int) -> Leg:
    return Leg(name, max(length_mm - _NODE_MM, 0), 4000, _NODE_MM, 4000, False)
