"""Importing openTCS plant models and LIF files.

A reader (`opentcs`, `lif`) makes a `plan`. `directions` cuts it down and makes it one-way where
it can. `converting` then has `tracks` find room for lanes, `crossings` join them by turns and
`draft` write them down, over and over until `clearing` finds that no bodies overlap.
"""

from zonefleet._importing.scenario import import_layout

__all__ = ["import_layout"]
