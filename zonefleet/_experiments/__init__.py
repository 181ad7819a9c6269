"""Questions that take many runs to answer.

study/ runs a scenario over the values of some keys, and sizing/ searches for the smallest fleet.
Both describe each run as a task (tasks.py), have a pool do it (pools.py), keep its summary in the
folder's results.jsonl (results_file.py), and read measures off it (measures.py, intervals.py).
campaign/ looks for faults on random sites, and baselines/ holds the systems to compare with.
"""
