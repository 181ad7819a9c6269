"""Reads openTCS plant models, formats 0.0.2 to 7."""
