"""Readers of latency logs, one for each kind. `traces.py` turns what they find into a trace."""
