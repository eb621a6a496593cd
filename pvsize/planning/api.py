"""Solving and pricing from Python. docs/api.md describes each function."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.places import shown
from pvsize.core.progress import ProgressCallback
from pvsize.core.result import Result
from pvsize.core.scalars import as_typed
from pvsize.core.study import Study
from pvsize.inputs.preparation import prepare_study, read_inputs
from pvsize.inputs.scenario.loading import ScenarioSource, load_scenario

_WITHOUT_FEEDER_FILES = {"feeder.path": None, "feeder.bus_path": None}


def solve(
    scenario: ScenarioSource,
    *,
    overrides: Mapping[str, Any] | None = None,
    net: Any = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Find the best plan, verify it and prove its gap.

    `scenario` and `overrides` are those of `load_scenario`. A pandapower `net` replaces the
    feeder's file. Bad input raises InputError; an infeasible case is a result with that status.
    """
    study = _study(scenario, overrides, net)
    # Imported late, so that bad input is refused before the solvers load.
    from pvsize.planning.steps import solve_study

    return solve_study(study, progress)


def evaluate(
    scenario: ScenarioSource,
    plan: Mapping[Any, float],
    *,
    compensators: Mapping[Any, float] | None = None,
    overrides: Mapping[str, Any] | None = None,
    net: Any = None,
) -> Result:
    """Price and verify a given plan: kW of PV by bus, and kvar of `compensators` by bus."""
    pv_kw, compensator_kvar = _sizes(plan, "plan"), _sizes(compensators or {}, "compensators")
    study = _study(scenario, overrides, net)
    from pvsize.planning.steps import evaluate_study

    return evaluate_study(study, pv_kw, compensators=compensator_kvar)


def _study(source: ScenarioSource, overrides: Mapping[str, Any] | None, net: Any) -> Study:
    if net is not None:
        overrides = {**(overrides or {}), **_WITHOUT_FEEDER_FILES}
    scenario = load_scenario(source, overrides)
    return prepare_study(scenario, read_inputs(scenario, net))


def _sizes(by_bus: Mapping[Any, float], what: str) -> dict[str, float]:
    if not hasattr(by_bus, "items"):
        raise InputError(f"must map each bus to its size, not {shown(by_bus)}", place=what)
    sizes: dict[str, float] = {}
    for bus, size in by_bus.items():
        name = str(as_typed(bus))
        if name in sizes:
            raise InputError(f"bus {shown(name)} is listed twice", place=what)
        if isinstance(size, bool) or not isinstance(size, Real):
            raise InputError(
                f"the size at bus {shown(name)} is no number: {shown(size)}", place=what
            )
        sizes[name] = float(size)
    return sizes
