"""The fault campaign: many seeds, each a random layout under every kind of fault."""
