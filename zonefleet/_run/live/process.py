"""What every agent's process needs: a log, and a clean end on a signal."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

import structlog

from zonefleet._inputs.safe_writes import append_whole
from zonefleet._run.run_folder import LOGS
from zonefleet_core.errors import blaming_os_errors

Log = Callable[..., object]
"""Called as `log(event, **fields)`."""
Result = TypeVar("Result")

_PROCESSORS: list[Any] = [
    structlog.processors.TimeStamper("iso", key="time"),
    structlog.processors.format_exc_info,
    structlog.processors.JSONRenderer(),
]


class _Lines:
    def __init__(self, path: Path | None, echo: bool) -> None:
        self._path, self._echo = path, echo

    def info(self, line: str) -> None:
        if self._echo:
            print(line, file=sys.stderr, flush=True)
        if self._path is not None:
            with contextlib.suppress(OSError):  # No vehicle stops for want of room for its log.
                append_whole(self._path, f"{line}\n".encode())


def open_log(name: str, folder: Path | None, echo: bool = False) -> Log:
    """JSON lines, in logs/NAME.jsonl of `folder`, and on standard error if `echo`."""
    path = None if folder is None else folder / LOGS / f"{name}.jsonl"
    if path is not None:
        with blaming_os_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
    log: Log = structlog.BoundLogger(_Lines(path, echo), _PROCESSORS, {"agent": name}).info
    return log


def serve(work: Coroutine[Any, Any, Result]) -> Result | None:
    """Run `work`. SIGINT or SIGTERM cancels it, and then the result is None."""

    async def main() -> Result | None:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        try:
            return await task
        except asyncio.CancelledError:
            return None

    return asyncio.run(main())
