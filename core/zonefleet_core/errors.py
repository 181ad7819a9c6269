"""The one error that users are meant to see."""


class InputError(Exception):
    """A file, value or address that the user gave cannot be used. The text names the cause."""
