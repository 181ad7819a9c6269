"""The state of a run as records, for a viewer that joins late."""

from collections.abc import Iterator

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.journal import JobRow
from zonefleet_coordinator.records import opening
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.events import Emergency, Event, MachineState, Moved


def snapshot(t: float, scheme: Scheme, dispatch: Dispatch) -> Iterator[Event]:
    """Records that lead from nothing to the present state."""
    site, fleet = scheme.site, scheme.fleet
    yield from opening(t, site)
    yield from scheme.layout_records(t)
    for member in fleet.members.values():
        state = fleet.record(t, member)
        state.front_mm = member.row.front_mm
        yield state
        if any(member.row.condition):
            yield fleet.condition_record(t, member)
        yield from fleet.charge_records(t, member)
    yield from (dispatch.order_record(t, duty) for duty in dispatch.duties.values() if duty.order)
    yield from (_last_move(t, job, site.map.depots) for job in dispatch.jobs.values())
    yield from (MachineState(t, *entry) for entry in dispatch.machines.states.items())
    if scheme.under_way:
        yield Emergency(t, "suspend")
    yield from scheme.waits()


def _last_move(t: float, job: JobRow, depots: tuple[str, ...]) -> Moved:
    if job.at == "vehicle":
        return Moved(t, job.name, "vehicle", job.vehicle or "")
    if job.at in ("source", "sink"):
        machine = job.origin if job.at == "source" else job.destination
        return Moved(t, job.name, "machine", machine or "")
    zone = (job.target or job.stops[0]).zone
    return Moved(t, job.name, "depot" if zone in depots else "buffer", zone)
