"""Studies: a scenario over the values of some keys, with the same seeds at each.

spec.py reads the file, and design.py turns it into figures, curves and points. running.py has the
runs done, and samples.py sorts their results back into the curves. From those come findings.py,
tables.py and plots.py.
"""
