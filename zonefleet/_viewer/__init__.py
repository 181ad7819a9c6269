"""Seeing a run: the live view, the replay, report.html and the drawing of a layout."""
