"""Vehicles, cranes, stackers, fault injectors and bridges. Private to zonefleet."""
