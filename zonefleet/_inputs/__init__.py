"""Reading and writing the files that users type or save."""
