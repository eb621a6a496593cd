"""A plan's sizes run over every period of the year that its typical days came from."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvsize.checks.accounts import annual_energy
from pvsize.checks.assessment import assess
from pvsize.checks.network_limits import network_excess
from pvsize.core.arrays import Ints
from pvsize.core.errors import InputError
from pvsize.core.plan import Plan
from pvsize.core.result import Cost, Energy, Replay, Result, Violation
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.planning.year.operation import operate
from pvsize.planning.year.violations import merged_violations

BUS_PERIODS_PER_CHUNK = 200_000


@dataclass(frozen=True)
class _Account:
    """The periods of one chunk that have a power flow."""

    share: float  # of the year
    cost: Cost
    energy: Energy
    v_min_pu: float
    v_max_pu: float


def with_replay(result: Result, study: Study, plan: Plan) -> Result:
    """A verified result with its year, or with a warning that says why it has none."""
    started, replay, search = time.perf_counter(), None, result.search
    warning = "interrupted before the plan was replayed over the whole year"
    try:
        if search.stopped_by != "interrupt":
            replay = replay_year(study, plan)
            warning = _violation_warning(replay)
    except KeyboardInterrupt:
        search = search.model_copy(update={"stopped_by": "interrupt"})
    except InputError as error:
        warning = f"the plan was not replayed over the whole year: {error}"
    total_s = result.timing.total_s + time.perf_counter() - started
    changes = {
        "replay": replay,
        "search": search,
        "timing": result.timing.model_copy(update={"total_s": total_s}),
        "warnings": [*result.warnings, *filter(None, [warning])],
    }
    return result.model_copy(update=changes)


def _violation_warning(replay: Replay) -> str:
    if not replay.violations:
        return ""
    return (
        f"the plan holds on the typical days, but breaks a limit in "
        f"{replay.violated_periods:,} of the year's {replay.periods:,} periods; "
        f"the worst is {replay.violations[0].message}"
    )


def replay_year(study: Study, plan: Plan) -> Replay:
    """`plan` is the dispatch on the typical days."""
    year = study.profile.year or study.profile
    whole = replace(study, profile=year, calibration=None)
    accounts: list[_Account] = []
    violations: list[tuple[Ints, list[Violation]]] = []
    violated_periods = 0
    length = max(BUS_PERIODS_PER_CHUNK // len(study.feeder), 1)
    for periods in np.split(np.arange(len(year)), range(length, len(year), length)):
        chunk = whole.during(periods)
        dispatch = operate(chunk, plan)
        assessment = assess(chunk, dispatch, given=True)
        violated_periods += int(
            np.count_nonzero(network_excess(conditions_of(chunk), assessment.flow))
        )
        violations.append((periods, assessment.violations))
        if (solved := np.flatnonzero(assessment.flow.converged)).size:
            accounts.append(_account(chunk.during(solved), dispatch.during(solved)))

    typical = assess(study, plan, given=True).cost
    if typical is None or not accounts:
        raise InputError("the feeder has no power flow with this plan")
    cost = _yearly(account.cost for account in accounts)
    energy = _yearly(account.energy for account in accounts)
    # Periods with no power flow are violations; they are priced like the average of the others.
    share = sum(account.share for account in accounts)
    cost, energy = ({k: v and v / share for k, v in sums.items()} for sums in (cost, energy))
    total = cost["energy"] + cost["om"] + typical.investment
    cost |= {
        "investment": typical.investment,
        "total": total,
        "objective": total + cost["loss_penalty"],
    }
    return Replay(
        periods=len(year),
        typical_days=len(set(study.profile.day)),
        cost=Cost(**cost),
        energy=Energy(**energy),
        aggregation_error=(typical.total - total) / abs(total) if total else 0.0,
        v_min_pu=min(account.v_min_pu for account in accounts),
        v_max_pu=max(account.v_max_pu for account in accounts),
        violated_periods=violated_periods,
        violations=merged_violations(year, violations),
    )


def _account(study: Study, plan: Plan) -> _Account:
    assessment = assess(study, plan, given=True)
    assert assessment.cost is not None
    voltage = np.abs(assessment.flow.voltage)
    return _Account(
        share=float(study.profile.daily_hours.sum()) / 24,
        cost=assessment.cost,
        energy=annual_energy(study, plan, assessment.flow),
        v_min_pu=float(voltage.min()),
        v_max_pu=float(voltage.max()),
    )


def _yearly(parts: Iterable[Cost | Energy]) -> dict[str, Any]:
    """Each figure's sum; None where a part lacks it."""
    rows = [part.model_dump() for part in parts]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {name: None if None in column else sum(column) for name, column in columns.items()}
