"""A worker process: a task on each line of its input, a result on each line of its output."""

import os
import signal
import sys
from contextlib import suppress

import msgspec

from zonefleet._experiments.tasks import Task, perform


def main() -> None:
    """Work until the input ends."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    results = os.dup(1)
    os.dup2(2, 1)  # What a policy prints must not get among the results.
    with suppress(KeyboardInterrupt, BrokenPipeError), os.fdopen(results, "wb") as output:
        for line in sys.stdin.buffer:
            output.write(msgspec.json.encode(perform(msgspec.json.decode(line, type=Task))) + b"\n")
            output.flush()


if __name__ == "__main__":
    main()
