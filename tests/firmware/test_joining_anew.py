"""A vehicle whose coordinator is lost for good, and which a new run invites to join."""

import pytest
from msgspec.structs import replace

from helpers.building import site_of
from helpers.scenes import BOOT, FIGURES, NEW, OLD, SILENCE_S, A, B, C, Ear
from zonefleet_agents.machine import Machine
from zonefleet_core.hosts.virtual import VirtualHost
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import (
    Authority,
    Fault,
    Leg,
    Order,
    Status,
    Task,
)


def test_it_finishes_its_pick_rests_at_the_end_and_says_where_and_with_what(scene):
    s = scene(A, B, order=Order(4, "pick", "b", short_mm=3000, dwell_ms=30_000))
    s.wait(SILENCE_S)
    s.invite()
    s.wait(30)
    assert (s.report.run, s.report.done, s.report.claim) == (OLD, 0, False)
    s.wait(30)
    said = s.report
    assert (said.run, said.epoch, said.placed, said.done, said.former_run) == (0, 0, 0, 0, OLD)
    assert (said.start, said.front_mm, said.start_from, said.loaded) == ("b", 20_000, "a", True)
    assert said.boot != BOOT and said.start_backwards and not said.start_turned

    s.told = Authority(1, NEW, 1, 0, said.boot, 1, 0, (B,), Order(1, "drop", "c"), layout=1)
    s.tell(placement=FIGURES)
    s.wait(1)
    assert (s.report.run, s.report.claim, s.report.former_run) == (NEW, True, 0)


def test_an_order_of_the_new_run_is_not_done_because_its_number_was(scene):
    s = scene(A, order=Order(1, "pick", "a", dwell_ms=1000))
    s.wait(60)
    s.invite()
    s.wait(1)
    drop = Order(1, "drop", "a", dwell_ms=9000)
    s.told = Authority(1, NEW, 1, 0, s.report.boot, 1, 0, (A,), drop, layout=1)
    s.tell(placement=FIGURES)
    s.wait(8)
    assert s.report.done == 0
    s.wait(2)
    assert s.report.done == 1


def test_the_longest_offer_is_sent_whole(scene):
    most = 2**32 - 1
    legs = [Leg(letter * 31, most, most, most, most, True) for letter in "abc"]
    s = scene(*legs)
    s.send(topics.fault("agv-1"), Fault(1, False, blocked=True))
    s.wait(SILENCE_S)
    s.invite()
    s.wait(1)
    assert s.report.start_legs == tuple(legs) and s.report.blocked


@pytest.mark.parametrize(("drops", "loaded"), [(1, True), (2, False)])
def test_it_counts_its_loads(scene, drops, loaded):
    s = scene(A)
    for n, action in enumerate(["pick"] * 2 + ["drop"] * drops, 1):
        s.tell(order=Order(n, action, "a", dwell_ms=100))
        s.wait(SILENCE_S)
    s.invite()
    assert s.report.loaded is loaded


def test_it_leaves_a_stop_where_it_only_waits(scene):
    s = scene(A, B, order=Order(4, "wait", "b", short_mm=3000))
    s.wait(60)
    s.invite()
    s.wait(30)
    assert (s.report.start, s.report.front_mm, s.report.loaded) == ("b", 20_000, False)


def test_it_says_that_it_has_turned_round(scene):
    s = scene(A, B)
    s.wait(60)
    s.tell(placed=2, at=1, legs=(B,), placement=replace(FIGURES, backwards=False, against=True))
    s.wait(SILENCE_S)
    s.invite()
    s.wait(1)
    said = s.report
    assert (said.start_from, said.start_turned, said.start_against) == ("a", True, True)
    assert not said.start_backwards


@pytest.mark.parametrize(
    ("silent_s", "changes"),
    [(SILENCE_S - 1, {}), (60, {"boot": 8}), (60, {"run": OLD}), (60, {"join": False})],
)
def test_it_stays_in_its_run_unless_that_is_silent_and_another_invites_it(scene, silent_s, changes):
    s = scene(A, order=Order(4, "park", "c"))
    s.wait(silent_s)
    s.invite(**changes)
    s.wait(60)
    assert (s.report.run, s.report.claim) == (OLD, True)


def test_a_word_of_its_own_run_calls_it_back(scene):
    s = scene(A, B, order=Order(4, "park", "c"))
    s.wait(SILENCE_S)
    s.invite()
    s.tell()
    s.wait(60)
    assert (s.report.run, s.report.claim, s.report.settled) == (OLD, True, 0)


def test_after_a_breakdown_that_was_never_answered_it_keeps_out_of_its_third_zone(scene):
    s = scene(A, B, C)
    s.set_broken(True)
    s.wait(SILENCE_S)
    s.set_broken(False)
    s.invite()
    s.wait(60)
    assert (s.report.start, s.report.front_mm, s.report.broken) == ("b", 20_000, False)


@pytest.mark.parametrize("legs", [(A, B, C), (A,), ()])
def test_a_wreck_joins_where_it_is(scene, legs):
    s = scene(*legs)
    s.set_broken(True)
    s.wait(SILENCE_S)
    s.invite()
    s.wait(1)
    assert (s.report.former_run, s.report.broken) == (OLD, True)
    assert s.report.start == ("a" if legs else None)
    assert s.report.start_legs == legs[:2]


def test_a_crane_takes_the_first_cycle_of_a_new_run():
    site = site_of("discharge-2000")
    name = next(iter(site.cranes))
    ear = Ear(topics.progress(name))
    host = VirtualHost([ear, Machine(name, site)])
    for run, n in (OLD, 9), (NEW, 1):
        host.publish(topics.STATUS, Status(1, run, 1, 0.0, 0, 0, 0))
        host.publish(topics.task(name), Task(1, n, n - 1))
        host.run(host.now + 1000)
        assert ear.heard[-1].done == n
