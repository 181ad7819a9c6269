"""What real vehicles say: where they start, what holds them up, and what they fail to lift."""

import pytest

from helpers.real_vehicles import TWO_WAY, StopsShort
from helpers.stories import Story
from zonefleet._inputs.scenario_warnings import warn_of_tight_zones
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.protocol.events import Breakdown, Condition, Failed, Moved, Set

SQUARE = """
[layout]
depots = { D = [0, -60] }
lanes.out = { from = "D", to = "X", points = [[0, -46], [0, -14]] }
lanes.top = { from = "X", to = "Y", points = [[14, 0], [70, 0]] }
lanes.loop = { from = "Y", to = "X", points = [[70, 30], [42, 30], [14, 30]] }
lanes.home = { from = "Y", to = "D", points = [[84, -14], [84, -60], [14, -60]] }
stations.a = { zones = ["top.2"] }
stations.b = { zones = ["home.2"] }
[fleet]
vehicles = 2
[jobs]
list = [{ name = "j", from = "a", to = "b" }]
"""
PLANTS = pytest.mark.parametrize("plant", [SQUARE, TWO_WAY], ids=["lanes", "graph"])


def start(story, name, zone, front_mm=0, boot=100):
    vehicle = Vehicle(name, story.site, boot)
    vehicle.start_at = zone, front_mm
    story.host.add(vehicle)
    story.step(0)
    return vehicle


def outside(plant, *names, **overrides):
    return Story(plant, {"fleet.vehicles": len(names), "fleet.external": list(names), **overrides})


def script(*faults):
    keys = "target", "kind", "at_s", "for_s"
    return {"faults.script": [dict(zip(keys, fault, strict=True)) for fault in faults]}


@pytest.mark.parametrize(("plant", "zone"), [(SQUARE, "top.1"), (TWO_WAY, "B")], ids=["l", "g"])
def test_a_vehicle_starts_where_it_stands_and_a_second_there_must_wait(plant, zone):
    story = outside(plant, "agv-1", "agv-2")
    start(story, "agv-1", zone)
    second = start(story, "agv-2", zone)
    assert (second.start_refused, second.placement) == ("start zone is held", None)
    summary = story.run()
    assert summary.ok, summary
    assert set(summary.refusals) == {"start zone is held"}
    assert [story.records(Set, vehicle=name)[0].holds for name in ("agv-1", "agv-2")] == [
        (zone,)
    ] * 2


@pytest.mark.parametrize(
    ("zone", "front_mm", "why"),
    [
        ("nowhere", 0, "unknown start zone"),
        ("top.1", 5000, "not wholly in start zone"),
        ("top.1", 30_000, "not wholly in start zone"),
    ],
)
def test_a_start_that_cannot_be_is_refused_with_the_reason(zone, front_mm, why):
    story = outside(SQUARE, "agv-1")
    assert start(story, "agv-1", zone, front_mm).start_refused == why
    assert story.holds("agv-1") == ()


def test_the_start_that_would_close_a_black_cycle_is_refused():
    turns = [("out", "top"), ("loop", "top"), ("top", "loop"), ("top", "home")]
    lanes = Story(SQUARE).site.map.lanes
    zones = [zone for lane in ("top", "loop") for zone in reversed(lanes[lane].zones)]
    story = outside(
        SQUARE,
        *(f"agv-{n + 1}" for n in range(len(zones))),
        **{"layout.turns": [{"from": a, "to": b} for a, b in turns], "network.preset": 5000},
    )
    vehicles = [start(story, f"agv-{n + 1}", zone) for n, zone in enumerate(zones)]
    story.step(11)
    *others, last = [vehicle.start_refused for vehicle in vehicles]
    assert (set(others), last) == ({None}, "start would deadlock")
    assert story.run().deadlocks == 0


@pytest.mark.parametrize(("plant", "zone"), [(SQUARE, "loop.2"), (TWO_WAY, "C")], ids=["l", "g"])
def test_a_vehicle_that_was_moved_by_hand_gives_up_its_old_zones(plant, zone):
    story = outside(plant, "agv-1")
    start(story, "agv-1", "top.1" if plant is SQUARE else "B")
    moved = start(story, "agv-1", zone, boot=101)
    assert moved.start_refused == "start outside its zones"
    story.until(lambda: moved.placement)
    assert story.records(Set, vehicle="agv-1")[-1].holds == (zone,)
    assert story.run().ok


def test_a_restart_within_its_zones_takes_the_place_that_it_gives():
    story = outside(SQUARE, "agv-1")
    start(story, "agv-1", "top.1", 11_000)
    assert start(story, "agv-1", "top.1", 12_345, boot=101).placement.front_mm == 12_345


@PLANTS
def test_a_short_hold_up_only_costs_its_time(plant):
    plain = Story(plant).finish()
    story = Story(plant, script(("agv-1", "obstacle", 3, 40)))
    summary = story.finish()
    assert (summary.breakdowns, summary.emergencies) == (0, {})
    assert (summary.conditions["agv-1"].hold_ups, summary.conditions["agv-1"].blocked_s) == (1, 40)
    assert 0 < summary.makespan_s - plain.makespan_s < 45


@pytest.mark.parametrize(("kind", "after_s"), [("obstacle", 60), ("manual", 0)])
@pytest.mark.parametrize("source", ["demo", "warehouse"])
def test_a_long_hold_up_and_manual_mode_are_routed_round(source, kind, after_s):
    story = Story(source, {"jobs.count": 24, **script(("agv-1", kind, 40, 400))})
    story.step(90)
    story.restart("coordinator", 1) if kind == "manual" else None
    story.step(340)
    held = story.holds("agv-1")
    (wreck,) = story.records(Breakdown)
    assert (wreck.vehicle, wreck.cause) == ("agv-1", kind)
    assert 0 <= wreck.t - 40 - after_s <= 5
    assert story.records(Set, vehicle="agv-1")[-1].holds == held != ()
    assert [move for move in story.records(Moved, to="vehicle") if move.t > 200]
    summary = story.finish()
    assert len(story.records(Condition)) == 2
    assert (summary.breakdowns, summary.conditions["agv-1"].routed_round) == (0, 1)
    assert summary.emergencies["rejoin"] == 1


@pytest.mark.parametrize("kind", ["obstacle", "manual"])
@pytest.mark.parametrize("dies", [False, True], ids=["breaks", "dies"])
def test_a_held_up_vehicle_that_breaks_or_dies_is_waited_for_no_longer(kind, dies):
    story = Story(SQUARE, {"faults.recovery": "isolate", "fleet.vehicles": 1})
    story.step(20)
    story.inject(kind, "agv-1")
    story.step(100)
    story.host.remove("agv-1") if dies else story.inject("break", "agv-1")
    story.step(400)
    summary = story.summary()
    assert (summary.outcome, summary.broke) == ("stranded", {} if dies else {"agv-1": 1})


def test_an_injected_obstacle_does_not_outlast_a_restart_of_the_injector():
    story = Story(SQUARE, {"faults.recovery": "isolate", "fleet.vehicles": 1})
    story.step(20)
    story.inject("obstacle", "agv-1")
    story.restart("breakdowns", 1)
    assert story.finish().conditions["agv-1"].blocked_s < 90


def test_errors_and_charge_are_recorded_with_no_battery_table():
    story = Story(SQUARE)
    vehicle = story.host.agents["agv-2"]
    for vehicle.error, vehicle.charge_permille in (17, 800), (0, 420), ("lidar", 500), (17, 500):
        story.step(11)
    said = story.finish().conditions["agv-2"]
    assert (said.errors, said.least_charge) == ({"17": 2, "lidar": 1}, 0.42)


def sequels(story):
    return [(record.vehicle, record.action, record.then) for record in story.records(Failed)]


@PLANTS
@pytest.mark.parametrize("delay_ms", [0, 750])
def test_a_failed_pick_is_tried_again_on_the_spot_and_then_by_another(plant, delay_ms):
    story = Story(plant, {"network.preset": delay_ms, **script(("agv-1", "jam", 0, 10**4))})
    story.finish()
    assert sequels(story) == [("agv-1", "pick", "retry"), ("agv-1", "pick", "reassign")]
    first, second = story.records(Failed)
    dwell_s = story.site.stations["a"].service_s
    assert second.t - first.t == pytest.approx(dwell_s + delay_ms / 500, abs=0.01)
    assert [move.place for move in story.records(Moved, to="vehicle")] == ["agv-2"]


@PLANTS
def test_a_load_that_no_vehicle_can_lift_is_reported(plant):
    story = Story(plant, script(("agv-1", "jam", 0, 10**4), ("agv-2", "jam", 0, 10**4)))
    summary = story.run()
    assert [then for *_, then in sequels(story)] == ["retry", "reassign", "retry", "give up"]
    assert "its pick failed 4 times" in summary.stranded["j"]
    assert (summary.ok, summary.problems) == (False, ())


def test_a_load_that_cannot_be_dropped_is_reported_on_its_vehicle():
    story = Story(SQUARE)
    story.until(lambda: story.records(Moved, to="vehicle"))
    story.inject("jam", "agv-1")
    summary = story.run()
    assert summary.stranded == {"j": "on agv-1: its drop failed 4 times"}
    assert summary.problems == ()


@pytest.mark.parametrize("direction", ["discharge", "load"])
def test_a_terminal_goes_on_after_containers_are_given_up(direction):
    jams = [(f"agv-{n}", "jam", 0, 500) for n in (1, 2)]
    work = {"fleet.vehicles": 2, "jobs.count": 8, "jobs.direction": direction}
    summary = Story("demo", {**work, **script(*jams)}).run()
    assert (summary.outcome, summary.problems) == ("done", ())
    assert 0 < summary.jobs_stranded == 8 - summary.jobs_done


def test_zones_as_long_as_the_vehicle_are_warned_of_and_stall_nothing(caplog):
    tight = {"vehicle.length_m": 14, "traffic.go_ahead": False}
    story = outside(SQUARE, "agv-1", **tight)
    warn_of_tight_zones(Story(SQUARE).site)
    assert not caplog.text
    warn_of_tight_zones(story.site)
    assert "less than 100 mm longer than the vehicle" in caplog.text
    story.host.add(StopsShort("agv-1", story.site))
    story.finish()
