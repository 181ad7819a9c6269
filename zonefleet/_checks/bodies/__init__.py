"""The check of the simulated vehicles' bodies, from their own motion and not from grants."""
