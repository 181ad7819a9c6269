"""The command line. Each command is the function `command` of one module here."""

import gc
import os
import sys
from importlib import import_module
from io import TextIOWrapper
from typing import Annotated

import typer

from zonefleet._inputs.safe_writes import NO_ROOM
from zonefleet_core.errors import InputError

_MODULES = {
    "run": "run",
    "check": "check",
    "audit": "audit",
    "view": "view",
    "study": "study",
    "size": "size",
    "import": "importing",
    "agent": "agent",
    "broker": "broker",
    "credentials": "credentials",
    "job": "job",
    "operate": "operate",
    "status": "status",
    "inject": "inject",
    "tap": "tap",
    "gateway": "gateway",
    "conform": "conform",
    "campaign": "campaign",
    "schema": "schema",
}
_ANY_CASE = {"token_normalize_func": str.lower}
_OBJECTS_PER_COLLECTION = 20_000


def main() -> None:
    """Exit with 0 if all is well, 1 if a run or a check failed, and 2 for bad input."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may be in any script.
    # Nothing here multiplies matrices, and few objects form cycles.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    # Only the command that is called is imported, so that each starts quickly.
    called = [name for name in sys.argv[1:2] if name in _MODULES]
    for name in called or _MODULES:
        command = import_module(f"{__name__}.{_MODULES[name]}").command
        app.command(name, context_settings=_ANY_CASE)(command)
    try:
        app(prog_name="zonefleet")
    except InputError as error:
        print(f"zonefleet: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        print(f"zonefleet: {error.filename or 'cannot write'}: {error.strerror}", file=sys.stderr)
        sys.exit(2)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"zonefleet {version('zonefleet')}")
        raise typer.Exit


def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", metavar="", callback=_show_version, help="Print the version."),
    ] = False,
) -> None:
    """Simulate and control fleets of automated guided vehicles."""
