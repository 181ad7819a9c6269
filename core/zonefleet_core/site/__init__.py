"""Where a fleet drives: what every agent works out from the scenario before a run starts.

`site.Site` is the interface. `lanes/` implements it for one-way lanes of zones, and `graph/` for
a plant as it is drawn.
"""

from typing import TYPE_CHECKING

from zonefleet_core.errors import InputError

if TYPE_CHECKING:
    from zonefleet_core.scenario.spec import Scenario
    from zonefleet_core.site.site import Site


def build_site(scenario: "Scenario") -> "Site":
    """Raises `InputError`, with the key at fault, if the site cannot be drawn."""
    tables = scenario.terminal, scenario.grid, scenario.layout, scenario.graph
    if sum(table is not None for table in tables) != 1:
        raise InputError("give exactly one of the tables [terminal], [grid], [layout] and [graph]")
    # Imported late, so that a process loads only the kind that it needs.
    if scenario.graph is not None:
        from zonefleet_core.site.graph.site import GraphSite

        return GraphSite(scenario, scenario.graph)
    from zonefleet_core.site.lanes.site import LaneSite

    return LaneSite(scenario)
