"""A grid's runs, each validated against its data before any is solved."""

import json
import math
import pickle
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.keys.scalars import as_typed
from pvsize.core.keys.section import kinds
from pvsize.core.safe_text import terminal_text
from pvsize.core.study import Study
from pvsize.experiments.sweep.grid import Grid, error_at
from pvsize.experiments.sweep.key import run_key
from pvsize.experiments.sweep.values import MAX_RUNS
from pvsize.inputs.preparation import Inputs, prepare_study, read_inputs
from pvsize.inputs.scenario.keys import annotation_at, child_of, split_key
from pvsize.inputs.scenario.layers import absolute_path
from pvsize.inputs.scenario.loading import ScenarioSource, load_scenario
from pvsize.inputs.scenario.schema import Scenario


@dataclass(frozen=True, slots=True)
class SweepRun:
    """One run, kept small since a sweep holds them all. Later edits to files do not reach it."""

    key: str
    columns: dict[str, Any]  # scenario, name, beta and each varied key
    solver: str
    packed_scenario: bytes
    inputs: Inputs  # shared by the runs with the same feeder and profile

    def study(self) -> Study:
        return prepare_study(pickle.loads(zlib.decompress(self.packed_scenario)), self.inputs)


@dataclass
class RunList:
    varied: list[str]
    runs: list[SweepRun] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)  # an ordered set


def list_runs(grid: Grid, checked: Callable[[int, int], None] | None = None) -> RunList:
    """Raises InputError at the first bad run. `checked` is told how many of how many are done."""
    count = len(grid.scenarios) * math.prod(len(s.values) for s in grid.settings.values())
    if count > MAX_RUNS:
        raise InputError(f"this grid has {count:,} runs, over the limit of {MAX_RUNS:,}")
    listed = RunList(grid.columns)
    inputs: dict[str, Inputs] = {}
    seen: dict[str, list[list[Any]]] = {}
    for number, (label, source, chosen) in enumerate(_points(grid), 1):
        try:
            scenario = load_scenario(source, _overrides(grid, chosen))
            sections = scenario.model_dump_json(include={"feeder", "profile"})
            if sections not in inputs:
                inputs[sections] = read_inputs(scenario)
            study = prepare_study(scenario, inputs[sections])
        except InputError as error:
            raise _in_context(error, grid, label, chosen) from None
        key = run_key(study)
        varied = {
            column: _column(scenario, name, chosen[name])
            for column, name in zip(grid.columns, grid.varied, strict=True)
        }
        # `--beta 1,1.0` is one row. Two equal files under two names are two rows and one solve.
        if (values := list(varied.values())) not in seen.setdefault(key, []):
            seen[key].append(values)
            name, beta = scenario.name, float(scenario.beta)
            columns = {"scenario": label or name, "name": name, "beta": beta} | varied
            packed = zlib.compress(pickle.dumps(scenario))
            listed.runs.append(
                SweepRun(key, columns, scenario.solver.name, packed, inputs[sections])
            )
            listed.warnings.update(dict.fromkeys(study.warnings))
        if checked:
            checked(number, count)
    return listed


def value_text(value: object) -> str:
    """A varied value as it would be typed."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def run_label(name: str, values: Mapping[str, object]) -> str:
    pairs = (f"{key}={value_text(value)}" for key, value in values.items())
    return terminal_text(" ".join([name, *pairs]))


def _points(grid: Grid) -> Iterator[tuple[str | None, ScenarioSource, dict[str, Any]]]:
    for label, source in grid.scenarios:
        for values in product(*(setting.values for setting in grid.settings.values())):
            yield label, source, dict(zip(grid.settings, values, strict=True))


def _overrides(grid: Grid, chosen: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _anchored(value, annotation_at(split_key(key)), grid.settings[key].folder)
        for key, value in chosen.items()
    }


def _anchored(value: Any, annotation: Any, folder: Path) -> Any:
    """The value, with its paths starting at `folder`."""
    if isinstance(value, Mapping):
        return {k: _anchored(v, child_of(annotation, str(k)), folder) for k, v in value.items()}
    text = as_typed(value)
    if Path in kinds(annotation) and isinstance(text, str) and text.strip() and "\0" not in text:
        return absolute_path(text, folder)
    return value


def _column(scenario: Scenario, key: str, stated: Any) -> Any:
    """The validated value, so that a column has one type. Paths and sections stay as typed."""
    value: Any = scenario
    for part in split_key(key):
        value = value[part] if isinstance(value, dict) else getattr(value, str(part))
    if isinstance(value, str | int | float | list | None):
        return value
    return json.loads(json.dumps(stated, default=str))


def _in_context(
    error: InputError, grid: Grid, label: str | None, chosen: Mapping[str, Any]
) -> InputError:
    """Point at where the sweep gave the value, and name the run."""
    run = run_label(label or "scenario", {key: chosen[key] for key in grid.varied})
    cause = f"{error.cause}\nin the run: {run}; no run was started"
    if error.file == "override" and error.place:
        for key, setting in reversed(grid.settings.items()):
            if f"{key}.".startswith(f"{error.place}.") or error.place.startswith(f"{key}."):
                return error_at(setting.place, error.place, cause)
    return InputError(cause, error.file, error.place)
