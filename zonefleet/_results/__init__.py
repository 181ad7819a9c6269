"""What a run leaves behind: its events, the check of them, and the summary."""
