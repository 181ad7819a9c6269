"""The judge of a vehicle's client. `conform`, `run` and `campaign` all use it. See judge.py."""
