"""The user's end of operating a running fleet."""
