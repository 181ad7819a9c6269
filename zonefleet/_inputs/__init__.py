"""The files that users write: scenarios, job lists and latency logs.

`text` turns any file into text. `scenarios` loads a scenario through `toml` and `validation`,
applies `overrides`, and has `scenario_checks` and `scenario_warnings` judge it. The files that it
names are read by `jobs` and `traces`, which share `tables`, `workbooks`, `headers` and `dates`.
"""
