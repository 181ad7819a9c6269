"""Why a run has stalled: the vehicle at the head of the wait, and what it is doing."""

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_core.protocol.events import Wait


def head_of_wait(fleet: Fleet, waits: list[Wait], dispatch: Dispatch) -> str:
    """Follow the longest wait to the vehicle that waits for nobody."""
    by_vehicle = {wait.vehicle: wait for wait in waits}
    chain: list[str] = []
    name = min(waits, key=lambda wait: wait.t).vehicle if waits else _suspect(fleet, dispatch)
    while name in by_vehicle and name not in chain:
        chain.append(name)
        name = next(iter(by_vehicle[name].vehicles), None) or _suspect(fleet, dispatch)
    if name is None:
        return "no vehicle has work that it could do"
    if name in chain:
        wait, ring = by_vehicle[name], chain[chain.index(name) + 1 :]
        circle = f", in a circle with {', '.join(ring)}" if ring else f" ({wait.reason})"
        return f"{name} waits for {wait.zone}{circle}"
    behind = f"; {len(waits):,} waiting, such as {chain[-1]}" if chain else ""
    return f"{name} {_doing(fleet.members[name], dispatch)}{behind}"


def _suspect(fleet: Fleet, dispatch: Dispatch) -> str | None:
    """Where no refusal names a vehicle: one that keeps an emergency going, or has a job."""
    members, depots = fleet.members.values(), dispatch.site.map.depots
    outside = [member for member in members if any(zone not in depots for zone in member.holds)]
    suspects = (
        *(m for m in outside if m.row.halt and not m.settled and m.in_service),
        *(m for m in outside if m.row.wreck is not None),
        *(m for m in members if m.name in dispatch.duties and dispatch.duties[m.name].job),
        *outside,
    )
    return suspects[0].name if suspects else None


def _doing(member: Member, dispatch: Dispatch) -> str:
    row, where = member.row, " and ".join(member.holds) or "the workshop"
    if row.wreck is not None:
        if row.wreck.cause and not row.wreck.silent:
            state = "in manual mode" if row.wreck.cause == "manual" else "held up by an obstacle"
            return f"is {state} in {where}"
        state = "silent" if row.wreck.silent else "broken down"
        return f"is {state} in {where}, and has been neither repaired nor removed"
    if row.trapped:
        return f"is shut in by wrecks in {where}"
    if row.halt and not member.settled:
        return f"is in {where}, and does not settle for an emergency"
    duty = dispatch.duties.get(member.name)
    if duty is None or (order := duty.order) is None:
        return f"is in {where}, with no order"
    task = f"{order.action} {duty.job}" if duty.job and order.action in ("pick", "drop") else None
    if order.zone not in member.holds:
        goal = f" at {order.zone}" if order.zone else ""
        return f"is in {where}, and asks for no zone on its way to {task or order.action}{goal}"
    if task is not None:
        return f"is in {where} to {task}, which takes {order.dwell_ms / 1000:g} s, and is not done"
    return f"stands in {where}, with an order to {order.action}"
