"""Importing openTCS plant models, LIF files and Open-RMF buildings.

A reader (`opentcs`, `lif`, `rmf`) makes the plan of `floor_plan`, and `reachable` cuts it down to
where vehicles can work. `graph_table` writes it as it is drawn, or `lanes` fits it to lanes.
"""

from zonefleet._importing.scenario import import_layout

__all__ = ["import_layout"]
