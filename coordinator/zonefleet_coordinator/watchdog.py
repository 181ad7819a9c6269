"""Ending a run that can get no further, and saying why.

A run is `stranded` when no vehicle has work that it could do and no help is on its way. It is
`stalled` when there is work, but no load has moved for `jobs.stall_s`. Time that a planned
breakdown or a machine's outage accounts for does not count.
"""

from collections.abc import Iterator
from typing import Literal

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import JobRow
from zonefleet_coordinator.operating.operations import Operations
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.events import Released, Stranded, Wait
from zonefleet_core.protocol.messages import Wreck

Outcome = Literal["done", "stranded", "stalled", "behind"]


class Watchdog:
    """Ends a run that can get no further, so that none hangs."""

    def __init__(self, scheme: Scheme, dispatch: Dispatch, operations: Operations) -> None:
        self._operations = operations
        self._scenario = scenario = scheme.site.scenario
        self._scheme, self._fleet, self._dispatch = scheme, scheme.fleet, dispatch
        faults = scenario.faults
        self._planned = faults.breakdowns + len(faults.script)
        scripted_s = max((fault.for_s or 0.0 for fault in faults.script), default=0.0)
        self._mending_s = max(faults.repair_s + faults.removal_s, scripted_s)
        outages = [
            (fault.at_s, fault.at_s + (fault.for_s or faults.outage_s))
            for fault in faults.script
            if fault.at_s is not None
            and fault.target in (*dispatch.site.stations, *dispatch.site.equipment)
        ]
        self._scripted = sorted(outages, reverse=True)
        """When each outage of a machine that is yet to come starts and ends; the next is last."""
        edges = (t for rule in scenario.network.rules for t in (rule.from_s, rule.until_s or 0.0))
        self._radio_changes_at = max(edges, default=0.0)
        """Until the last rule of the network begins or ends, a silent vehicle may yet be heard."""
        self._busy_at: float | None = None
        self._excused_until = 0.0
        self._incident = 0

    def verdict(self, now: float, deaf: bool) -> Outcome | None:
        """The outcome, if it is time to give up. The clocks start with the first vehicle."""
        scenario, dispatch = self._scenario, self._dispatch
        if self._busy_at is None or not self._fleet.members or self._operations.awaited:
            self._busy_at, self._excused_until = now, max(now, self._excused_until)
        while self._scripted and self._scripted[-1][0] <= now:
            self._excused_until = max(self._scripted.pop()[1], self._excused_until)
        wrecks = self._fleet.wrecks()
        # Planned breakdowns come to an end, so each earns time. Endless ones must not.
        for wreck in wrecks:
            if self._incident < wreck.incident <= self._planned:
                self._incident, self._excused_until = (
                    wreck.incident,
                    max(now + self._mending_s, self._excused_until),
                )
        if now - max(dispatch.jobs.progress_at, self._excused_until) > scenario.jobs.stall_s:
            # Vehicles that have no depot left keep circling, and may shut others out for good.
            return "stranded" if dispatch.has_homeless() else "stalled"
        if deaf or dispatch.busy() or self._scheme.in_emergency or self._may_get_help(now, wrecks):
            self._busy_at = now
        elif now - max(self._busy_at, dispatch.jobs.progress_at) > 2 * scenario.traffic.silence_s:
            return "stranded"
        return None

    def stranded(self, t: float) -> Iterator[Released | Stranded]:
        """Every job that is not delivered, and where it is."""
        dispatch = self._dispatch
        yield from (
            Stranded(t, job.name, self._whereabouts(job)) for job in dispatch.jobs.open.values()
        )
        yield from dispatch.source.unopened_records(t)
        cut_off = {job.name: self._whereabouts(job) for job in dispatch.cut_off_jobs()}
        yield from (
            Stranded(t, job, cut_off.get(job, "not started")) for job in dispatch.source.unopened()
        )

    def _may_get_help(self, now: float, wrecks: tuple[Wreck, ...]) -> bool:
        """Whether a vehicle is yet to join, or a wreck, a door or a lift to be dealt with."""
        scenario, members = self._scenario, self._fleet.members
        timed = {fault.target for fault in scenario.faults.script if fault.for_s is not None}
        mended = any(
            scenario.faults.recovery != "isolate"
            or (wreck.cause and not wreck.silent)
            or timed & {wreck.vehicle, None}
            or (wreck.silent and now < self._radio_changes_at)
            for wreck in wrecks
        )
        absent = not self._dispatch.orders.serving and any(
            n not in members for n in scenario.fleet.names
        )
        mended = mended or any(step.down for step, _ in self._scheme.equipment(0))
        return mended or absent or self._scheme.provisional

    def _whereabouts(self, job: JobRow) -> str:
        if job.after is not None:
            return f"waiting for {job.after}"
        if job.at == "vehicle":
            return f"{'cut off ' * self._dispatch.travel.is_cut_off(job)}on {job.vehicle}"
        if job.at == "ready":
            zone = job.stops[0].zone
            cut_off = zone not in self._dispatch.travel.usable or self._dispatch.travel.is_cut_off(
                job
            )
            return f"{'cut off' if cut_off else 'waiting'} in {zone}"
        return f"at {job.origin if job.at == 'source' else job.destination}"


def head_of_wait(fleet: Fleet, waits: list[Wait], dispatch: Dispatch) -> str:
    """Follow the longest wait to the vehicle that waits for nobody."""
    for step, _ in dispatch.scheme.equipment(0):
        if step.down:
            state = "does not answer" if step.silent else "is down"
            return f"{dispatch.site.equipment[step.name]} {step.name} {state}"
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
    if name in dispatch.site.equipment:
        return f"{chain[-1]} waits for {dispatch.site.equipment[name]} {name}, which does not open"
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
