"""A simulator and traffic controller for fleets of automated guided vehicles.

These names are the whole public API. Each is imported when it is first used, because every
agent's process imports this package and most need none of them.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from zonefleet._experiments.sizing.answer import SizeResult
    from zonefleet._experiments.sizing.running import size
    from zonefleet._experiments.study.findings import Finding
    from zonefleet._experiments.study.running import StudyResult, study
    from zonefleet._importing import import_layout
    from zonefleet._operating.client import Client
    from zonefleet._results.audit import audit
    from zonefleet._results.summary import Durations, Percentiles, Summary
    from zonefleet._run.live.launcher import LiveRun
    from zonefleet._run.request import Options, run, start
    from zonefleet_coordinator.dispatch.policies import DispatchPolicy, Drop, Pickup, TravelTime
    from zonefleet_core.errors import InputError
    from zonefleet_core.protocol.operating import AgentStatus, FleetStatus, JobState, Operated
    from zonefleet_core.site.lanes.routing import LaneOption

__all__ = [
    "AgentStatus",
    "Client",
    "DispatchPolicy",
    "Drop",
    "Durations",
    "Finding",
    "FleetStatus",
    "InputError",
    "JobState",
    "LaneOption",
    "LiveRun",
    "Operated",
    "Options",
    "Percentiles",
    "Pickup",
    "SizeResult",
    "StudyResult",
    "Summary",
    "TravelTime",
    "audit",
    "import_layout",
    "run",
    "size",
    "start",
    "study",
]

_HOMES = {
    "zonefleet._importing": ("import_layout",),
    "zonefleet._run.live.launcher": ("LiveRun",),
    "zonefleet._operating.client": ("Client",),
    "zonefleet._results.audit": ("audit",),
    "zonefleet._results.summary": ("Durations", "Percentiles", "Summary"),
    "zonefleet._run.request": ("Options", "run", "start"),
    "zonefleet._experiments.sizing.answer": ("SizeResult",),
    "zonefleet._experiments.sizing.running": ("size",),
    "zonefleet._experiments.study.findings": ("Finding",),
    "zonefleet._experiments.study.running": ("StudyResult", "study"),
    "zonefleet_coordinator.dispatch.policies": ("DispatchPolicy", "Drop", "Pickup", "TravelTime"),
    "zonefleet_core.errors": ("InputError",),
    "zonefleet_core.site.lanes.routing": ("LaneOption",),
    "zonefleet_core.protocol.operating": ("AgentStatus", "FleetStatus", "JobState", "Operated"),
}

if not _TYPE_CHECKING:  # So that a type checker still reports a mistyped name.

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(module), name)
        raise AttributeError(f"module 'zonefleet' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
