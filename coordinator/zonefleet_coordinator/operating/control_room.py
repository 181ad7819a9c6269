"""Where operating requests come in, and their answers go out."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.operating import overview
from zonefleet_coordinator.operating.job_desk import JobDesk, news_of
from zonefleet_coordinator.operating.operations import Operations
from zonefleet_coordinator.operating.overview import alerts, named_cut_off
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import AgentStatus, FleetStatus, JobRequest, Operation
from zonefleet_core.protocol.reasons import drawn_names

_AGENTS_PER_PART = 250
_MOST_WARNINGS = 100


class ControlRoom:
    """Hands each request to the job desk or to `Operations`, and publishes the overview.

    Answers go into the coordinator's outbox, so none is sent before its rows are stored.
    """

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
        news = self._dispatch.jobs.news
        self._outbox.extend((topics.JOB_STATE, news_of(row)) for row in news)
        news.clear()

    def tell_overview(self, t: float, held: str, strangers: Sequence[AgentStatus] = ()) -> None:
        """Publish how the fleet stands. `held`, unless empty, says why nothing is granted."""
        scheme, dispatch, work = self._scheme, self._dispatch, self._dispatch.work
        operations = self.operations
        kinds = dict.fromkeys(scheme.site.equipment, "outage")
        kinds |= dict.fromkeys(operations.row.closed, "closure")
        words = overview.Words(self._names, kinds, operations.cut_offs.stations())
        rows = (*overview.agents(t, scheme, dispatch, words), *strangers)
        agents = tuple({agent.name: agent for agent in rows}.values())
        state, total = self._state(held), scheme.site.scenario.jobs.total + work.added
        closed = {name: scheme.leaving.get(name, ()) for name in self.operations.row.closed}
        cut_off, cut_off_count = named_cut_off(dispatch)
        warnings = tuple(alerts(dispatch).values())[:_MOST_WARNINGS]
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
                warnings,
            )
            self._outbox.append((topics.OVERVIEW, status))

    @cached_property
    def _names(self) -> dict[str, str]:
        return drawn_names(self._scheme.site.graph_record())

    def _state(self, held: str) -> str:
        if (outcome := self._scheme.run.outcome) is not None:
            return outcome
        if held:
            return held
        if self._scheme.in_emergency:
            return "emergency"
        return "open" if self.operations.open else "running"
