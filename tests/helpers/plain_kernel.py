"""`python -m helpers.plain_kernel ...` is the command line, as if nothing had been compiled."""

import sys
from importlib.machinery import FileFinder, SourceFileLoader
from pathlib import Path

OURS = tuple(str(Path(__file__).parents[2] / name) for name in ("core", "agents", "coordinator"))


def sources_only(folder):
    if not folder.startswith(OURS):
        raise ImportError
    return FileFinder(folder, (SourceFileLoader, [".py"]))


if __name__ == "__main__":
    sys.path_hooks.insert(0, sources_only)
    from zonefleet._cli import main

    main()
