"""Live runs: brokers, the agents' processes, and the launcher that looks after them."""
