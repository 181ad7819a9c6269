"""Cases at the edges of what the protocol allows: numbers, lengths, sizes and clocks."""

from zonefleet._conform.bench import DWELL_MS, HEARTBEAT_MS, Bench, Script, zone
from zonefleet._conform.cases import payloads
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import ZONE_BYTES

_BEYOND_16_BITS = 70_000
_NAME_BYTES = 63
_REPORTS_A_SECOND = 90
"""Within the rule `rate`."""
_IDLE_S, _UNHEARD_S = 25, 8
_WRAPS = {"it was idle": 12, "it was repeating a claim": 29, "it was driving": 36, "it dwelt": 49}
"""The seconds after its start at which `_live_through_a_wrap` has a vehicle do each thing."""


def wide_numbers(bench: Bench) -> Script:
    """Every number of an authority passes 8, 16 and 31 bits, and comes close to 32."""
    coordinator = bench.coordinator
    for bits in 8, 16, 31, 32:
        edge, wide = 2**bits, bits == 32
        coordinator.on_trial = "range", f"the numbers in its authorities came to 2^{bits}"
        # The numbers that can never fall again stay clear of the very end.
        bench.count_from(min(edge, 2**31) - 2)
        counters = {"seq": edge - (1000 if wide else 6), "at": edge - (4 if wide else 2)}
        yield from bench.place(zone("a.1"), layout=edge - wide, held_token=True, **counters)
        bench.order("park", "a.2")
        yield from bench.await_claim()
        yield from bench.confirm(token=edge - 1 if wide else edge + 1)
        bench.grant(zone("a.2"))
        yield from bench.confirm()
        for name in "a.3", "a.4":
            bench.order("pick", name, dwell_ms=1000)
            yield from bench.drive(zone(name))
            yield from bench.await_done()
            bench.halt()
            yield from bench.await_settled()
            yield from bench.confirm(halt=0)
    coordinator.new_epoch()
    yield from bench.place(zone("a.1"), at=0, layout=1)


def long_road(bench: Bench) -> Script:
    """A zone, a turn, a stop's distance and a dwell are each too long for 16 bits."""
    long = _BEYOND_16_BITS
    bench.coordinator.on_trial = "range", "lengths and times passed 65,535"
    yield from bench.place(zone("a.1", long + 10_000, crossing=True), front_mm=long - 10_000)
    bench.order("pick", "b.1", short_mm=long, dwell_ms=long)
    yield from bench.probing(bench.drive(zone("b.1", 2 * long, turn_mm=long)))
    yield from bench.probing(bench.pause((long - DWELL_MS) / 1000))
    yield from bench.await_done()


def long_messages(bench: Bench) -> Script:
    """Zones have the longest names, and authorities the largest size."""
    coordinator = bench.coordinator
    yield from bench.place(zone("a.1"))
    longest = "zoné.".ljust(ZONE_BYTES - 1, "9")
    coordinator.on_trial = "range", f"two names of zones differed only in byte {ZONE_BYTES}"
    bench.order("park", longest)
    yield from bench.drive(zone(longest[:-1] + "8"), zone(longest[:-1]))
    yield from bench.finish(zone(longest))
    for size in sorted(
        {wire.MOST_BYTES, coordinator.most_bytes * coordinator.offer_is_known} - {0}
    ):
        coordinator.on_trial = "range", f"an authority of {size:,} bytes"
        coordinator.encode = payloads.of_size(size)
        yield from bench.confirm()


def long_name(bench: Bench) -> Script:
    """It is started under the longest name that a vehicle may have."""
    bench.coordinator.on_trial = "range", f"it was given a name of {_NAME_BYTES} bytes"
    yield from bench.restart("client", name="agv-".ljust(_NAME_BYTES, "9"))
    yield from bench.contact()
    yield from bench.place(zone("a.1"))
    bench.order("park", "a.2")
    yield from bench.finish(zone("a.2"))


def clock_wraps(bench: Bench) -> Script:
    """Its clock passes 16, 31 and 32 bits while it is idle, resends, drives and dwells."""
    for bits in 16, 31, 32:
        for doing, after_s in _WRAPS.items():
            bench.coordinator.on_trial = None
            yield from bench.restart("client", clock_ms=2**bits - 1000 * after_s)
            bench.coordinator.on_trial = "clock", f"its clock came to 2^{bits} ms while {doing}"
            yield from _live_through_a_wrap(bench)
    bench.coordinator.on_trial = None
    yield from bench.restart("client")


def _live_through_a_wrap(bench: Bench) -> Script:
    yield from bench.contact()
    yield from bench.place(zone("a.1"), heartbeat_ms=HEARTBEAT_MS)
    yield from bench.pause(_IDLE_S)
    bench.order("pick", "a.2")
    bench.coordinator.loses_reports = True
    yield from bench.pause(_UNHEARD_S)
    bench.coordinator.loses_reports = False
    yield from bench.drive(zone("a.2"))
    yield from bench.await_done()
    yield from bench.pause(_IDLE_S)


def many_reports(bench: Bench) -> Script:
    """It is asked for reports until its own `seq` has passed 65,535."""
    yield from bench.place()
    while bench.report.seq < 2**16 + _REPORTS_A_SECOND:
        until = bench.coordinator.now + 1
        for _ in range(_REPORTS_A_SECOND):
            yield from bench.confirm()
        yield from bench.pause(until - bench.coordinator.now)
