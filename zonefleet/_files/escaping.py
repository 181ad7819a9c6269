"""Text that users, files or the bus have supplied."""


def printable(text: str) -> str:
    """With control codes spelled out, so that it cannot steer a terminal or end a line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
