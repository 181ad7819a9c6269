"""Planned order on a large two-way plant, as the fleet grows."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.measuring import Row
from zonefleet._run.simulation import Simulation
from zonefleet_core.scenario.graph_spec import GraphSpec
from zonefleet_core.scenario.spec import FleetSpec, JobSpec, Scenario, VehicleSpec
from zonefleet_core.site import build_site

SIDE = 43
PITCH_M = 2.5
RUN_S = 600.0
VEHICLE = VehicleSpec(1.0, 0.7, 0.05, 1.0, 0.5, 0.5, 1.0, 10.0)


def mesh() -> GraphSpec:
    """A square of two-way aisles, with 164 dead ends round it: stations and parking by turns."""
    span = range(SIDE)
    nodes = {f"{x}-{y}": (x * PITCH_M, y * PITCH_M) for x in span for y in span}
    chains = [tuple(f"{x}-{y}" for x in span) for y in span]
    chains += [tuple(f"{x}-{y}" for y in span) for x in span]
    last, tips = SIDE - 1, []
    for n in range(1, last):
        for x, y, dx, dy in (n, 0, 0, -1), (n, last, 0, 1), (0, n, -1, 0), (last, n, 1, 0):
            tips.append((f"tip{len(tips)}", n % 3 == 0))
            nodes[tips[-1][0]] = (x + dx) * PITCH_M, (y + dy) * PITCH_M
            chains.append((f"{x}-{y}", tips[-1][0]))
    stations = {tip: tip for tip, is_station in tips if is_station}
    parking = tuple(tip for tip, is_station in tips if not is_station)
    return GraphSpec(dict(nodes), tuple(chains), stations=dict(stations), parking=parking)


def cost(vehicles: int) -> tuple[float, float, int]:
    """Times real time with start-up, the longest planning step in seconds, and the jobs done."""
    started, steps_s = time.perf_counter(), [0.0]

    def timed(method: Callable[..., bool]) -> Callable[..., bool]:
        def call(*arguments: Any) -> bool:
            begun = time.perf_counter()
            found = method(*arguments)
            steps_s.append(time.perf_counter() - begun)
            return found

        return call

    fleet, jobs = FleetSpec(vehicles), JobSpec(100_000)
    simulation = Simulation(
        build_site(Scenario(graph=mesh(), vehicle=VEHICLE, fleet=fleet, jobs=jobs))
    )
    planner = simulation.coordinator.scheme.planner
    planner.plan, planner.improve = timed(planner.plan), timed(planner.improve)
    while simulation.host.now < RUN_S:
        simulation.step(60)
    summary = simulation.summary()
    assert not summary.problems, summary.problems
    return RUN_S / (time.perf_counter() - started), max(steps_s), summary.jobs_done


def planning() -> Iterator[Row]:
    """Against the smallest fleet."""
    base = None
    for vehicles in 25, 50, 100:
        speed, step_s, jobs = cost(vehicles)
        base = base or (speed, step_s)
        what = f"{vehicles} vehicles on {len(mesh().nodes):,} nodes"
        target, met = ("20× real time", speed >= 20) if vehicles == 100 else ("", None)
        figure = f"{speed:.0f}× real time, {jobs} jobs"
        yield Row(what, figure, "25 vehicles", speed / base[0], target, met)
        yield Row("its longest planning step", f"{step_s * 1000:.0f} ms", "", step_s / base[1])
