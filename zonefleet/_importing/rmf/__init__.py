"""Reads Open-RMF's `building.yaml`, and the navigation graphs that are made from one."""
