"""Vehicles with one mistake each. `python -m helpers.faulty_vehicles NAME` runs one live."""

import asyncio
import os
import sys

import msgpack
from msgspec.structs import replace

from helpers.building import site_of
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.hosts.live import LiveHost, new_boot
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import Authority

FAULTS = {}
"""By name: the class, the case that it must fail, and the rule that it breaks there."""


def fails(case, rule):
    def register(kind):
        FAULTS[kind.__name__] = kind, case, rule
        return kind

    return register


def misreads(name, case, rule, change):
    """A vehicle that takes `change(vehicle, authority)` for each authority."""

    def take(self, now, authority):
        return Vehicle.take(self, now, change(self, authority))

    fails(case, rule)(type(name, (Vehicle,), {"take": take}))


def misreports(name, case, rule, change):
    """A vehicle that sends `change(report)` for each report."""

    def _send(self, now, ping):
        Vehicle._send(self, now, ping)
        topic, report = self.outbox.pop()
        self.outbox.append((topic, change(report)))

    fails(case, rule)(type(name, (Vehicle,), {"_send": _send}))


def figures(**changes):
    return lambda _, a: replace(a, placement=a.placement and replace(a.placement, **changes))


def legs(**changes):
    return lambda _, a: replace(a, legs=tuple(replace(leg, **changes) for leg in a.legs))


def orders(**changes):
    return lambda _, a: replace(a, order=a.order and replace(a.order, **changes))


misreads("ReleasesEarly", "plain-trip", "release", figures(span_mm=5000))
misreads("ReleasesLate", "plain-trip", "release", figures(span_mm=17_000))
misreads("BrakesLate", "plain-trip", "inside", figures(brake_mm_s2=20_000))
misreads("SpeedsInTurns", "plain-trip", "speed", legs(turn_mm_s=6000))
misreads("Overshoots", "long-refusal", "inside", legs(zone_mm=14_500))
misreads("SkipsTheDwell", "plain-trip", "done", orders(dwell_ms=0))
misreads("StopsInAnyTurn", "stop-in-turn", "stop", orders(after=None))
misreads("HasNoHeartbeat", "long-refusal", "heartbeat", figures(heartbeat_ms=10**9))
misreads("NeverGoesAhead", "go-ahead", "claim", figures(go_ahead=False))
misreads("AlwaysGoesAhead", "no-go-ahead", "claim", figures(go_ahead=True))
misreads("IgnoresHalt", "halt", "halt", lambda _, a: replace(a, halt=0))
misreads("KeepsTheThirdZone", "breakdown", "holds", lambda _, a: replace(a, wreck=False))
misreads("ObeysAnyBoot", "foreign-messages", "own", lambda v, a: replace(a, boot=v._boot))
misreads(
    "ObeysAnyRun", "foreign-messages", "own", lambda v, a: replace(a, run=v.taken.run or a.run)
)
misreads("MiscountsLegs", "grant-crosses-arrival", "holds", lambda v, a: replace(a, at=v.at))
misreports("KeepsTheToken", "held-token", "token", lambda r: replace(r, token=0))
misreports("ObeysAnotherRun", "join", "echo", lambda r: replace(r, run=5))
misreports("RoutesItself", "plain-trip", "route", lambda r: replace(r, next="<\x1b&>"))
misreports("CountsNoReports", "join", "numbering", lambda r: replace(r, seq=1))
misreports("SendsGarbage", "join", "encoding", lambda r: wire.encode(r)[:-1])


@fails("lost-reports", "resend")
class NeverResends(Vehicle):
    def _resend_s(self):
        return self._heartbeat_s


@fails("stale-messages", "fresh")
class TakesStale(Vehicle):
    def take(self, now, authority):
        self.taken = replace(self.taken, seq=0)
        return super().take(now, authority)


@fails("lost-authorities", "answer")
class AllowsNoGap(Vehicle):
    def take(self, now, authority):
        gap = self.placement_number and authority.seq > self.taken.seq + 1
        return not gap and super().take(now, authority)


@fails("repeated-messages", "boot")
class RebootsOnARepeat(Vehicle):
    def take(self, now, authority):
        self._boot += (authority.epoch, authority.seq) == (self.taken.epoch, self.taken.seq)
        return super().take(now, authority)


@fails("malformed-messages", "robust")
class HangsOnGarbage(Vehicle):
    def reject(self, now, topic, reason):
        self.take = lambda now, authority: False


@fails("later-fields", "extensible")
class RefusesUnknownKeys(Vehicle):
    raw = True

    def receive(self, now, topic, payload):
        if msgpack.unpackb(payload).keys() <= set(Authority.__struct_fields__):
            super().receive(now, topic, wire.decode(topic, payload))


@fails("long-messages", "range")
class CutsLongNames(Vehicle):
    def take(self, now, authority):
        legs = tuple(replace(leg, zone=leg.zone[:16]) for leg in authority.legs)
        return super().take(now, replace(authority, legs=legs))


@fails("broker-restart", "reconnect")
class SubscribesOnce(Vehicle):
    subscribes_again = False


@fails("coordinator-restart", "epoch")
class IgnoresEpochs(Vehicle):
    def take(self, now, authority):
        return authority.seq > self.taken.seq and super().take(now, authority)


@fails("coordinator-restart", "epoch")
class TakesEveryPlacement(Vehicle):
    def take(self, now, authority):
        if authority.placement is not None:
            self.placement_number = 0
        return super().take(now, authority)


@fails("vehicle-restart", "boot")
class ReusesItsBoot(Vehicle):
    def __init__(self, name, site, boot):
        super().__init__(name, site, 1)


@fails("grant-crosses-withdrawal", "holds")
class TakesOnlyWhatItWants(Vehicle):
    def _take_legs(self, now, authority):
        if self.claim:
            super()._take_legs(now, authority)


@fails("lane-reversal", "placement")
class IsPlacedOnce(Vehicle):
    def _start_afresh(self, now, authority, placement):
        if not placement.backwards:
            super()._start_afresh(now, authority, placement)


@fails("order-ahead", "done")
class LeavesOnTheGrant(Vehicle):
    def granted(self, now, leg, waited_s):
        super().granted(now, leg, waited_s)
        if self.finishing:
            self._finish_at, self._stop_mm = now + 5, None


misreads("IgnoresThen", "order-ahead", "ahead", lambda _, a: replace(a, then=None))


@fails("halt", "halt")
class SettlesOnTheMove(Vehicle):
    def _drive(self, now):
        self.settled = self.halt
        super()._drive(now)


@fails("breakdown", "breakdown")
class HidesAShortBreakdown(Vehicle):
    def fail(self):
        super().fail()
        self.owes_breakdown = False


@fails("removal", "breakdown")
class IsMendedByRemoval(Vehicle):
    def placed(self, now, placement):
        self.broken = False
        super().placed(now, placement)


@fails("long-refusal", "rate")
class Floods(Vehicle):
    def report(self, now, urgent=True):
        for _ in range(1000):
            super().report(now, False)
        super().report(now, urgent)


if __name__ == "__main__":
    told = {
        name: os.environ[f"ZONEFLEET_{name}"] for name in ("VEHICLE", "BROKER", "SITE", "SPEED")
    }
    vehicle = FAULTS[sys.argv[1]][0](told["VEHICLE"], site_of("demo"), new_boot())
    address = Address.parse(told["BROKER"])
    asyncio.run(LiveHost(vehicle, address, told["SITE"], float(told["SPEED"])).run())
