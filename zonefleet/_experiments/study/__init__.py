"""Studies: many runs over the values of some keys, with the same seeds at each."""
