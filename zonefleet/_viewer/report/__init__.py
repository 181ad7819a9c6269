"""report.html, and the parts that it shares with the drawing of `zonefleet check`."""

from zonefleet._viewer.report.page import write_report

__all__ = ["write_report"]
