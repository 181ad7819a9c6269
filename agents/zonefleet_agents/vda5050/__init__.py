"""The bridge to vehicles that speak VDA 5050. Start reading at `bridge`."""
