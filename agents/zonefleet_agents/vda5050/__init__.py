"""A bridge that lets a VDA 5050 vehicle join a run. docs/vda5050.md is the reference."""
