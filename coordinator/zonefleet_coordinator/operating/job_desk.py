"""Requests to add, cancel or show a job. A request for a name that is known is a repeat."""

from msgspec import structs

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.dispatch.sources.plant import Plant
from zonefleet_coordinator.journal import EndedRow
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import JobRequest, JobState
from zonefleet_core.scenario.spec import Transport
from zonefleet_core.site.operations import why_not_carried

MOST_OPEN_JOBS = 10_000
_LONGEST_NAME = 128


def news_of(row: EndedRow) -> JobState:
    """The state of a job that is over."""
    return JobState(VERSION, row.name, "cancelled" if row.cancelled else "delivered")


class JobDesk:
    """Answers each request with the job's state after it."""

    def __init__(self, dispatch: Dispatch) -> None:
        self._dispatch, self._site = dispatch, dispatch.site

    def take(self, t: float, request: JobRequest, no_adding: str, no_cancelling: str) -> JobState:
        """Carry out a request. The two texts, unless empty, say why none is taken now."""
        dispatch, plant, name = self._dispatch, self._dispatch.source, request.name
        if not isinstance(plant, Plant):
            refused = "a terminal's jobs are its ship's containers; only a plant takes requests"
            return JobState(VERSION, name, "unknown", request.n, refused=refused)
        before, refused, repeat = self._state(plant, name), "", False
        try:
            if request.do == "add":
                repeat = self._is_repeated_add(request, before)
                if not repeat:
                    plant.add(t, self._transport(t, plant, request, no_adding))
                    dispatch.advance(t)
            elif before.state == "unknown":
                raise InputError(f"there is no job {name!r}")
            elif request.do == "cancel":
                repeat = before.state == "cancelled"
                if not repeat:
                    self._check_cancel(before, no_cancelling)
                    dispatch.call_off(t, name)
        except InputError as error:
            refused = str(error)
        after = self._state(plant, name)
        return structs.replace(after, n=request.n, repeat=repeat, refused=refused)

    def _state(self, plant: Plant, name: str) -> JobState:
        dispatch = self._dispatch
        if (job := plant.find(name)) is not None:
            if job.after is not None:
                return JobState(VERSION, name, "waiting", after=job.after)
            vehicle = job.vehicle or ""
            if job.at == "vehicle":
                return JobState(VERSION, name, "on board", vehicle=vehicle)
            if vehicle:
                return JobState(VERSION, name, "assigned", vehicle=vehicle)
            return JobState(
                VERSION, name, "cut off" if dispatch.travel.is_cut_off(job) else "waiting"
            )
        return JobState(VERSION, name, plant.outcome(name))

    def _is_repeated_add(self, request: JobRequest, before: JobState) -> bool:
        dispatch, name = self._dispatch, request.name
        if before.state == "unknown":
            return False
        known = dispatch.jobs.open.get(name) or dispatch.jobs.ended.get(name)
        if known is None or not known.added:
            raise InputError(f"the scenario has a job named {name!r}; choose another name")
        if (known.origin, known.destination) != (request.origin, request.destination):
            way = f"from {known.origin!r} to {known.destination!r}"
            raise InputError(f"the name {name!r} is taken by a job {way}")
        return True

    def _transport(self, t: float, plant: Plant, request: JobRequest, no_adding: str) -> Transport:
        name, stations = request.name, self._site.stations
        if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable():
            raise InputError(f"a job's name has 1 to {_LONGEST_NAME} printable characters")
        for station in request.origin, request.destination:
            if station not in stations:
                raise InputError(unknown("station", station, stations))
        if request.origin == request.destination:
            raise InputError(f"the job starts and ends at {request.origin!r}")
        if not stations[request.origin].loads:
            raise InputError(f"no load can be picked up at {request.origin!r}")
        if not stations[request.destination].unloads:
            raise InputError(f"no load can be dropped at {request.destination!r}")
        vehicles = (*self._site.scenario.fleet.names, *self._dispatch.duties)
        if request.vehicle and request.vehicle not in vehicles:
            raise InputError(unknown("vehicle", request.vehicle, vehicles))
        kind, vehicle = request.type or None, request.vehicle or None
        if fault := why_not_carried(self._site, request.origin, request.destination, kind, vehicle):
            raise InputError(fault[1])
        if request.after and (outcome := plant.outcome(request.after)) in ("unknown", "cancelled"):
            why = "there is no such job" if outcome == "unknown" else "that has been cancelled"
            raise InputError(f"the job cannot come after {request.after!r}: {why}")
        if no_adding:
            raise InputError(no_adding)
        if len(self._dispatch.jobs.open) >= MOST_OPEN_JOBS:
            raise InputError(f"{MOST_OPEN_JOBS:,} jobs are waiting; add it when some are done")
        return Transport(
            name,
            request.origin,
            request.destination,
            release_s=t,
            priority=request.priority,
            due_s=None if request.due_in_s is None else t + request.due_in_s,
            vehicle=vehicle,
            type=kind,
            after=request.after or None,
        )

    def _check_cancel(self, job: JobState, no_cancelling: str) -> None:
        dispatch, cannot = self._dispatch, f"{job.name!r} cannot be cancelled"
        if job.state == "delivered":
            raise InputError(f"{cannot}: it has been delivered")
        if job.state == "on board":
            raise InputError(f"{cannot}: its load is on board {job.vehicle}")
        duty = dispatch.duties.get(job.vehicle)
        if duty and duty.job == job.name and dispatch.orders.may_be_loaded(duty):
            raise InputError(f"{cannot}: {job.vehicle} is there, and its load may be on board")
        if no_cancelling:
            raise InputError(no_cancelling)
