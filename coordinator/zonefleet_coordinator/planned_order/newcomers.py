"""Fitting a vehicle that already stands on a graph into the plans of the others."""

import math
from collections.abc import Collection
from dataclasses import replace

from zonefleet_coordinator.planned_order.planner import Planner
from zonefleet_coordinator.planned_order.schedule import GRANTED, Move, Plan, Schedule
from zonefleet_coordinator.scheme import Start
from zonefleet_core.model.roadmap import Link, Roadmap, Step


def links_under(roadmap: Roadmap, start: Start, havens: Collection[Step]) -> list[Link]:
    """One for each zone that a vehicle must hold, pointing most nearly as it says. Or none."""

    def misfit(step: Step) -> tuple[float, bool, bool, bool]:
        fit = _fit(step, start)
        apart = -round(abs(fit) if step.backwards is None else fit, 2)
        return apart, step.target != start.zone, fit < 0, step not in havens

    ends = {start.zone, start.after or start.zone}
    steps = (step for zone in sorted(ends) for step in roadmap.into.get(zone, ()) if step.onward)
    if start.after is not None:
        steps = (s for s in steps if {s.source, s.target} == ends and roadmap.feeders(s))
    if (step := min(steps, key=misfit, default=None)) is None:
        return []
    if start.after is None:
        return [Link(step)]
    before, link = min(roadmap.feeders(step), key=lambda feeder: bool(feeder[1].spin))
    return [Link(before), link]


def is_backwards(step: Step, start: Start) -> bool:
    """Whether its rear leads on `step`."""
    return _fit(step, start) < 0 if step.backwards is None else step.backwards


def fit_in(
    t: float, schedule: Schedule, planner: Planner, name: str, links: list[Link], others: list[str]
) -> bool:
    """Give a vehicle that is on `links` a plan, or change nothing.

    If it is in the way of `others`, they give up all that is not granted, and plan again.
    """
    moves, plans = [Move(name, link, GRANTED, t) for link in links], schedule.plans
    schedule.enter(Plan(moves, len(moves), t))
    planner.retime(t)
    if planner.go_home(t, name):
        return True
    before = {other: plans[other] for other in others}
    for other, plan in before.items():
        schedule.drop(other)
        held = [replace(move) for move in plan.moves[: plan.held]]
        held[-1].until = math.inf
        schedule.enter(Plan(held, plan.held, plan.arrive_at))
    homeless = [name, *others]
    while len(left := [n for n in homeless if not planner.go_home(t, n)]) < len(homeless):
        homeless = left
    if homeless:
        schedule.drop(name)
        for other, plan in before.items():
            schedule.drop(other)
            schedule.enter(plan)
    return not homeless


def _fit(step: Step, start: Start) -> float:
    if start.heading_deg is None:
        return 0.0
    return math.cos(step.nose_rad - math.radians(start.heading_deg))
