"""The tables that make things go wrong."""
