"""What each agent is doing and why it waits, in words, for `zonefleet status`."""

from collections.abc import Iterator

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import DutyRow
from zonefleet_coordinator.operating.alerts import held_up, off_duty_reason
from zonefleet_coordinator.operating.cut_off import is_cut_off
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.events import Wait
from zonefleet_core.protocol.operating import AgentStatus
from zonefleet_core.site.site import Site

_MISSED_HEARTBEATS = 2.5
_WAITS = {
    "zone": "{zone} is held by {vehicles}",
    "turn": "the turn into {zone} crosses that of {vehicles}",
    "cycle": "entering {zone} would close a circle with {vehicles}",
    "token": "it needs the crossing token",
    "emergency": "the way to {zone} is shut, for an emergency or a closure",
    "overrun": "{vehicles} has overrun into {zone}",
    "planned": "the plan has {vehicles} pass {zone} first",
    "priority": "it makes way for {vehicles}, which has waited longer",
}
_WRECKS = {
    "stopping": "the traffic is being stopped around it",
    "removable": "it waits to be removed",
    "isolated": "it waits to be repaired or removed",
    "parked": "it waits to be repaired",
    "removed": "it is in the workshop",
}


def agents(t: float, scheme: Scheme, dispatch: Dispatch) -> Iterator[AgentStatus]:
    """The coordinator, the network injector, the machines and the vehicles."""
    site, machines = scheme.site, dispatch.machines
    yield AgentStatus("coordinator", "coordinator", True, 0.0)
    if site.scenario.network.relayed:
        # Every report comes by way of it.
        relayed_at = max(
            (m.heard_at for m in scheme.fleet.members.values() if m.seq_in), default=None
        )
        yield AgentStatus("network", "network", *_hearing(t, relayed_at, site))
    for name, row in machines.rows.items():
        doing, kind = machines.states.get(name, "idle"), site.stations[name].kind
        why = "it needs a free buffer or a container" if doing == "waiting" else ""
        heard, quiet_s = _hearing(t, machines.heard_at.get(name), site)
        # It has no heartbeat, so silence counts only while it owes an answer.
        heard = heard or (quiet_s is not None and not machines.owes_answer(name))
        yield AgentStatus(name, kind, heard, quiet_s, doing, why, " ".join(row.jobs))
    yield from _vehicles(t, scheme, dispatch)


def _hearing(t: float, heard_at: float | None, site: Site) -> tuple[bool, float | None]:
    """Whether an agent counts as heard, and for how long it has been quiet."""
    if heard_at is None:
        return False, None
    quiet_s = round(max(t - heard_at, 0.0), 1)
    return quiet_s <= _MISSED_HEARTBEATS * site.scenario.traffic.heartbeat_s, quiet_s


def _vehicles(t: float, scheme: Scheme, dispatch: Dispatch) -> Iterator[AgentStatus]:
    """Every vehicle that the scenario names or that has joined."""
    scenario, members = scheme.site.scenario, scheme.fleet.members
    waits = {wait.vehicle: wait for wait in scheme.waits()}
    hindered = held_up(dispatch)
    for name in dict.fromkeys((*scenario.fleet.names, *members)):
        withdrawn = name in dispatch.withdrawn
        if (member := members.get(name)) is None:
            yield AgentStatus(name, "vehicle", False, doing="not joined", withdrawn=withdrawn)
            continue
        duty = dispatch.duties.get(name) or DutyRow(name)
        doing, why = _out_of_service(member) or _at_work(member, duty, scheme, dispatch)
        if trouble := _own_trouble(member):
            why = trouble
        elif name in hindered:
            why = hindered[name][1]
        elif name in waits:
            why = _wait(t, waits[name])
        # A restart sets `heard_at` for all, so only a report of this epoch proves it.
        heard, quiet_s = _hearing(t, member.heard_at if member.seq_in else None, scheme.site)
        job = duty.job or ""
        yield AgentStatus(name, "vehicle", heard, quiet_s, doing, why, job, member.holds, withdrawn)


def _out_of_service(member: Member) -> tuple[str, str] | None:
    row = member.row
    if row.wreck is not None and row.wreck.cause and not row.wreck.silent:
        return "out of service", ""
    if row.wreck is not None:
        return "silent" if row.wreck.silent else "broken down", _WRECKS[row.wreck.state]
    if row.trapped:
        return "trapped", "it has no way out"
    if row.halt:
        return "halted" if member.settled else "halting", "there is an emergency"
    return None


def _own_trouble(member: Member) -> str:
    blocked, manual, error = member.row.condition
    said = {"an obstacle": blocked, "manual mode": manual, f"the error {error}": error}
    reported = [text for text, holds in said.items() if holds]
    return f"it reports {' and '.join(reported)}" if reported else ""


def _at_work(member: Member, duty: DutyRow, scheme: Scheme, dispatch: Dispatch) -> tuple[str, str]:
    order, job = duty.order, dispatch.jobs.get(duty.job or "")
    there = order is not None and member.holds[-1:] == (order.zone,)
    if job is not None and order is not None and order.action != "park":
        station = job.destination if order.action == "drop" else job.origin
        place = order.zone if order.zone in dispatch.site.map.depots else station
        if order.action == "wait":
            return f"{'waiting at' if there else 'driving to'} {place}", "its load is not ready"
        if there:
            return f"{'picking up' if order.action == 'pick' else 'dropping'} at {place}", ""
        return f"driving to {order.action} at {place}", ""
    if order is not None and order.charge:
        verb = "charging" if member.row.charging else "going to charge"
        return f"{verb} at {order.zone}", "it is withdrawn" * dispatch.is_laid_up(member.name)
    if job is not None:
        cut_off = is_cut_off(dispatch, job)
        why = f"no way leads to {job.destination}" if cut_off else "its load has no free place"
        if member.name in dispatch.withdrawn:
            return "waiting to deliver, and will then move", why
    else:
        why = f"it {off_duty_reason(duty)}" if dispatch.is_off_duty(duty) else "it has no job"
    if order is None or order.zone is None:
        # On a graph the scheme chooses where to park. On lanes no depot is in reach.
        if dispatch.on_lanes:
            return "idle", why
        return "driving to park" if scheme.next_zone(member, order) else "parked", why
    return f"{'parked in' if there else 'driving to park in'} {order.zone}", why


def _wait(t: float, wait: Wait) -> str:
    words = _WAITS.get(wait.reason, "it waits for {zone}, after {vehicles}")
    text = words.format(zone=wait.zone, vehicles=", ".join(wait.vehicles))
    return f"{text} ({t - wait.t:.0f} s)"
