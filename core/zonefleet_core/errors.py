"""The one error that users are meant to see."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """A file, value or address that the user gave cannot be used. The text names the cause."""


@contextmanager
def blaming_os_errors(subject: object) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that starts with `subject`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{subject}: {error.strerror}") from None
