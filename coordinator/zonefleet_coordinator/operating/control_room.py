"""Where operating requests come in, and their answers go out."""

from typing import Any

from zonefleet_coordinator.dispatch.orders import Dispatch
from zonefleet_coordinator.operating import overview
from zonefleet_coordinator.operating.cut_off import named_cut_off
from zonefleet_coordinator.operating.job_desk import JobDesk, news_of
from zonefleet_coordinator.operating.operations import Operations
from zonefleet_coordinator.scheme import Scheme
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import FleetStatus, JobRequest, Operation

_AGENTS_PER_PART = 250


class ControlRoom:
    """Answers go into the coordinator's outbox, so none is sent before its rows are stored."""

    def __init__(
        self, scheme: Scheme, dispatch: Dispatch, wrecks: Wrecks, outbox: list[tuple[str, Any]]
    ) -> None:
        self._scheme, self._dispatch, self._outbox = scheme, dispatch, outbox
        self.operations = Operations(scheme, dispatch, wrecks)
        self._desk = JobDesk(dispatch)

    def take(self, t: float, request: JobRequest | Operation) -> None:
        """Carry out a request, and answer it."""
        if isinstance(request, Operation):
            self._outbox.append((topics.OPERATED, self.operations.take(t, request)))
            return
        over = "" if self._scheme.run.outcome is None else "the run is over"
        finishing = "the run is finishing, and takes no more jobs" * self.operations.row.finishing
        answer = self._desk.take(t, request, over or finishing, over)
        self._outbox.append((topics.JOB_STATE, answer))

    def tell_ended(self) -> None:
        """Publish the jobs that are newly over."""
        news = self._dispatch.archive.news
        self._outbox.extend((topics.JOB_STATE, news_of(row)) for row in news)
        news.clear()

    def tell_overview(self, t: float, resuming: bool) -> None:
        """Publish how the fleet stands."""
        scheme, dispatch, work = self._scheme, self._dispatch, self._dispatch.work
        agents = tuple(overview.agents(t, scheme, dispatch))
        state, total = self._state(resuming), scheme.site.scenario.jobs.total + work.added
        closed = {name: scheme.leaving.get(name, ()) for name in self.operations.row.closed}
        cut_off, cut_off_count = named_cut_off(dispatch)
        starts = range(0, len(agents), _AGENTS_PER_PART)
        for part, start in enumerate(starts):
            status = FleetStatus(
                VERSION,
                t,
                state,
                total,
                work.delivered,
                work.cancelled,
                agents[start : start + _AGENTS_PER_PART],
                closed,
                cut_off,
                cut_off_count,
                part,
                len(starts),
            )
            self._outbox.append((topics.OVERVIEW, status))

    def _state(self, resuming: bool) -> str:
        if (outcome := self._scheme.run.outcome) is not None:
            return outcome
        if resuming:
            return "resuming"
        if self._scheme.under_way:
            return "emergency"
        return "open" if self.operations.open else "running"
