"""The guide-path, the traffic rules, geometry, motion and routes."""
