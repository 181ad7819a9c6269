"""Fitting vehicles that already stand on a graph into the plans of the others."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from zonefleet_coordinator.traffic.planned.homing import Homing
from zonefleet_coordinator.traffic.planned.planner import Planner
from zonefleet_coordinator.traffic.planned.schedule import GRANTED, Move, Plan, Schedule
from zonefleet_coordinator.traffic.scheme import Start
from zonefleet_core.site.roadmap import Link, Roadmap, Step


def links_under(roadmap: Roadmap, start: Start, havens: Collection[Step]) -> list[Link]:
    """One for each zone that a vehicle must hold, pointing most nearly as it says. Or none."""

    def misfit(step: Step) -> tuple[float, bool, bool, bool]:
        fit = _fit(step, start.heading_deg)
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


def links_held(roadmap: Roadmap, start: Start, havens: Collection[Step]) -> list[Link]:
    """One for each leg under a vehicle of a lost run, as it must have driven them. Or none."""
    if not start.legs and (start.after or not start.came_from):
        return links_under(roadmap, start, havens)
    zones = [leg.zone for leg in start.under_body] or [start.zone]
    into = roadmap.into.get(zones[0], ())
    ways = [[Link(step)] for step in into if start.came_from in (None, step.source)]
    for zone in zones[1:]:
        ways = [[*way, n] for way in ways for n in way[-1].step.onward if n.step.target == zone]
    came_backwards = start.backwards != start.turned

    def misfit(way: list[Link]) -> tuple[float, bool, bool, bool, bool, int]:
        first, last = way[0].step, way[-1].step
        fit = _fit(last, start.heading_deg)
        return (
            -round(abs(fit) if last.backwards is None else fit, 2),
            bool(way[1:]) and last.backwards not in (None, start.backwards),
            bool(start.came_from) and first.backwards not in (None, came_backwards),
            fit < 0,
            first not in havens,
            sum(bool(link.spin) for link in way),
        )

    return min(ways, key=misfit, default=[])


def is_backwards(step: Step, heading_deg: int | None) -> bool:
    """Whether the rear leads on `step`, of a body that points that way."""
    return _fit(step, heading_deg) < 0 if step.backwards is None else step.backwards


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
        schedule.enter(granted_part(plan))
    homeless = [name, *others]
    while len(left := [n for n in homeless if not planner.go_home(t, n)]) < len(homeless):
        homeless = left
    if homeless:
        schedule.drop(name)
        for other, plan in before.items():
            schedule.drop(other)
            schedule.enter(plan)
    return not homeless


def granted_part(plan: Plan) -> Plan:
    """A copy of a plan that ends with what the vehicle holds."""
    held = [replace(move) for move in plan.moves[: plan.held]]
    held[-1].until = math.inf
    return Plan(held, plan.held, plan.arrive_at)


def touching(roadmap: Roadmap, plans: Mapping[str, Plan], names: Iterable[str]) -> list[str]:
    """Those of `names` that hold ground where another could touch them."""
    users: dict[int, set[str]] = {}
    areas: dict[str, list[int]] = {}
    for name, plan in plans.items():
        first, *links = (move.link for move in plan.moves[: plan.held])
        ahead = (area for link in links for area in (link.spin, link.step.way, link.step.place))
        areas[name] = [first.step.place, *ahead]
        for area in areas[name]:
            users.setdefault(area, set()).add(name)
    return [
        name
        for name in names
        if any(users.get(area, {name}) != {name} for area in roadmap.touching(*areas[name]))
    ]


def bring_home(
    t: float, schedule: Schedule, planner: Planner, plans: Mapping[str, Plan], real: Collection[str]
) -> list[str]:
    """Make `plans` the whole schedule, each extended to a haven.

    Returns the vehicles for which no way was found. If there are any, the schedule is unchanged.
    """
    roadmap = schedule.roadmap
    standing = {name: plan.last.link.step for name, plan in plans.items()}
    fixed = {name for name in schedule.plans if name in plans and planner.stays(name)}
    on_plant = planner.havens.keys() - {roadmap.reserve}
    # A simulated vehicle leaves for the reserve only if the plant is too full to hold it.
    choices = [planner.havens] + [planner.refuge] * (len(planner.refuge) > len(planner.havens))
    for havens in choices:
        ends = {
            name: on_plant if name in real else planner.refuge if not step.place else havens
            for name, step in standing.items()
        }
        homing = Homing(roadmap, ends, fixed)
        if not (homeless := homing.homeless(shuffle := homing.search(standing))):
            for turn, (name, link) in enumerate(shuffle.moves):
                plans[name].moves.append(Move(name, link, t + turn, t + turn + 1))
            schedule.replace(plans.values(), planner.refuge)
            planner.starved.clear()
            planner.retime(t)
            break
    return homeless


def _fit(step: Step, heading_deg: int | None) -> float:
    return 0.0 if heading_deg is None else math.cos(step.nose_rad - math.radians(heading_deg))
