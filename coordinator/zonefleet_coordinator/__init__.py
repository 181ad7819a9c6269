"""Tokens, grants, dispatch and emergencies. Private to zonefleet."""
