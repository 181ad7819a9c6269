"""The command line. A command reads its options, calls the Python API, and prints the result."""

import gc
import os
import sys
from importlib import import_module
from io import TextIOWrapper
from typing import Annotated

import typer

from zonefleet._cli.options import with_groups_spread
from zonefleet._inputs.safe_writes import NO_ROOM
from zonefleet_core.errors import InputError

_COMMANDS = {
    "run": "run.command",
    "check": "check.command",
    "audit": "audit.command",
    "view": "view.command",
    "study": "study.command",
    "size": "size.command",
    "import": "importing.command",
    "agent": "agent.command",
    "broker": "broker.command",
    "credentials": "credentials.command",
    "job": "operating.job",
    "operate": "operating.operate",
    "status": "operating.status",
    "inject": "inject.command",
    "tap": "tap.command",
    "gateway": "gateway.command",
    "conform": "conform.command",
    "campaign": "campaign.command",
    "schema": "schema.command",
}
"""Each command's module in this folder, and its function there."""
_ANY_CASE = {"token_normalize_func": str.lower}
COLLECTOR_THRESHOLDS = 10_000, 2, 300
"""Few objects form cycles, so the collector runs seldom, and mostly over young ones."""


def main() -> None:
    """Exit with 0 if all is well, 1 if a run or a check failed, and 2 for bad input."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may be in any script.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Nothing here multiplies matrices.
    gc.set_threshold(*COLLECTOR_THRESHOLDS)
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    # Only the command that is called is imported, so that each starts quickly.
    called = [name for name in sys.argv[1:2] if name in _COMMANDS]
    for name in called or _COMMANDS:
        module, function = _COMMANDS[name].split(".")
        command = with_groups_spread(getattr(import_module(f"{__name__}.{module}"), function))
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
