"""Importing the layouts of openTCS, LIF, Open-RMF and Nav2.

`reading` parses a file into `fields`, and has a reader (`opentcs`, `lif`, `rmf`, `nav2`) make the
plan of `floor_plan` from them. `reachable` cuts that down to where vehicles can work, and `vehicle`
chooses the fleet. `graph_table` writes the plan as it is drawn, or `lanes` fits it to lanes.
"""

from zonefleet._importing.scenario import import_layout

__all__ = ["import_layout"]
