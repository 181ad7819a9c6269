"""What the commands that talk to a running fleet have in common."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from zonefleet._cli.options import option
from zonefleet._inputs.quoting import printable
from zonefleet._operating.client import Client

Timeout = Annotated[float, option("SECONDS", "How long to wait for an answer.", "--timeout")]
TIMEOUT_S = 30.0


@contextmanager
def fleet_at(
    run: Path | None,
    timeout_s: float,
    broker: str,
    site: str,
    user: str | None,
    password_file: Path | None,
    ca_file: Path | None,
    cert_file: Path | None,
    key_file: Path | None,
) -> Iterator[Client]:
    """A client. With no answer the exit status is 1, so that a script can tell it from a no."""
    try:
        with Client(
            run,
            broker=broker,
            site=site,
            timeout_s=timeout_s,
            user=user,
            password_file=password_file,
            ca_file=ca_file,
            cert_file=cert_file,
            key_file=key_file,
        ) as client:
            yield client
    except TimeoutError as error:
        print(f"zonefleet: {printable(str(error))}", file=sys.stderr)
        raise typer.Exit(1) from None


def cut_off_lines(names: Sequence[str], count: int) -> Iterator[str]:
    """The jobs that wait for a way to open, if there are any."""
    if count:
        more = f", and {count - len(names):,} more" if count > len(names) else ""
        yield f"Cut off, and waiting: {', '.join(names)}{more}"
