"""What `zonefleet agent vehicle auto` is called."""

import fcntl
import os
import re
import socket
from collections.abc import Container
from pathlib import Path

from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.scenario.fields import MOST_VEHICLES


def host_name() -> str:
    """A name that lasts as long as the host's does."""
    host = os.environ.get("HOSTNAME") or socket.gethostname()
    return "agv-" + re.sub("[^A-Za-z0-9_.-]", "-", host)[:59]


def leased_name(folder: Path, reserved: Container[str] = ()) -> str:
    """The first of agv-1, agv-2 and so on that no living process has taken from `folder`."""
    with blaming_os_errors(f"--names {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
        for number in range(1, MOST_VEHICLES + 1):
            if (name := f"agv-{number}") in reserved:
                continue
            # Left open: the system lifts the lock when the process ends, however it ends.
            descriptor = os.open(folder / name, os.O_CREAT | os.O_RDWR, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
            else:
                return name
    raise InputError(f"--names {folder}: all {MOST_VEHICLES:,} names are taken")
