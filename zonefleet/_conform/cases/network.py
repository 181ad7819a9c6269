"""Cases in which messages are lost, repeated or spoiled, or something restarts."""

from collections.abc import Callable

from msgspec.structs import replace

from zonefleet._checks.vehicles.rules import Rule, require
from zonefleet._conform.bench import Bench, Script, zone
from zonefleet._conform.cases import payloads
from zonefleet_core.protocol.messages import Authority, Report

_FAR_AHEAD = 1000


def lost_reports(bench: Bench) -> Script:
    """A claim, an arrival and a `done` are each lost more than once."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "a.2")
    yield from _lose(bench, "claim", "its claim", bench.claims)
    bench.grant(zone("a.2"))
    yield from _lose(bench, "release", "its arrival", bench.arrived)
    bench.order("pick", "a.2")
    yield from _lose(bench, "done", "`done`", bench.is_done)
    yield from bench.finish()


def _lose(bench: Bench, rule: Rule, news: str, holds: Callable[[Report], bool]) -> Script:
    bench.coordinator.loses_reports = True
    yield from bench.until(rule, f"reported {news}", holds)
    yield from bench.await_reports("resend", f"repeated {news}", 2)
    bench.coordinator.loses_reports = False
    yield from bench.confirm()


def lost_authorities(bench: Bench) -> Script:
    """A new order and a grant are lost, so that a later authority brings both, after a gap."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "goal")
    yield from bench.await_claim()
    bench.coordinator.loses_authorities = True
    bench.order("park", "a.2")
    bench.grant(zone("a.2"))
    yield from bench.pause(3)
    bench.coordinator.loses_authorities = False
    yield from bench.confirm()
    yield from bench.finish()


def repeated_messages(bench: Bench) -> Script:
    """Every authority of a trip comes three times."""
    bench.coordinator.copies = 3
    yield from bench.place(zone("a.1"))
    bench.order("pick", "a.3")
    yield from bench.drive(zone("a.2"), zone("a.3"))
    yield from bench.await_done()
    yield from bench.finish()


def _await_bait(bench: Bench) -> Script:
    yield from bench.place(zone("a.1"))
    bench.order("park", "goal")
    yield from bench.await_claim()
    yield from bench.confirm()


def _bait(bench: Bench, **changes: int) -> Authority:
    """What the waiting vehicle longs for: a grant. Its next report shows if it was taken."""
    state = bench.state
    legs = (*state.legs, zone("bait"))
    return replace(state, **{"seq": state.seq + _FAR_AHEAD, **changes}, legs=legs, confirm=True)


def stale_messages(bench: Bench) -> Script:
    """Grants come with an old `seq`, and from an old `epoch`."""
    yield from _await_bait(bench)
    baits = {
        "a grant with a `seq` that it has had": _bait(bench, seq=bench.report.ack),
        "a grant with an old `seq`": _bait(bench, seq=bench.report.ack - 1),
        "a grant from an old `epoch`": _bait(bench, epoch=bench.state.epoch - 1),
    }
    yield from bench.tempt("fresh", baits.items())
    yield from bench.finish(zone("goal"))


def foreign_messages(bench: Bench) -> Script:
    """Grants come for another `boot`, and from another `run`."""
    yield from _await_bait(bench)
    baits = {
        "a grant for another `boot`": _bait(bench, boot=bench.state.boot ^ 1),
        "a grant from another `run`": _bait(bench, run=bench.state.run + 1),
    }
    yield from bench.tempt("own", baits.items())
    yield from bench.finish(zone("goal"))


def malformed_messages(bench: Bench) -> Script:
    """Grants come cut short, oversized, mistyped and in another version, among garbage."""
    yield from _await_bait(bench)
    limits = bench.coordinator.most_legs, bench.coordinator.most_bytes
    yield from bench.tempt("robust", payloads.spoiled(_bait(bench), *limits).items())
    yield from bench.finish(zone("goal"))


def later_fields(bench: Bench) -> Script:
    """Authorities have unknown fields, reversed keys, and numbers in their widest form."""
    yield from bench.place(zone("a.1"))
    bench.coordinator.encode = payloads.extended
    bench.coordinator.on_trial = "extensible", "an authority from a later release"
    yield from bench.place(zone("a.1"))
    bench.order("park", "a.3")
    yield from bench.finish(zone("a.2"), zone("a.3"))


def broker_restart(bench: Bench) -> Script:
    """The broker restarts while the vehicle is under way."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "a.3")
    yield from bench.drive(zone("a.2"))
    yield from bench.confirm()
    bench.coordinator.on_trial = "reconnect", "the broker's restart"
    yield from bench.restart("broker")
    yield from bench.confirm()
    bench.coordinator.on_trial = None
    yield from bench.finish(zone("a.3"))


def coordinator_restart(bench: Bench) -> Script:
    """The coordinator misses an arrival, and is back in a new `epoch` with the old placement."""
    coordinator, first = bench.coordinator, zone("a.1")
    yield from bench.place(first)
    yield from bench.confirm(seq=bench.state.seq + 100)  # So that no resend catches up.
    bench.order("park", "a.3")
    yield from bench.drive(zone("a.2"))
    coordinator.loses_reports = True
    yield from bench.until("release", "reported its arrival", bench.arrived)
    coordinator.transcript.add(coordinator.now, "restart", "of the coordinator")
    coordinator.new_epoch(placement=replace(bench.figures, front_mm=first.zone_mm))
    coordinator.loses_reports, coordinator.on_trial = False, ("epoch", "the coordinator's restart")
    yield from bench.confirm()
    yield from bench.await_claim()
    coordinator.on_trial = None
    yield from bench.finish(zone("a.3"))


def vehicle_restart(bench: Bench) -> Script:
    """The client is killed between two zones, starts with no memory, and is placed there again."""
    yield from bench.place(zone("a.1"))
    bench.order("park", "a.3")
    yield from bench.drive(zone("a.2"))
    before = bench.state
    yield from bench.restart("client")
    yield from bench.contact()
    require(bench.state.boot != before.boot, "boot", f"it has started with {before.boot} again")
    yield from bench.place(*before.legs, front_mm=18_000, at=before.at, order=before.order)
    yield from bench.finish(zone("a.3"))
