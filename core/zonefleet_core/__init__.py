"""Layout, traffic rules, motion, messages and the two hosts. Private to zonefleet."""
