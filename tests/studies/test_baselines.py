"""The systems that zone control is compared with."""

import math

import pytest

from helpers.building import site_of
from zonefleet._checks.overlap import overlaps
from zonefleet._run.simulation import Simulation
from zonefleet_core.errors import InputError
from zonefleet_core.site.routes import Stop

CROWDED = {
    "jobs.hold_back": False,
    "grid": {"columns": 3, "rows": 3, "lane_zones": 2, "stations": 8, "depots": 1},
    "fleet.vehicles": 30,
    "jobs.count": 60,
}
WINDOWS = {"traffic.control": "time-windows"}


def simulation(source, overrides):
    return Simulation(site_of(source, overrides))


def test_locking_deadlocks_for_good_where_zone_control_finishes():
    crowded = {**CROWDED, "seed": 3}  # Whether a cycle closes is chance. About half the seeds do.
    locking = simulation("grid-1000", {**crowded, "traffic.control": "locking"})
    summary = locking.run()
    assert (summary.outcome, summary.collisions) == ("deadlock", 0)
    cycle = summary.problems[0].partition("through ")[2].split(", ")
    holder = locking.coordinator.traffic.holder
    stuck = [holder[zone] for zone in cycle]
    locking.step(1000)
    assert [holder[zone] for zone in cycle] == stuck
    assert simulation("grid-1000", crowded).run().ok


def test_locking_is_zone_control_while_no_cycle_threatens():
    locking, zones = (
        simulation("demo", {"traffic.control": c}).run() for c in ("locking", "zones")
    )
    assert locking.ok
    assert (locking.makespan_s, locking.claims) == (zones.makespan_s, zones.claims)


def test_free_flow_never_waits_for_traffic():
    free = simulation("grid-1000", {**CROWDED, "traffic.control": "free-flow"}).run()
    assert free.ok
    assert free.lost_to_traffic_s == 0
    assert free.makespan_s < simulation("grid-1000", CROWDED).run().makespan_s


def test_a_free_flow_buffer_is_held_until_its_last_vehicle_leaves():
    site = site_of("demo", {"traffic.control": "free-flow"})
    rules, buffer = Simulation(site).coordinator.traffic, site.cranes["qc-1"][0]
    for name in "ab":
        rules.place(name, (buffer, site.layout.neighbours[buffer][0]))
    rules.arrive("b", None)
    assert rules.holder[buffer] == "a"
    rules.arrive("a", None)
    assert buffer not in rules.holder


def assert_no_windows_overlap(schedule):
    for name, plan in schedule.plans.items():
        for move in plan.ahead:
            step = move.link.step
            for area, until in (step.way, move.end), (step.place, move.until):
                for start, end in schedule.taken(name, area):
                    assert start == -math.inf or min(end, until) <= max(start, move.start) + 1e-3


@pytest.mark.parametrize(
    ("source", "overrides"),
    [
        ("demo", {}),
        ("demo", {"jobs.direction": "load", "crane.lift": "tandem", "fleet.vehicles": 14}),
        ("demo", {"jobs.dispatch": "look-ahead", "traffic.token": "held", "network.preset": 300}),
        ("demo", {"network.preset": "bad-wifi", "traffic.go_ahead": False}),
        ("demo", {"faults.breakdowns": 4, "faults.recovery": "remove"}),
        ("grid-1000", CROWDED),
    ],
)
def test_time_windows_never_overlap_and_the_jobs_get_done(source, overrides):
    run = simulation(source, {**overrides, **WINDOWS})
    while not run.over:
        run.step(45)
        assert_no_windows_overlap(run.coordinator.scheme.schedule)
    summary = run.summary()
    assert summary.ok, summary
    assert summary.breakdowns == overrides.get("faults.breakdowns", 0)


def replanned(one_stalls):
    """The vehicles that get a new plan for the same order, in the next two minutes."""
    run = simulation("grid-1000", {**CROWDED, **WINDOWS, "traffic.silence_s": 1000})
    run.step(150)
    plans, found = run.coordinator.scheme.schedule.plans, set()
    driving = (name for name, plan in plans.items() if plan.held > 1)
    late = max(driving, key=lambda name: len(plans[name].ahead))
    routes = {name: plan.ahead for name, plan in plans.items()}
    orders = {name: plan.order for name, plan in plans.items()}
    if one_stalls:
        run.host.remove(late)
    for _ in range(12):
        run.step(10)
        found.update(
            name
            for name, plan in plans.items()
            if plan.order == orders[name] and plan.ahead and plan.ahead[-1] not in routes[name]
        )
    assert not one_stalls or plans[late].ahead[0].start >= run.host.now - 5
    return found


def test_plans_are_redone_around_a_late_vehicle():
    # A vehicle plans again only once it waits, and in a crowd some wait with nobody late.
    assert replanned(one_stalls=True) - replanned(one_stalls=False)


@pytest.mark.parametrize(
    ("control", "key"), [("time-windows", "faults.recovery"), ("free-flow", "traffic.control")]
)
def test_a_baseline_says_which_recovery_it_lacks(control, key):
    with pytest.raises(InputError, match=key):
        simulation("demo", {"traffic.control": control, "faults.breakdowns": 1}).run()


def test_the_loop_has_the_grids_machines_and_distances():
    loop, grid = site_of("loop-2000"), site_of("discharge-2000")
    assert not overlaps(loop)
    assert loop.scenario.crane == grid.scenario.crane
    assert loop.scenario.jobs == grid.scenario.jobs

    def buffers(site, kind):
        stations = (station for station in site.stations.values() if station.kind == kind)
        return [[site.point(stop) for stop in station.stops] for station in stations]

    for kind in "crane", "stacker":
        for ours, theirs in zip(buffers(loop, kind), buffers(grid, kind), strict=True):
            assert len(ours) == len(theirs) == 4
            assert abs(ours[0][0] - theirs[0][0]) < 42
    gaps_m = [
        min(y for _, y in buffers(site, "stacker")[0])
        - max(y for _, y in buffers(site, "crane")[0])
        for site in (loop, grid)
    ]
    assert gaps_m == pytest.approx([150, 150])


def test_every_round_trip_on_the_loop_is_a_whole_lap():
    site = site_of("loop-2000")
    crane = site.cranes["qc-2"][0]
    laps_s = [
        site.routes.travel_s(crane, Stop(zones[0])) + site.routes.travel_s(zones[0], Stop(crane))
        for zones in site.stackers.values()
    ]
    assert max(laps_s) < 1.1 * min(laps_s)


@pytest.mark.parametrize("direction", ["discharge", "load"])
def test_a_small_loop_gets_its_jobs_done(direction):
    assert simulation("demo", {"terminal.roads": "loop", "jobs.direction": direction}).run().ok
