"""Other ways to control traffic, for comparison. They run only on the virtual host."""

from zonefleet._experiments.baselines.relaxed_rules import FreeFlowScheme, locking
from zonefleet._experiments.baselines.time_windows import TimeWindows
from zonefleet_coordinator.coordinator import SchemeKind

BASELINES: dict[str, SchemeKind] = {
    "time-windows": TimeWindows,
    "free-flow": FreeFlowScheme,
    "locking": locking,
}
