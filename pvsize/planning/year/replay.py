"""A plan's sizes run over every period of the year that its typical days came from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvsize.checks.accounts import annual_energy, fixed_om
from pvsize.checks.assessment import Assessment, assess
from pvsize.checks.baseline import baseline_of
from pvsize.checks.network_limits import network_excess
from pvsize.checks.physics import physics_fault
from pvsize.core.arrays import Ints
from pvsize.core.clock import OutOfTime
from pvsize.core.coded import Coded
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.pricing import annual_prices
from pvsize.core.result import Cost, Energy, Replay, Result, Violation, with_warnings
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.planning.year.in_order import without_demand_charge
from pvsize.planning.year.parts import operated_parts
from pvsize.planning.year.violations import merged_violations
from pvsize.simulation.validator import CircuitValidator

_NOT_REPLAYED = "the plan was not replayed over the whole year"


@dataclass(frozen=True)
class _Account:
    """The periods of one chunk that have a power flow."""

    share: float  # of the year
    cost: Cost
    energy: Energy
    v_min_pu: float
    v_max_pu: float


class _NoReplay(Exception):
    """Its argument says why the year has no figures."""


def with_replay(
    result: Result, study: Study, plan: Plan, validator: CircuitValidator | None, monitor: Monitor
) -> Result:
    """A verified result with its year, or with a warning that says why it has none."""
    started_s, replay, search = monitor.elapsed_s, None, result.search
    warning: Coded | None = Coded(
        "year_interrupted", "interrupted before the plan was replayed over the whole year"
    )
    try:
        if search.stopped_by != "interrupt":
            replay = replay_year(study, plan, validator, monitor)
            warning = _violation_warning(replay)
    except KeyboardInterrupt:
        search = search.model_copy(update={"stopped_by": "interrupt"})
    except OutOfTime as late:
        needed = "".join(f", of about {seconds:,.0f} s or more" for seconds in late.args)
        message = f"{_NOT_REPLAYED}: that needs a longer solver.time_limit_s{needed}"
        warning = Coded("year_out_of_time", message, "solver.time_limit_s")
    except _NoReplay as refused:
        why = refused.args[0]
        warning = Coded(why.code, f"{_NOT_REPLAYED}: {why}", why.place)
    timing = {
        "total_s": result.timing.total_s + monitor.elapsed_s - started_s,
        "cut_short": monitor.was_cut_short or search.stopped_by == "interrupt",
    }
    changes = {
        "replay": replay,
        "search": search,
        "timing": result.timing.model_copy(update=timing),
    }
    return with_warnings(result.model_copy(update=changes), *filter(None, [warning]))


def _violation_warning(replay: Replay) -> Coded | None:
    if not replay.violations:
        return None
    message = (
        f"the plan holds on the typical days, but violates a limit in "
        f"{replay.violated_periods:,} of the year's {replay.periods:,} periods; "
        f"the worst is {replay.violations[0].message}"
    )
    return Coded("year_violates_limits", message, replay.violations[0].where)


def replay_year(
    study: Study, plan: Plan, validator: CircuitValidator | None, monitor: Monitor
) -> Replay:
    """`plan` is the dispatch on the typical days, and `validator` has the circuit, if any."""
    year, whole = study.profile.whole, study.over_whole_year()
    accounts: list[_Account] = []
    violations: list[tuple[Ints, list[Violation]]] = []
    violated_periods = 0
    supply = np.empty((2, len(year)))  # with the plan, and without
    for periods, chunk, dispatch in operated_parts(whole, plan, validator, monitor):
        monitor.check()
        assessment = assess(chunk, dispatch, given=True)
        if fault := physics_fault(chunk, dispatch, assessment.flow):
            raise _NoReplay(fault)
        violated_periods += int(
            np.count_nonzero(network_excess(conditions_of(chunk), assessment.flow))
        )
        violations.append((periods, assessment.violations))
        flows = assessment.flow, baseline_of(chunk).flow
        supply[:, periods] = [flow.substation.real for flow in flows]
        if assessment.flow.converged.all() and without_demand_charge(chunk) is chunk:
            accounts.append(_account(chunk, dispatch, assessment))
        elif (solved := np.flatnonzero(assessment.flow.converged)).size:
            part, ran = without_demand_charge(chunk.during(solved)), dispatch.during(solved)
            accounts.append(_account(part, ran, assess(part, ran, given=True)))

    planned = assess(study, plan, given=True)
    typical = planned.cost
    if typical is None or not accounts:
        raise _NoReplay(Coded("no_power_flow", "the feeder has no power flow with this plan"))
    sums = summed(each.cost for each in accounts), summed(each.energy for each in accounts)
    # Periods with no power flow are violations; they are priced like the average of the others.
    share = sum(account.share for account in accounts)
    running, energy = ({k: v and v / share for k, v in each.items()} for each in sums)
    running["om"] += fixed_om(study, plan)
    cost = _whole_cost(Cost(**running), typical, *annual_prices(whole).demand_charge(supply))
    # What the typical days are judged by: with the plan, and with nothing built.
    on_days, over_year = (typical.total, typical.baseline), (cost.total, cost.baseline)
    if study.scenario.minimises_losses:
        cost = cost.model_copy(update={"objective": energy["lost_kwh"]})
        lost = annual_energy(study, plan, planned.flow)
        on_days = lost.lost_kwh, lost.baseline_lost_kwh
        over_year = energy["lost_kwh"], energy["baseline_lost_kwh"]
    peak_kw, baseline_peak_kw = (study.feeder.base_kva * year.months.peaks(supply))[
        :, -len((year.today or year).months.count) :
    ].tolist()
    return Replay(
        periods=len(year),
        typical_days=len(set((study.profile.today or study.profile).day)),
        cost=cost,
        energy=Energy(**energy),
        aggregation_error=_error(on_days[0], over_year[0]),
        v_min_pu=min(account.v_min_pu for account in accounts),
        v_max_pu=max(account.v_max_pu for account in accounts),
        violated_periods=violated_periods,
        violations=merged_violations(year, violations),
        saving_error=None
        if on_days[1] is None or over_year[1] is None
        else _error(on_days[1] - on_days[0], over_year[1] - over_year[0]),
        monthly_peak_kw=peak_kw,
        baseline_monthly_peak_kw=baseline_peak_kw,
    )


def _whole_cost(running: Cost, typical: Cost, charge: float, charge_before: float) -> Cost:
    """`running` has the sums over periods, to which the investment and the peaks are added."""
    total = running.energy + charge + typical.investment + running.om
    baseline = running.baseline
    return Cost(
        total=total,
        energy=running.energy,
        investment=typical.investment,
        om=running.om,
        loss_penalty=running.loss_penalty,
        objective=total + running.loss_penalty,
        baseline=None if baseline is None else baseline + charge_before,
        demand_charge=charge,
        upgrades=typical.upgrades,
        baseline_demand_charge=None if baseline is None else charge_before,
    )


def _error(on_typical_days: float, over_the_year: float) -> float:
    # Less than one unit of money is rounding, as in the saving of a plan that builds nothing.
    return (on_typical_days - over_the_year) / max(abs(over_the_year), 1.0)


def _account(study: Study, plan: Plan, assessment: Assessment) -> _Account:
    assert assessment.cost is not None
    running_om = assessment.cost.om - fixed_om(study, plan)
    readings = assessment.flow.readings
    return _Account(
        share=float(study.profile.daily_hours.sum()) / 24,
        cost=assessment.cost.model_copy(update={"om": running_om}),
        energy=annual_energy(study, plan, assessment.flow),
        v_min_pu=float(readings.v_low.min()),
        v_max_pu=float(readings.v_high.max()),
    )


def summed(parts: Iterable[Cost | Energy]) -> dict[str, Any]:
    """Each figure's sum; None where a part lacks it."""
    rows = [part.model_dump() for part in parts]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {name: None if None in column else sum(column) for name, column in columns.items()}
