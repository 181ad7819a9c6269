"""From a scenario and its options to a run and its folder."""
