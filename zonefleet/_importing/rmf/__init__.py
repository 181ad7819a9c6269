"""Reads the `building.yaml` of Open-RMF, one level and one graph at a time."""
