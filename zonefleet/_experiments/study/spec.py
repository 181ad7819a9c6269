"""A study, as its file spells it. docs/studies.md is the reference."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from zonefleet._experiments.measures import MeasureName
from zonefleet._inputs.quoting import suggestion
from zonefleet._inputs.scenarios import Source, as_toml, built_in_folder, parse_assignments
from zonefleet._inputs.toml import check_format, convert, read_toml
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.fields import AgentName, Spec

MOST_RUNS = 100_000
_FORMAT = 1

Seeds = Annotated[int, Meta(ge=1, le=MOST_RUNS)]
Expected = Literal["stranded", "stalled", "deadlock"]


class _Setting(Spec, frozen=True, kw_only=True):
    scenario: str | dict[str, Any] | None = None
    seeds: Seeds | None = None
    changes: dict[str, Any] | tuple[str, ...] = field(name="set", default={})
    """A table whose keys are merged into the scenario's, or `KEY=VALUE` as for `--set`."""
    expect: tuple[Expected, ...] = ()
    """Outcomes that are results here, and no failures."""

    @property
    def overrides(self) -> dict[str, Any]:
        """`set`, by dotted key."""
        if isinstance(self.changes, dict):
            return dotted(self.changes)
        return parse_assignments(self.changes)


class Case(_Setting, frozen=True, kw_only=True):
    """A named curve. Cases of one name are parts of one curve."""

    name: str
    values: Annotated[tuple[Any, ...], Meta(min_length=1)] | None = None
    """In the place of those of the first key of `vary`."""
    live: bool = False


class FigureSpec(_Setting, frozen=True, kw_only=True):
    """One plot. What it leaves out, it takes from the study."""

    title: str = ""
    vary: dict[str, Any] = {}
    """The first key runs along the plot. Each combination of the others is a curve."""
    cases: tuple[Case, ...] = ()
    measures: tuple[MeasureName, ...] = ()
    search: bool | None = None
    """Whether to add the delays that narrow the latency budget down. By default it does."""


class StudySpec(FigureSpec, frozen=True, kw_only=True):
    """With no `figures`, the study is itself the one figure."""

    format: Literal[1] = 1
    first_seed: Annotated[int, Meta(ge=0, le=2**62)] = 1
    most_seeds: Seeds | None = None
    """Add seeds, up to so many, while the runs are too few to tell."""
    figures: dict[AgentName, FigureSpec] = {}


def find_study(source: str | Path) -> Path:
    """The file of a study. If a file and a built-in study have this name, the file is meant."""
    built_in = {path.stem: path for path in sorted(built_in_folder().glob("studies/*.toml"))}
    path = Path(source)
    if str(source) in built_in and not path.is_file():
        return built_in[str(source)]
    if len(path.parts) > 1 or path.suffix or path.is_file():
        return path
    raise InputError(
        f"{source}: no such file or built-in study; {suggestion(str(source), built_in)}"
    )


def read_study(source: Source) -> tuple[StudySpec, Path]:
    """The study, and its file. A dict counts as a file `study` in the working folder."""
    path = Path("study") if isinstance(source, Mapping) else find_study(os.fspath(source))
    data = as_toml(source, str(path)) if isinstance(source, Mapping) else read_toml(path)
    check_format(data, _FORMAT, str(path))
    return convert(data, StudySpec, str(path)), path


def dotted(table: dict[str, Any], above: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys. A whole key may be written in quotes too."""
    flat = {}
    for name, value in table.items():
        key = f'{above}."{name}"' if above and "." in name else f"{above}.{name}".lstrip(".")
        flat.update(dotted(value, key) if isinstance(value, dict) and value else {key: value})
    return flat
