"""From a built-in name or a file, and the user's overrides, to a checked site."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from zonefleet._inputs.floor_plans import with_floor_plans
from zonefleet._inputs.jobs import read_jobs
from zonefleet._inputs.overrides import SET, assign, builtin, with_job_names
from zonefleet._inputs.policy_path import look_for_policies_in
from zonefleet._inputs.quoting import shown, suggestion
from zonefleet._inputs.scenario_checks import check_consistency, check_size, names_own_policy
from zonefleet._inputs.toml import check_format, convert, parse_toml, read_toml
from zonefleet._inputs.traces import read_trace_and_places
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Flow, Scenario, Transport
from zonefleet_core.site import build_site
from zonefleet_core.site.lanes.generators import layout_spec
from zonefleet_core.site.site import Site

Overrides = Mapping[str, object]
"""Values by dotted key, such as `fleet.vehicles`. None puts a key back to its default."""

Source = str | os.PathLike[str] | Mapping[str, Any]
"""A built-in name, a file, or what a file would hold."""

_NONE: Overrides = {}
_FORMAT = 1
_log = logging.getLogger("zonefleet")
_LISTED_VIOLATIONS = 10


def built_in_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return packed if (packed := package / "_scenarios").is_dir() else package.parent / "scenarios"


def built_in_names() -> list[str]:
    """The scenarios that come with zonefleet."""
    return sorted(path.stem for path in built_in_folder().glob("*.toml"))


def load_site(source: Source, overrides: Overrides = _NONE) -> Site:
    """A site that is fit to run."""
    return site_from(load_scenario(source, overrides), name_of(source), overrides)


def load_scenario(source: Source, overrides: Overrides = _NONE) -> Scenario:
    """A scenario whose every key is in range, with the files that it names read into it.

    Unlike `load_site`, it imports no policy, and so runs none of the user's code.
    """
    name = name_of(source)
    # With a dict, files and policies are looked for in the working folder.
    path = Path(name) if isinstance(source, Mapping) else _find(name)
    data = as_toml(source, name) if isinstance(source, Mapping) else read_toml(path)
    check_format(data, _FORMAT, name)
    scenario = convert(with_job_names(data), Scenario, name)
    scenario = assign(replace(scenario, name=scenario.name or path.stem), overrides)
    with blaming(name, overrides):
        scenario = _inline(scenario, path.parent, overrides)
    if names_own_policy(scenario):
        look_for_policies_in(path.parent)
    return scenario


def name_of(source: Source) -> str:
    """What messages call a scenario."""
    return "scenario" if isinstance(source, Mapping) else os.fspath(source)


def as_toml(tables: Mapping[str, Any], source_name: str) -> dict[str, Any]:
    """A copy of a caller's dict, with only such values as a file gives. None leaves a key out."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple | range):
            return [plain(item) for item in value]
        return msgspec.to_builtins(value, enc_hook=builtin)

    try:
        return dict(plain(tables))
    except RecursionError:
        raise InputError(f"{source_name}: the dict holds itself, or is nested too deep") from None


def site_from(scenario: Scenario, source_name: str, overrides: Overrides = _NONE) -> Site:
    """A site that is fit to run. `overrides`, already applied, only serve to place the blame."""
    with blaming(source_name, overrides):
        site = draw_site(scenario)
        if fatal := [str(violation) for violation in site.violations() if violation.fatal]:
            lines = fatal[:_LISTED_VIOLATIONS]
            if len(fatal) > len(lines):
                lines.append(f"and {len(fatal) - len(lines):,} more, which `zonefleet check` lists")
            raise InputError("layout: " + "\n  ".join(lines))
        check_consistency(site)
    return site


def draw_site(scenario: Scenario) -> Site:
    """A site that is within the limits and can be drawn, but may be unfit to run."""
    check_size(scenario)
    return build_site(scenario)


def parse_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """`KEY=VALUE` pairs. A value is TOML, or else it is text."""
    overrides: dict[str, object] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"{SET}: {shown(assignment)} is not KEY=VALUE, as in jobs.count=50")
        try:
            (overrides[key],) = parse_toml(f"value = {text}", SET).values()
        except (InputError, ValueError):
            if text.startswith(("[", "{")):
                raise InputError(
                    f"{SET}: {key}: {shown(text)} is not TOML; "
                    "put text in quotes, and keep the shell from removing them"
                ) from None
            overrides[key] = text
    return overrides


@contextmanager
def blaming(source_name: str, overrides: Overrides = _NONE) -> Iterator[None]:
    """Put the file before an error that starts with a key, or `--set` if that gave the key."""
    try:
        yield
    except InputError as error:
        given = any(re.match(rf"{re.escape(key)}[:.\[]", str(error)) for key in overrides)
        raise InputError(f"{SET if given else source_name}: {error}") from None


def _find(source: str | Path) -> Path:
    """A file goes before a built-in name, but a folder, such as that of a run, does not."""
    path, names = Path(source), built_in_names()
    if os.path.exists(path) and not os.path.isdir(path):  # noqa: PTH110, PTH112 (they never raise)
        return path
    if str(source) in names:
        return built_in_folder() / f"{source}.toml"
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{source}: this is a folder; name a scenario file")
    nearby = [str(file) for file in Path().glob("*.toml") if file.name != "pyproject.toml"]
    if len(path.parts) > 1:
        raise InputError(f"{source}: no such file")
    hint = suggestion(str(source), [*names, *sorted(nearby)])
    raise InputError(f"{source}: no such file or built-in scenario; {hint}")


def _inline(scenario: Scenario, folder: Path, overrides: Overrides) -> Scenario:
    def path(key: str, name: str) -> Path:
        # A scenario that was written on Windows should run anywhere.
        return Path(name) if key in overrides else folder / name.replace("\\", "/")

    if (name := scenario.jobs.file) is not None:
        if scenario.jobs.list and "jobs.file" not in overrides:
            raise InputError("jobs.file: give either this or jobs.list")
        stations = (scenario.graph or layout_spec(scenario)).stations
        with blaming("jobs.file"):
            if not stations:
                raise InputError("only a plant has a job list, and this layout has no stations")
            found = read_jobs(
                path("jobs.file", name), stations, scenario.jobs.dates, bool(scenario.types)
            )
        listed = tuple(job for job in found if isinstance(job, Transport))
        flows = tuple(flow for flow in found if isinstance(flow, Flow))
        if flows and scenario.jobs.flows and "jobs.file" not in overrides:
            raise InputError("jobs.file: give the flows either here or in jobs.flows")
        jobs = replace(scenario.jobs, file=None, list=listed, flows=flows or scenario.jobs.flows)
        if scenario.jobs.flows and "jobs.file" in overrides and "jobs.flows" not in overrides:
            _log.warning("jobs.file replaces the scenario's own jobs.flows")
            jobs = replace(jobs, flows=flows)
            if not flows and not overrides.keys() & {"jobs.arrivals", "jobs.duration_s"}:
                # These keys were for the flows.
                jobs = replace(jobs, arrivals="poisson", duration_s=None)
        elif scenario.jobs.flows and not flows:
            _log.warning("the jobs of jobs.file come on top of those of jobs.flows")
        scenario = replace(scenario, jobs=jobs)
    if scenario.graph is not None:
        graph = with_floor_plans(scenario.graph, lambda name: path("graph.floor_plans", name))
        scenario = replace(scenario, graph=graph)
    if (name := scenario.network.trace) is not None:
        if scenario.network.trace_samples and "network.trace" not in overrides:
            raise InputError("network.trace: give either this or network.trace_samples")
        with blaming("network.trace"):
            file = path("network.trace", name)
            samples, places = read_trace_and_places(file, scenario.network)
        name = scenario.network.trace_name or file.stem
        network = replace(
            scenario.network,
            trace=None,
            trace_samples=samples,
            trace_places=places,
            trace_name=name,
        )
        scenario = replace(scenario, network=network)
    return scenario
