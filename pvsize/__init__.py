"""Proven, AC-verified siting and sizing of PV plants on radial feeders.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:  # the same names as in `_HOMES`, for editors and type checkers
    from pvsize.core.errors import InputError as InputError
    from pvsize.core.hosting import Hosting as Hosting
    from pvsize.core.progress import Progress as Progress
    from pvsize.core.result import Result as Result
    from pvsize.experiments.compare.api import compare as compare
    from pvsize.experiments.compare.metaheuristics.problem import SearchProblem as SearchProblem
    from pvsize.experiments.compare.records import Comparison as Comparison
    from pvsize.experiments.sweep.api import SweepResult as SweepResult
    from pvsize.experiments.sweep.api import sweep as sweep
    from pvsize.experiments.sweep.progress import SweepProgress as SweepProgress
    from pvsize.inputs.scenario.loading import load_scenario as load_scenario
    from pvsize.inputs.scenario.schema import Scenario as Scenario
    from pvsize.network.nominal import PowerFlow as PowerFlow
    from pvsize.outputs.files import load_result as load_result
    from pvsize.outputs.files import write_result as write_result
    from pvsize.outputs.pandapower_net import add_plan_to_net as add_plan_to_net
    from pvsize.planning.api import evaluate as evaluate
    from pvsize.planning.api import hosting as hosting
    from pvsize.planning.api import solve as solve
    from pvsize.planning.powerflow import powerflow as powerflow

# Loaded on first use, so that `pvsize --help` imports no solver and no pandas.
_HOMES = {
    "Comparison": "pvsize.experiments.compare.records",
    "Hosting": "pvsize.core.hosting",
    "InputError": "pvsize.core.errors",
    "PowerFlow": "pvsize.network.nominal",
    "Progress": "pvsize.core.progress",
    "Result": "pvsize.core.result",
    "Scenario": "pvsize.inputs.scenario.schema",
    "SearchProblem": "pvsize.experiments.compare.metaheuristics.problem",
    "SweepProgress": "pvsize.experiments.sweep.progress",
    "SweepResult": "pvsize.experiments.sweep.api",
    "add_plan_to_net": "pvsize.outputs.pandapower_net",
    "compare": "pvsize.experiments.compare.api",
    "evaluate": "pvsize.planning.api",
    "hosting": "pvsize.planning.api",
    "load_result": "pvsize.outputs.files",
    "load_scenario": "pvsize.inputs.scenario.loading",
    "powerflow": "pvsize.planning.powerflow",
    "solve": "pvsize.planning.api",
    "sweep": "pvsize.experiments.sweep.api",
    "write_result": "pvsize.outputs.files",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pvsize' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
