"""From a study file to the points that are to be measured, each checked before anything runs."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from zonefleet._files.consistency import names_own_policy
from zonefleet._files.error_text import suggestion
from zonefleet._files.policy_path import look_for_policies_in
from zonefleet._files.scenarios import built_in_folder, built_in_names, load_scenario, site_from
from zonefleet._running.request import check_fit_for_live
from zonefleet._running.run_folder import safe_name
from zonefleet._study.measures import MEASURES, MeasureName
from zonefleet._study.spec import MOST_RUNS, Case, FigureSpec, StudySpec, dotted, read_study
from zonefleet._study.tasks import Setting
from zonefleet_core.errors import InputError
from zonefleet_core.model.operations import check_ends
from zonefleet_core.scenario.spec import Scenario

_SEEDS = 5


@dataclass(frozen=True, eq=False)
class Point:
    """One setting on one curve."""

    x: Any
    varied: dict[str, Any]
    setting: Setting
    seeds: range
    expect: tuple[str, ...]


@dataclass(frozen=True)
class Figure:
    """Curves over the values of one key."""

    name: str
    title: str
    key: str
    measures: tuple[MeasureName, ...]
    curves: dict[str, list[Point]]

    @property
    def points(self) -> list[Point]:
        """Those of every curve."""
        return [point for curve in self.curves.values() for point in curve]

    @property
    def numeric(self) -> bool:
        """Whether the key's values lie on a scale."""
        return all(type(point.x) in (int, float) for point in self.points)


def design(path: Path, seeds: int | None, overrides: Mapping[str, object]) -> list[Figure]:
    """The figures of a study. `seeds` and `overrides` go before what the file says."""
    if seeds is not None and not 1 <= seeds <= MOST_RUNS:
        raise InputError(f"--seeds: must be from 1 to {MOST_RUNS:,}, not {seeds}")
    study = read_study(path)
    designer = _Designer(study, path.parent, seeds, overrides)
    figures = []
    for name, spec in (study.figures or {"": FigureSpec()}).items():
        try:
            figures.append(designer.figure(name or safe_name(Scenario(name=path.stem)), spec))
        except InputError as error:
            raise InputError(f"{path}: {f'figures.{name}: ' if name else ''}{error}") from None
    return figures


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
        self._check_vary(vary)
        key, *others = vary
        curves: dict[str, list[Point]] = {}
        for case in spec.cases or study.cases or (Case(name=""),):
            for point in self._points(spec, case, {**vary, key: case.values or vary[key]}):
                words = [case.name, *(f"{k} = {as_text(point.varied[k])}" for k in others)]
                curve = curves.setdefault(", ".join(filter(None, words)), [])
                if any(other.x == point.x for other in curve):
                    raise InputError(f"vary.{key}: {as_text(point.x)} is twice on one curve")
                curve.append(point)
        measures = spec.measures or study.measures or ("jobs_per_hour",)
        figure = Figure(name, spec.title or study.title or name, key, measures, curves)
        for measure in measures:
            if MEASURES[measure].of_cranes and not any(p.setting.cranes for p in figure.points):
                raise InputError(f"measures: {measure} needs a scenario with cranes")
        for curve in curves.values() if figure.numeric else ():
            curve.sort(key=lambda point: point.x)
        return figure

    def _check_vary(self, vary: dict[str, Any]) -> None:
        if not vary:
            raise InputError("vary: missing; give a table such as [vary] fleet.vehicles = [4, 8]")
        for key, values in vary.items():
            if not isinstance(values, list) or not values:
                raise InputError(f"vary.{key}: must be a list of one value or more, in [ ]")
            if key in self._overrides:
                raise InputError(f"--set: the study varies {key}")

    def _points(self, spec: FigureSpec, case: Case, vary: dict[str, Any]) -> Iterator[Point]:
        study, layers = self._study, (self._study, spec, case)
        source = case.scenario or spec.scenario or study.scenario
        if source is None:
            raise InputError("scenario: missing; give a file or a built-in name")
        count = self._seeds or case.seeds or spec.seeds or study.seeds or _SEEDS
        self._runs += count * math.prod(map(len, vary.values()))
        if self._runs > MOST_RUNS:
            raise InputError(f"vary: the study has more than the limit of {MOST_RUNS:,} runs")
        changes = {key: value for layer in layers for key, value in dotted(layer.changes).items()}
        seeds = range(study.first_seed, study.first_seed + count)
        expect = tuple(outcome for layer in layers for outcome in layer.expect)
        for values in product(*vary.values()):
            varied = dict(zip(vary, values, strict=True))
            setting = self._setting(source, {**changes, **varied}, case.live)
            yield Point(values[0], varied, setting, seeds, expect)

    def _setting(self, source: str, changes: dict[str, Any], live: bool) -> Setting:
        for key in "jobs.file", "network.trace":
            if isinstance(changes.get(key), str):
                changes[key] = str(self._beside(changes[key]))
        changes.update(self._overrides)
        if "seed" in map(str.casefold, changes):
            raise InputError("seed: all settings get the same seeds; use seeds and first_seed")
        try:
            scenario = load_scenario(self._scenario_file(source), changes)
            if names_own_policy(scenario):
                look_for_policies_in(self._folder)
            site = site_from(scenario, source, changes)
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

    def _scenario_file(self, source: str) -> Path:
        if (path := self._beside(source)).is_file():
            return path
        if source in (names := built_in_names()):
            return built_in_folder() / f"{source}.toml"
        hint = suggestion(source, names)
        raise InputError(f"scenario: there is no file {path}, nor such a built-in; {hint}")

    def _beside(self, name: str) -> Path:
        return self._folder / name.replace("\\", "/")
