"""Making a run's folder, and filling in its results."""

import re
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from pathlib import Path

from zonefleet._inputs.scenario_text import dump_scenario
from zonefleet._results.summary import Summary, write_summary
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Scenario

EVENTS = "events.jsonl"
JOURNAL = "journal"
LOCK = "journal.lock"
LOGS = "logs"


def safe_name(scenario: Scenario) -> str:
    """The scenario's name, as far as it can be part of a folder's or a site's."""
    return "-".join(re.findall("[A-Za-z0-9]+", scenario.name))[:40] or "run"


def empty_folder(out: Path | None, scenario: Scenario, may_hold: Collection[str] = ()) -> Path:
    """Make `out`, or else a new runs/NAME-N. Nothing that exists is ever overwritten."""
    try:
        if out is None:
            return _numbered(Path("runs"), safe_name(scenario))
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: it is a file; give a folder for the output")
        out.mkdir(parents=True, exist_ok=True)
        if any(entry.name not in may_hold for entry in out.iterdir()):
            raise _taken(out)
    except OSError as error:
        raise InputError(f"{out or 'runs'}: {error.strerror}") from None
    return out


def write_scenario(folder: Path, scenario: Scenario) -> None:
    """Write scenario.toml. Of two runs that start in one folder at once, one fails here."""
    text = dump_scenario(scenario)
    try:
        with (folder / "scenario.toml").open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise _taken(folder) from None
    except OSError as error:
        with suppress(OSError):
            (folder / "scenario.toml").unlink()
        raise InputError(f"{folder}: {error.strerror}") from None


def write_results(folder: Path, summary: Summary, events: bool) -> None:
    """Write summary.json. Then draw report.html from the events, or else delete them."""
    write_summary(folder, summary)
    if events:
        from zonefleet._viewer.report import write_report

        write_report(folder)
    else:
        (folder / EVENTS).unlink(missing_ok=True)


def _numbered(parent: Path, name: str) -> Path:
    parent.mkdir(exist_ok=True)
    numbers = (re.fullmatch(f"{name}-([0-9]+)", entry.name) for entry in parent.iterdir())
    following = count(1 + max((int(number[1]) for number in numbers if number), default=0))
    while True:
        folder = parent / f"{name}-{next(following)}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder


def _taken(folder: Path) -> InputError:
    return InputError(f"{folder}: the folder is not empty; choose another, or remove it")
