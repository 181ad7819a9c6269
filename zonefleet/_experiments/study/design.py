"""From a study file to the points that are to be measured, each checked before anything runs."""

import json
import logging
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product, starmap
from pathlib import Path
from typing import Any

from msgspec import structs

from zonefleet._experiments.measures import MEASURES, MeasureName
from zonefleet._experiments.study.spec import (
    MOST_RUNS,
    Case,
    FigureSpec,
    StudySpec,
    dotted,
    read_study,
)
from zonefleet._experiments.tasks import Setting
from zonefleet._inputs.overrides import DELAYS
from zonefleet._inputs.policy_path import look_for_policies_in
from zonefleet._inputs.quoting import suggestion
from zonefleet._inputs.scenario_checks import names_own_policy
from zonefleet._inputs.scenario_warnings import idle_keys
from zonefleet._inputs.scenarios import (
    Source,
    built_in_folder,
    built_in_names,
    load_scenario,
    name_of,
    site_from,
)
from zonefleet._run.request import check_fit_for_live
from zonefleet._run.run_folder import safe_name
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.operations import check_ends

_SEEDS = 5
_log = logging.getLogger("zonefleet")


@dataclass(frozen=True, eq=False)
class CurvePoint:
    """One setting on one curve."""

    x: Any
    varied: dict[str, Any]
    setting: Setting
    seeds: range
    expect: tuple[str, ...]
    at: Callable[[Any], "CurvePoint"]
    """The same, with another value of the figure's key."""


@dataclass(frozen=True)
class Figure:
    """Curves over the values of one key. With no `key`, each is a single point."""

    name: str
    title: str
    key: str
    measures: tuple[MeasureName, ...]
    curves: dict[str, list[CurvePoint]]
    search: bool = True
    most_seeds: int = 0

    @property
    def points(self) -> list[CurvePoint]:
        """Those of every curve."""
        return [point for curve in self.curves.values() for point in curve]

    @property
    def numeric(self) -> bool:
        """Whether the key's values lie on a scale."""
        return all(type(point.x) in (int, float) for point in self.points)

    @property
    def over_delays(self) -> bool:
        """Whether it runs over one-way delays in milliseconds."""
        return self.key in ("network.preset", "network.delay_ms") and self.numeric

    @property
    def over_dead_spot(self) -> bool:
        """Whether it runs over the length of a dead spot."""
        return bool(re.fullmatch(r"network\.dead_spots\..+\.(length|diameter)_m", self.key))


def design(
    source: Source,
    seeds: int | None,
    overrides: Mapping[str, object],
    most_seeds: int | None = None,
) -> list[Figure]:
    """The figures of a study. The other arguments go before what the file says."""
    for option, count in ("--seeds", seeds), ("--most-seeds", most_seeds):
        if count is not None and not 1 <= count <= MOST_RUNS:
            raise InputError(f"{option}: must be from 1 to {MOST_RUNS:,}, not {count}")
    study, path = read_study(source)
    study = structs.replace(study, most_seeds=most_seeds or study.most_seeds)
    designer = _Designer(study, path.parent, seeds, overrides)
    figures = []
    for name, spec in (study.figures or {"": FigureSpec()}).items():
        try:
            figures.append(designer.figure(name or safe_name(Scenario(name=path.stem)), spec))
        except InputError as error:
            raise InputError(f"{path}: {f'figures.{name}: ' if name else ''}{error}") from None
    points = [point for figure in figures for point in figure.points]
    if study.most_seeds and study.most_seeds < (fewest := min(len(p.seeds) for p in points)):
        raise InputError(f"most_seeds: it is less than the {fewest} seeds to begin with")
    if len(points) * (study.most_seeds or 0) > MOST_RUNS:
        raise InputError(f"most_seeds: the study could pass the limit of {MOST_RUNS:,} runs")
    _warn_of_idle_keys(figures)
    return figures


def _warn_of_idle_keys(figures: list[Figure]) -> None:
    """A key that does nothing at some points may be there for the others."""
    idle = [set(idle_keys(point.setting.scenario)) for figure in figures for point in figure.points]
    for key, why in sorted(set.intersection(*idle)):
        _log.warning("%s has no effect: %s", key, why)


def place_of(figure: Figure, point: CurvePoint) -> str:
    """Such as `fleet.vehicles = 4`, or nothing if the figure varies no key."""
    return f"{figure.key} = {as_text(point.x)}" if figure.key else ""


def as_text(value: object) -> str:
    """A value as a study file has it, but text without quotes."""
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


class _Designer:
    def __init__(
        self, study: StudySpec, folder: Path, seeds: int | None, overrides: Mapping[str, object]
    ) -> None:
        self._study, self._folder, self._seeds, self._overrides = study, folder, seeds, overrides
        self._runs = 0

    def figure(self, name: str, spec: FigureSpec) -> Figure:
        study = self._study
        vary = dotted(spec.vary or study.vary)
        cases = spec.cases or study.cases
        if vary or not cases:
            self._check_vary(vary)
        elif any(case.values for case in cases):
            raise InputError("cases: `values` are those of the first key of vary, which is missing")
        key, *others = vary or [""]
        curves: dict[str, list[CurvePoint]] = {}
        for case in cases or (Case(name=""),):
            its = {**vary, key: case.values or vary[key]} if key else {}
            for point in self._points(spec, case, its):
                words = [case.name, *(f"{k} = {as_text(point.varied[k])}" for k in others)]
                curve = curves.setdefault(", ".join(filter(None, words)), [])
                if any(other.x == point.x for other in curve):
                    twice = f"vary.{key}: {as_text(point.x)}" if key else f"cases: {case.name!r}"
                    raise InputError(f"{twice} is twice on one curve")
                curve.append(point)
        measures = spec.measures or study.measures or ("jobs_per_hour",)
        search = (study.search if spec.search is None else spec.search) is not False
        title = spec.title or study.title or name
        figure = Figure(name, title, key, measures, curves, search, study.most_seeds or 0)
        for measure in measures:
            if MEASURES[measure].of_cranes and not any(p.setting.cranes for p in figure.points):
                raise InputError(f"measures: {measure} needs a scenario with cranes")
        for curve in curves.values() if figure.numeric else ():
            curve.sort(key=lambda point: point.x)
        return figure

    def _check_vary(self, vary: dict[str, Any]) -> None:
        if not vary:
            raise InputError("vary: missing; give [[cases]], or [vary] fleet.vehicles = [4, 8]")
        for key, values in vary.items():
            if not isinstance(values, list) or not values:
                raise InputError(f"vary.{key}: must be a list of one value or more, in [ ]")
            if key in self._overrides:
                raise InputError(f"--set: the study varies {key}")

    def _points(self, spec: FigureSpec, case: Case, vary: dict[str, Any]) -> Iterator[CurvePoint]:
        study, layers = self._study, (self._study, spec, case)
        source = case.scenario or spec.scenario or study.scenario
        if source is None:
            raise InputError("scenario: missing; give a file or a built-in name")
        count = self._seeds or case.seeds or spec.seeds or study.seeds or _SEEDS
        self._runs += count * math.prod(map(len, vary.values()))
        if self._runs > MOST_RUNS:
            raise InputError(f"vary: the study has more than the limit of {MOST_RUNS:,} runs")
        changes = {key: value for layer in layers for key, value in layer.overrides.items()}
        seeds = range(study.first_seed, study.first_seed + count)
        expect = tuple(outcome for layer in layers for outcome in layer.expect)
        self._check_rivals(case, changes, vary)

        def point(*values: Any) -> CurvePoint:
            varied = dict(zip(vary, values, strict=True))
            setting = self._setting(source, {**changes, **varied}, case.live)
            return CurvePoint(
                values[0] if values else "",
                varied,
                setting,
                seeds,
                expect,
                lambda x: point(x, *values[1:]),
            )

        return starmap(point, product(*vary.values()))

    def _check_rivals(self, case: Case, changes: dict[str, Any], vary: dict[str, Any]) -> None:
        """No key may defeat a varied one, or be defeated in silence."""
        delays = [key for key in DELAYS if key in changes or key in self._overrides]
        if "network.preset" in vary and delays:
            raise InputError(f"vary.network.preset: {delays[0]} would replace its delays; drop one")
        for key in case.overrides:
            if key in vary or key in self._overrides:
                by = "vary" if key in vary else "--set"
                _log.warning("case %r: its %s has no effect: %s replaces it", case.name, key, by)

    def _setting(
        self, source: str | dict[str, Any], changes: dict[str, Any], live: bool
    ) -> Setting:
        for key in "jobs.file", "network.trace":
            if isinstance(changes.get(key), str):
                changes[key] = str(self._beside(changes[key]))
        changes.update(self._overrides)
        if "seed" in map(str.casefold, changes):
            raise InputError("seed: all settings get the same seeds; use seeds and first_seed")
        try:
            scenario = load_scenario(self._scenario(source), changes)
            if names_own_policy(scenario):
                look_for_policies_in(self._folder)
            site = site_from(scenario, name_of(source), changes)
        except InputError as error:
            # Here the changes came from the file, unless they were given with --set.
            text = str(error).removeprefix("--set: ")
            given = any(text.startswith(key) for key in self._overrides)
            raise InputError(str(error) if given else text) from None
        check_ends(scenario)
        if scenario.fleet.external:
            raise InputError("fleet.external: an outside vehicle cannot join a study")
        if live:
            check_fit_for_live(scenario)
        return Setting(site, live)

    def _scenario(self, source: str | dict[str, Any]) -> Source:
        if isinstance(source, dict):
            for table, key in ("jobs", "file"), ("network", "trace"):
                if isinstance(keys := source.get(table), dict) and isinstance(keys.get(key), str):
                    source = {**source, table: {**keys, key: self._beside(keys[key])}}
            return source
        if (path := self._beside(source)).is_file():
            return path
        if source in (names := built_in_names()):
            return built_in_folder() / f"{source}.toml"
        hint = suggestion(source, names)
        raise InputError(f"scenario: there is no file {path}, nor such a built-in; {hint}")

    def _beside(self, name: str) -> Path:
        return self._folder / name.replace("\\", "/")
