"""A grid's runs, each validated against its data before any is solved."""

import json
import math
import pickle
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import product
from pathlib import Path
from typing import Any

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.keys.scalars import as_typed
from pvsize.core.keys.section import kinds
from pvsize.core.safe_text import terminal_text
from pvsize.core.study import Study
from pvsize.experiments.sweep.grid import Grid, error_at
from pvsize.experiments.sweep.key import run_key
from pvsize.experiments.sweep.question import Question
from pvsize.experiments.sweep.rows import Row
from pvsize.experiments.sweep.sources import Source, fitted_scenario
from pvsize.experiments.sweep.spool import Spool
from pvsize.experiments.sweep.values import MAX_RUNS, value_text
from pvsize.inputs.preparation import Inputs, prepare_study, read_inputs
from pvsize.inputs.scenario.keys import annotation_at, child_of, split_key
from pvsize.inputs.scenario.layers import absolute_path
from pvsize.inputs.scenario.loading import load_scenario
from pvsize.inputs.scenario.schema import Scenario

_FITS_KEPT = 32  # a feeder's runs come in a row, and differ in few keys of its section


@dataclass(frozen=True, slots=True)
class SweepRun:
    """One run, kept small since a sweep holds them all. Later edits to files do not reach it."""

    key: str
    columns: dict[str, Any]  # scenario, name, the question's input columns and each varied key
    study: Callable[[], Study]


@dataclass(frozen=True, slots=True)
class BadRun:
    """A run whose input was refused, in a sweep that keeps going."""

    key: str
    columns: dict[str, Any]
    reason: Coded


@dataclass
class RunList:
    question: Question
    varied: list[str]
    left_out: list[str]  # a folder's files that were not understood
    runs: list[SweepRun | BadRun] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)  # an ordered set


def list_runs(
    grid: Grid,
    question: Question,
    keep_going: bool = False,
    checking: Callable[[int, int], None] = lambda number, count: None,
) -> RunList:
    """Check every run. Unless `keep_going`, the first bad one raises InputError."""
    count = len(grid.sources) * math.prod(len(s.values) for s in grid.settings.values())
    if count > MAX_RUNS:
        raise InputError(f"this grid has {count:,} runs, over the limit of {MAX_RUNS:,}")
    listed, reader = RunList(question, grid.columns, grid.left_out), _Reader()
    seen: set[tuple[str, str, str]] = set()
    for number, (source, chosen) in enumerate(_points(grid), 1):
        checking(number, count)
        run: SweepRun | BadRun
        try:
            scenario, inputs = reader.read(source, _overrides(grid, chosen))
            study = prepare_study(scenario, inputs())
            key = run_key(study, *question.check(study))
        except InputError as error:
            if not keep_going:
                raise _in_context(error, grid, source, chosen) from None
            reason = Coded("bad_input", str(_where_given(error, grid)), error.file or "")
            stated = [json.loads(json.dumps(chosen[key], default=str)) for key in grid.varied]
            columns = _columns(
                grid, source, source.name, dict.fromkeys(question.input_columns), stated
            )
            run = BadRun(f"/{number}", columns, reason)  # no folder has such a name
        else:
            values = [_column(scenario, name, chosen[name]) for name in grid.varied]
            # `--beta 1,1.0` is one row. Two equal files are two rows and one solve.
            file = str(source.scenario) if isinstance(source.scenario, Path) else ""
            if (identity := (key, file, json.dumps(values))) in seen:
                continue
            seen.add(identity)
            columns = _columns(grid, source, scenario.name, question.describe(study), values)
            run = SweepRun(key, columns, reader.keep(scenario, study, inputs))
            listed.warnings.update(dict.fromkeys(study.warnings))
        listed.runs.append(run)
    return listed


class _Reader:
    """Reads each feeder and profile once, and fits a scenario to each feeder's file once."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._inputs: dict[str, Callable[[], Inputs] | InputError] = {}
        self._fit = lru_cache(_FITS_KEPT)(_fitted)

    def read(
        self, source: Source, overrides: Mapping[str, Any]
    ) -> tuple[Scenario, Callable[[], Inputs]]:
        if source.error:
            raise source.error
        stated = source.scenario
        warnings: list[Coded] = []
        if source.is_feeder:
            reading = {key: value for key, value in overrides.items() if key.startswith("feeder")}
            stated, warnings = self._fit(source, pickle.dumps(reading))
        scenario = load_scenario(stated, overrides)
        sections = scenario.model_dump_json(include={"feeder", "profile"}) + "".join(warnings)
        if sections not in self._inputs:
            try:
                inputs = read_inputs(scenario)
            except InputError as error:
                # A copy has no traceback, which would keep all that was read in memory.
                self._inputs[sections] = InputError(error.cause, error.file, error.place)
            else:
                feeder = replace(inputs.feeder, warnings=(*warnings, *inputs.feeder.warnings))
                self._inputs[sections] = self._spool.put(replace(inputs, feeder=feeder))
        if isinstance(found := self._inputs[sections], InputError):
            raise InputError(found.cause, found.file, found.place)
        return scenario, found

    def keep(
        self, scenario: Scenario, study: Study, inputs: Callable[[], Inputs]
    ) -> Callable[[], Study]:
        """Return the function that gives the study again, without opening any of its files."""
        if scenario.upgrades.files():  # preparing it again would read the catalogues again
            return self._spool.put(study)
        return partial(_prepared, zlib.compress(pickle.dumps(scenario)), inputs)


def _prepared(packed_scenario: bytes, inputs: Callable[[], Inputs]) -> Study:
    return prepare_study(pickle.loads(zlib.decompress(packed_scenario)), inputs())


def _fitted(source: Source, pickled_overrides: bytes) -> tuple[Scenario, list[Coded]]:
    return fitted_scenario(source, pickle.loads(pickled_overrides))


def run_label(name: str, values: Mapping[str, object]) -> str:
    pairs = (f"{key}={value_text(value)}" for key, value in values.items())
    return terminal_text(" ".join([name, *pairs]))


def _points(grid: Grid) -> Iterator[tuple[Source, dict[str, Any]]]:
    for source in grid.sources:
        for values in product(*(setting.values for setting in grid.settings.values())):
            yield source, dict(zip(grid.settings, values, strict=True))


def _columns(grid: Grid, source: Source, name: str, described: Row, values: list[Any]) -> Row:
    varied = dict(zip(grid.columns, values, strict=True))
    return {"scenario": source.label or name, "name": name} | described | varied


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
    error: InputError, grid: Grid, source: Source, chosen: Mapping[str, Any]
) -> InputError:
    """Name the run, and the way to go on without it."""
    run = run_label(source.label or "scenario", {key: chosen[key] for key in grid.varied})
    error = _where_given(error, grid)
    has_others = len(grid.sources) > 1 or grid.varied
    advice = "no run was started" + ", and --keep-going runs the others" * bool(has_others)
    return InputError(f"{error.cause}\nin the run: {run}; {advice}", error.file, error.place)


def _where_given(error: InputError, grid: Grid) -> InputError:
    """Point at where the sweep gave the value."""
    if error.file == "override" and error.place:
        for key, setting in reversed(grid.settings.items()):
            if f"{key}.".startswith(f"{error.place}.") or error.place.startswith(f"{key}."):
                return error_at(setting.place, error.place, error.cause)
    return error
