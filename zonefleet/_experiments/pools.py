"""Doing many runs at once: in processes of our own, or on a Dask cluster.

Run as a program, this module is one of those processes.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from importlib import import_module
from queue import LifoQueue
from threading import Lock
from typing import Self, TypeVar

import msgspec

from zonefleet._experiments.tasks import RunResult, RunTask, perform
from zonefleet_core.errors import InputError

_CONNECT_S = 10.0

Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Workers:
    """`count` processes that do tasks. Each starts when it is first needed. Use it in a `with`.

    `multiprocessing` would lose every run under way with one process that dies, and would import
    the caller's script again.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._workers = [_Worker() for _ in range(count)]
        self._free: LifoQueue[_Worker] = LifoQueue()
        for worker in self._workers:
            self._free.put(worker)
        self._threads = ThreadPoolExecutor(count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.dismiss()
        self._threads.shutdown()
        for worker in self._workers:
            worker.reap()

    def perform(self, tasks: Sequence[RunTask]) -> Iterator[RunResult]:
        """Do the tasks, and yield each result as it comes."""
        for future in as_completed([self._threads.submit(self._send, task) for task in tasks]):
            yield future.result()

    def _send(self, task: RunTask) -> RunResult:
        worker = self._free.get()
        try:
            return worker.perform(task)
        finally:
            self._free.put(worker)


def on_processes(tasks: Sequence[RunTask], count: int) -> Generator[RunResult]:
    """Do the tasks in `count` processes. Closing the generator ends them."""
    with Workers(count) as workers:
        yield from workers.perform(tasks)


def on_dask(tasks: Sequence[RunTask], address: str) -> Generator[RunResult]:
    """Do the tasks on a cluster, and yield each result as it comes. Closing cancels the rest."""
    return map_on_dask(perform, tasks, address, lambda task, why: RunResult(task.key, error=why))


def map_on_dask(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    address: str,
    failed: Callable[[Task, str], Result],
) -> Generator[Result]:
    """The same for any function. `failed` makes the result of a task that gave none."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler: it needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler at {address}: {error}") from None
    with client:
        keys = dict(zip(client.map(function, tasks, pure=False), tasks, strict=True))
        for future in distributed.as_completed(keys, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:  # The run killed its workers, or they lack zonefleet.
                result = failed(keys[future], f"{type(error).__name__}: {error}")
            yield result


class _Worker:
    """A process that is started when it is needed, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._dismissed = Lock(), False

    def perform(self, task: RunTask) -> RunResult:
        with self._lock:
            if self._dismissed:
                return RunResult(task.key, error="the study was interrupted")
            # In a session of its own, so that Ctrl-C reaches only the study.
            process = self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        assert process.stdin is not None and process.stdout is not None
        with suppress(BrokenPipeError):
            process.stdin.write(msgspec.json.encode(task) + b"\n")
            process.stdin.flush()
        if (line := process.stdout.readline()).endswith(b"\n"):
            return msgspec.json.decode(line, type=RunResult)
        self.reap()
        return RunResult(task.key, error=f"its process ended with status {process.returncode}")

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process is not None:
                self._process.terminate()

    def reap(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.communicate()


def _work() -> None:
    """The worker's process: a task on each line of input, a result on each line of output."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    results = os.dup(1)
    os.dup2(2, 1)  # What a policy prints must not get among the results.
    with suppress(KeyboardInterrupt, BrokenPipeError), os.fdopen(results, "wb") as output:
        for line in sys.stdin.buffer:
            output.write(
                msgspec.json.encode(perform(msgspec.json.decode(line, type=RunTask))) + b"\n"
            )
            output.flush()


if __name__ == "__main__":
    _work()
