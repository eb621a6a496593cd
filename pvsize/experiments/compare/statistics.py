"""From runs to each method's statistics and convergence curve."""

import statistics
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvsize.core.arrays import Floats, Ints
from pvsize.experiments.compare.records import MethodRun, MethodSummary, Reference

_CHECKPOINTS = 200  # points on a curve: its smoothness against the size of the files
_CURVE_COLUMNS = ["method", "evaluations", "best", "median", "worst"]


def share_above(cost: float | None, reference: float | None) -> float | None:
    return None if cost is None or not reference else (cost - reference) / abs(reference)


def by_method(runs: Sequence[MethodRun]) -> dict[str, list[MethodRun]]:
    names = dict.fromkeys(run.method for run in runs)
    return {name: [run for run in runs if run.method == name] for name in names}


def summarise(runs: list[MethodRun], mppt: Reference, curtailed: Reference) -> MethodSummary:
    costs = [run.total for run in runs if run.total is not None]
    best = min(costs, default=None)
    winner = next(run for run in runs if run.total == best)
    return MethodSummary(
        method=runs[0].method,
        runs=len(runs),
        verified_runs=len(costs),
        best=best,
        mean=statistics.fmean(costs) if costs else None,
        worst=max(costs, default=None),
        deviation=statistics.stdev(costs) if len(costs) > 1 else None,
        to_mppt=share_above(best, mppt.total),
        to_curtailed=share_above(best, curtailed.total),
        evaluations=statistics.fmean(run.evaluations for run in runs),
        time_s=statistics.fmean(run.time_s for run in runs),
        units=winner.units,
        kvar=winner.kvar,
    )


def convergence(runs: Sequence[MethodRun], evaluations: int) -> pd.DataFrame:
    """The cheapest feasible plan so far. A run that has none yet counts as infinitely costly."""
    steps = np.arange(1, _CHECKPOINTS + 1)
    checkpoints = np.unique(-(-steps * evaluations // _CHECKPOINTS))
    curves = []
    for name, own in by_method(runs).items():
        costs = np.array([_cost_at(checkpoints, run) for run in own])
        spread = {"best": costs.min(0), "median": np.median(costs, 0), "worst": costs.max(0)}
        known = {key: np.where(np.isinf(cost), np.nan, cost) for key, cost in spread.items()}
        curves.append(pd.DataFrame({"method": name, "evaluations": checkpoints, **known}))
    return pd.concat(curves or [pd.DataFrame(columns=_CURVE_COLUMNS)], ignore_index=True)


def _cost_at(checkpoints: Ints, run: MethodRun) -> Floats:
    spent, costs = np.array([(0, np.inf), *run.improvements]).T
    return costs[np.searchsorted(spent, checkpoints, "right") - 1]
