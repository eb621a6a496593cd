"""Put the years, the upgrades and the plan of wires alone into the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pvsize.core.coded import Coded
from pvsize.core.monitor import Monitor, gap_scale
from pvsize.core.result import VERIFIED, Cost, Growth, Result, WiresOnly, with_warnings
from pvsize.core.study import Study
from pvsize.network.reinforcement import upgrades_of
from pvsize.planning.answers import Answer
from pvsize.planning.assembly.finance import Comparison, finance_of
from pvsize.planning.assembly.provenance import provenance_of
from pvsize.planning.assembly.tables import network_tables
from pvsize.planning.expansion.needs import first_violations, upgrade_records
from pvsize.planning.expansion.unbuilt import AsItStands
from pvsize.planning.expansion.years import Life
from pvsize.solvers.search.gap import gap_to

# The tables' columns for the feeder with nothing built, which has no upgrades in it either.
_UNBUILT_COLUMNS = {
    "periods": ["baseline_substation_kw", "baseline_losses_kw"],
    "voltages": ["baseline_v_pu"],
    "branches": ["baseline_i_a"],
}


class Planned(NamedTuple):
    """An answer on the modelled `years`. It has a `life` if it holds in every year."""

    answer: Answer
    years: list[int]
    life: Life | None = None
    failing: Sequence[int] = ()  # the years in which it does not
    error: float = 0.0  # of the modelled years' objective, as a share of all years'
    result: Result | None = None

    @property
    def study(self) -> Study:
        return self.answer.study


def over_all_years(planned: Planned, modelled: Cost | None, wanted_gap: float) -> Planned:
    """Restate the bound for the cost of all years, in place of that of the `modelled` ones.

    The gap is the search's own plus the error of its years either way, so that never narrows it.
    """
    assert planned.life is not None
    cost, outcome = planned.life.cost, planned.answer.outcome
    if len(planned.life.runs) <= len(planned.years) or not cost or not modelled:
        return planned
    error, bound = modelled.objective - cost.objective, outcome.bound
    if bound.absolute_gap is not None:
        widened = gap_to(cost.objective, cost.objective - bound.absolute_gap - abs(error))
        scope = bound.scope if bound.scope == "given plan" else "representative years"
        outcome = replace(outcome, bound=widened.model_copy(update={"scope": scope}))
        if outcome.status == "optimal" and (widened.gap or 0) > max(wanted_gap, 1e-6):
            text = (
                f"the gap closed on {len(planned.years)} representative years, but their error of "
                f"{100 * abs(error) / gap_scale(cost.objective):.2g} % on this plan opens it again"
            )
            outcome = replace(outcome, status="feasible", cause=Coded("representative_years", text))
    answer = planned.answer._replace(outcome=outcome)
    return planned._replace(answer=answer, error=error / gap_scale(cost.objective))


def assembled(
    planned: Planned, wires: Planned | None, today: AsItStands, monitor: Monitor
) -> Result:
    result, life, study = planned.result, planned.life, today.study
    assert result is not None
    is_baseline = bool(wires and wires.life and not today.life.holds)
    baseline = wires.life if wires and wires.life and is_baseline else today.life
    changes: dict[str, Any] = {
        "provenance": provenance_of(study),
        "first_violations": first_violations(today.life),
        "wires_only": wires and _wires_only(wires, is_baseline),
    }
    if study.scenario.demand_grows:
        changes["growth"] = Growth(
            rate=study.scenario.economics.demand_growth,
            modelled_years=planned.years,
            aggregation_error=planned.error,
            years=life.records(baseline) if life else [],
        )
    if planned.study.is_reinforced:
        changes |= _with_unbuilt_columns(result, planned, today)
    if life and result.status in VERIFIED:
        changes |= _accounts(result, planned, life, baseline)
        changes["upgrades"] = upgrade_records(planned.study, life)
    timing = {"total_s": monitor.elapsed_s, "cut_short": monitor.was_cut_short}
    result = result.model_copy(update=changes | {"timing": result.timing.model_copy(update=timing)})
    if result.cost and result.cost.baseline is not None and not baseline.holds:
        text = (
            "the saving is measured against the feeder with nothing built, although that violates "
            f"a limit in year {next(run.year for run in baseline.runs if run.violations)}"
        )
        if wires:
            text += ", as no plan of wires alone was found"
        result = with_warnings(result, Coded("baseline_violates_limits", text))
    return result


def _wires_only(wires: Planned, is_baseline: bool) -> WiresOnly:
    assert wires.result is not None
    life, result = wires.life, wires.result
    return WiresOnly(
        status=result.status,
        message=result.message,
        upgrades=upgrade_records(wires.study, life) if life else [],
        cost=life.cost if life else None,
        bound=result.bound,
        is_baseline=is_baseline,
    )


def _accounts(result: Result, planned: Planned, life: Life, baseline: Life) -> dict[str, Any]:
    """Return the result's money and energy over all years, against the baseline's."""
    cost, energy, before = life.cost, life.energy, baseline.cost
    assert cost is not None
    unknown = dict.fromkeys(("baseline_bought_kwh", "baseline_exported_kwh", "baseline_lost_kwh"))
    energy, comparison = energy.model_copy(update=unknown), None
    if before is not None:
        against = {
            "baseline": before.total,
            "baseline_demand_charge": before.demand_charge,
            "baseline_upgrades": before.upgrades,
        }
        cost, old = cost.model_copy(update=against), baseline.energy
        energies = {name: getattr(old, name.removeprefix("baseline_")) for name in unknown}
        energy, reference = energy.model_copy(update=energies), baseline.runs[0].study
        bills, om = life.cash_flows()
        invested = upgrades_of(reference).investment() if reference.upgrades else 0.0
        comparison = Comparison(baseline.cash_flows()[0] - bills, om, invested)
    plan = planned.answer.outcome.plan
    assert plan is not None
    finance = finance_of(planned.study, plan, cost, energy, comparison)
    accounts: dict[str, Any] = {"cost": cost, "energy": energy, "finance": finance}
    if result.source_check:
        accounts["source_check"] = result.source_check.model_copy(
            update={"annual_cost": cost.total}
        )
    if result.replay and (planned.study.is_reinforced or cost.baseline_upgrades):
        # The whole year was run without the devices, but not without the upgrades.
        replay = result.replay
        accounts["replay"] = replay.model_copy(
            update={
                "cost": replay.cost.model_copy(
                    update={"baseline": None, "baseline_demand_charge": None}
                ),
                "energy": replay.energy.model_copy(update=unknown),
                "saving_error": None,
            }
        )
    return accounts


def _with_unbuilt_columns(result: Result, planned: Planned, today: AsItStands) -> dict[str, Any]:
    import pandas as pd

    if result.periods.empty:
        return {}
    runs = [run for run in today.life.runs if run.year in planned.years]
    by_year = [network_tables(run.study, run.plan, run.assessment.flow) for run in runs]
    return {
        name: getattr(result, name).assign(
            **pd.concat([each[name][columns] for each in by_year], ignore_index=True)
        )
        for name, columns in _UNBUILT_COLUMNS.items()
    }
