"""Where the module of a user's own policy is looked for."""

import importlib
import os
import sys
from pathlib import Path

_VARIABLE = "ZONEFLEET_POLICY_PATH"


def look_for_policies_in(folder: Path) -> None:
    """Let this process, and those that it starts, import modules from `folder`.

    Folders go last on the path, so that a stray `random.py` cannot hide an installed module.
    """
    inherited = filter(None, os.environ.get(_VARIABLE, "").split(os.pathsep))
    folders = dict.fromkeys((*inherited, str(folder.resolve())))
    os.environ[_VARIABLE] = os.pathsep.join(folders)
    sys.path.extend([name for name in folders if name not in sys.path])
    importlib.invalidate_caches()
