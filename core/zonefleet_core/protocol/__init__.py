"""Messages, their topics and their bytes, and the records of a run."""
