"""Plants as they are drawn: nodes, and paths that may be two-way."""
