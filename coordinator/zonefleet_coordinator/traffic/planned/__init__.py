"""Planned order: moves are planned round each other, and granted in the order of the plan."""
