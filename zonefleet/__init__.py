"""A simulator and traffic controller for fleets of automated guided vehicles.

These names are the whole public API. Each is imported when it is first used, because every
agent's process imports this package and most need none of them.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from zonefleet._importing import import_layout
    from zonefleet._live.launcher import LiveRun
    from zonefleet._operating.client import Client
    from zonefleet._record.audit import audit
    from zonefleet._record.summary import Durations, Percentiles, Summary
    from zonefleet._running.request import Options, run, start
    from zonefleet._sizing.running import SizeResult, size
    from zonefleet._study.findings import Finding
    from zonefleet._study.running import StudyResult, study
    from zonefleet_coordinator.dispatch.policies import DispatchPolicy, Drop, Pickup, TravelTime
    from zonefleet_core.errors import InputError
    from zonefleet_core.model.routing import LaneOption
    from zonefleet_core.protocol.operating import AgentStatus, FleetStatus, JobState, Operated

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
    "zonefleet._live.launcher": ("LiveRun",),
    "zonefleet._operating.client": ("Client",),
    "zonefleet._record.audit": ("audit",),
    "zonefleet._record.summary": ("Durations", "Percentiles", "Summary"),
    "zonefleet._running.request": ("Options", "run", "start"),
    "zonefleet._sizing.running": ("SizeResult", "size"),
    "zonefleet._study.findings": ("Finding",),
    "zonefleet._study.running": ("StudyResult", "study"),
    "zonefleet_coordinator.dispatch.policies": ("DispatchPolicy", "Drop", "Pickup", "TravelTime"),
    "zonefleet_core.errors": ("InputError",),
    "zonefleet_core.model.routing": ("LaneOption",),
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
