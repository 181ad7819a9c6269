"""Plans as journal rows. They name zones, which outlast the numbering of steps."""

from zonefleet_coordinator.journal import PlanRow, VehicleRow
from zonefleet_coordinator.traffic.planned.schedule import GRANTED, Move, Plan
from zonefleet_core.errors import InputError
from zonefleet_core.site.roadmap import Link, Roadmap


def plan_row(plan: Plan, vehicle: VehicleRow) -> PlanRow:
    """Later grants and releases need no new row: they follow from the vehicle's own."""
    moves = [(m.link.step.target, m.link.step.backwards, m.start, m.dwell_s) for m in plan.moves]
    return PlanRow(vehicle.name, vehicle.at, plan.moves[0].link.step.source, moves, plan.order)


def restored_plan(roadmap: Roadmap, row: PlanRow, vehicle: VehicleRow) -> Plan:
    """The plan, without what the vehicle has left behind. Only the order of its times holds."""
    links = [Link(step) for step in roadmap.into.get(row.moves[0][0], ())]
    links = [link for link in links if link.step.source == row.source]
    moves = []
    for zone, backwards, start, dwell_s in row.moves:
        link = next(
            (n for n in links if (n.step.target, n.step.backwards) == (zone, backwards)), None
        )
        if link is None:
            raise InputError(
                f"the journal has {row.vehicle} drive to {zone!r}, where no path leads"
            )
        moves.append(Move(row.vehicle, link, start, 0.0, dwell_s=dwell_s))
        links = link.step.onward
    plan = Plan(moves[vehicle.at - row.at :], len(vehicle.legs), order=row.order)
    for move in plan.moves[: plan.held]:
        move.start = GRANTED
    return plan
