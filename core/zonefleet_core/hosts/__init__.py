"""What gives agents their time and their messages. All I/O of the core is here."""
