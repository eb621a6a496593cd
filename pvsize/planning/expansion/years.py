"""A plan checked and priced in every year of its life."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pvsize.checks.accounts import annual_energy, demand, fixed_om
from pvsize.checks.assessment import Assessment, assess
from pvsize.core.arrays import Bools, Floats
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.pricing import year_weights
from pvsize.core.result import Cost, Energy, Violation, Year
from pvsize.core.study import Study
from pvsize.core.violations import violated_rule
from pvsize.devices.registry import installed, reinstalled
from pvsize.network.growth import in_year
from pvsize.planning.answers import Answer
from pvsize.planning.year.replay import summed
from pvsize.simulation.calibration import calibrated
from pvsize.simulation.validator import CircuitValidator, Trial
from pvsize.solvers.dispatch import best_dispatch


@dataclass(frozen=True, eq=False)
class YearRun:
    """One year, whose costs are its own share of the annual ones. Without growth it is every year.

    `model` is the balanced model of that year. In a circuit it is calibrated on this run.
    """

    year: int
    study: Study
    plan: Plan
    assessment: Assessment
    model: Study
    regulated: Bools | None = None  # the branches whose taps move

    @property
    def violations(self) -> list[Violation]:
        return self.assessment.violations


class Life(NamedTuple):
    """The runs of a plan's years, in order."""

    runs: list[YearRun]

    @property
    def holds(self) -> bool:
        return not any(run.violations for run in self.runs)

    @property
    def cost(self) -> Cost | None:
        """The annual cost of all years, with no baseline. None unless each has a power flow."""
        costs = [run.assessment.cost for run in self.runs if run.assessment.cost]
        if len(costs) < len(self.runs):
            return None
        first, parts = self.runs[0], summed(costs)
        # Each year's cost has the whole of what is not paid by the year.
        repeats, fixed = len(costs) - 1, fixed_om(first.study, first.plan)
        yearly = (fixed + costs[0].investment) * repeats
        own: dict[str, Any] = {
            "total": parts["total"] - yearly,
            "objective": parts["objective"] - yearly * (not first.study.scenario.minimises_losses),
            "om": parts["om"] - fixed * repeats,
            "investment": costs[0].investment,
            "upgrades": costs[0].upgrades,
        }
        return Cost.model_validate(parts | own | {"baseline": None, "baseline_demand_charge": None})

    @property
    def energy(self) -> Energy:
        """The years' energies, weighted as their costs are."""
        runs = self.runs
        return Energy(**summed(annual_energy(r.study, r.plan, r.assessment.flow) for r in runs))

    def cash_flows(self) -> tuple[Floats, Floats]:
        """Return each year's bills at today's prices, and its O&M."""
        first = self.runs[0]
        plain, escalated = year_weights(first.study.scenario.economics)
        if len(self.runs) == 1:
            plain, escalated = (np.full(len(each), each.sum()) for each in (plain, escalated))
        costs = [run.assessment.cost for run in self.runs]
        bills = np.array([each.energy + each.demand_charge if each else np.nan for each in costs])
        om, fixed = (
            np.array([c.om if c else np.nan for c in costs]),
            fixed_om(first.study, first.plan),
        )
        return bills / escalated, (om - fixed) / plain + fixed

    def records(self, baseline: "Life") -> list[Year]:
        rows = zip(self.runs, *self.cash_flows(), baseline.cash_flows()[0], strict=True)
        return [_record(*row) for row in rows]


def _record(run: YearRun, bills: float, om: float, baseline_bills: float) -> Year:
    feeder, flow = run.study.feeder, run.assessment.flow
    readings, energy = flow.readings, annual_energy(run.study, run.plan, flow)
    weight, rated = run.study.profile.daily_hours.sum() / 24, np.isfinite(feeder.i_max[1:])
    loading = (readings.current[:, 1:] / feeder.i_max[1:]).max()
    return Year(
        year=run.year,
        peak_demand_kw=feeder.base_kva * demand(run.study).max(),
        bills=bills,
        baseline_bills=None if np.isnan(baseline_bills) else baseline_bills,
        om=om,
        pv_kwh=energy.pv_kwh / weight,
        curtailed_kwh=energy.curtailed_kwh / weight,
        lost_kwh=energy.lost_kwh / weight,
        v_min_pu=readings.v_low.min(),
        v_max_pu=readings.v_high.max(),
        max_loading_percent=100 * loading if rated.any() else None,
    )


def life_of(answer: Answer, monitor: Monitor) -> Life:
    """Run a verified plan through every year. Those that were modelled keep their dispatch."""
    study, plan, validator = answer.study, answer.outcome.plan, answer.validator
    assert plan is not None
    stated, modelled, runs = validator.study if validator else study, study.profile.plan_year, []
    for year in years_of(study):
        own = study_in(stated, year)
        periods = (
            np.arange(len(own.profile)) if modelled is None else np.flatnonzero(modelled == year)
        )
        if not periods.size:
            monitor.report(f"checking year {year}")
        if validator is None or answer.verdict is None:
            dispatches = (
                [plan.during(periods)] if periods.size else _dispatches(own, study, plan, monitor)
            )
            runs.append(_first_that_holds(run_on_table(year, own, each) for each in dispatches))
            continue
        unbuilt = validator.unbuilt.flow.run.during(periods) if periods.size else None
        in_that_year = CircuitValidator(validator.simulator, own, True, unbuilt)
        if periods.size:
            run = answer.verdict.trials[0].flow.run.during(periods)
            trial = in_that_year.trial_of(plan.during(periods), run)
        else:
            trial = in_that_year.confirm(_dispatched_in_circuit(in_that_year, study, plan, monitor))
        runs.append(run_in_circuit(year, in_that_year, trial))
    return Life(runs)


def years_of(study: Study) -> Sequence[int]:
    return range(1, study.scenario.economics.years + 1) if study.scenario.demand_grows else [1]


def study_in(study: Study, year: int) -> Study:
    return in_year(study, year) if study.scenario.demand_grows else study


def _is_dispatched(study: Study, built: Plan) -> bool:
    return any(each.is_dispatched(study) and units.size.any() for each, units in installed(built))


def _dispatches(year: Study, modelled: Study, plan: Plan, monitor: Monitor) -> Iterator[Plan]:
    """Yield the year's cheapest dispatch of the plan's sizes, and then others to fall back on.

    Those are the dispatches of the `modelled` years on either side, which cost no time to find.
    """
    given = reinstalled(year, plan)
    if not _is_dispatched(year, plan):
        yield given
        return
    with monitor.part() as part:
        best = None if monitor.must_stop() else best_dispatch(year, given, part)
    if best is not None:
        yield best
    years, own = modelled.profile.plan_year, year.profile.plan_year
    assert years is not None and own is not None
    for neighbour in (years[years < own[0]].max(), years[years > own[0]].min()):
        yield plan.during(np.flatnonzero(years == neighbour))


def _first_that_holds(runs: Iterable[YearRun]) -> YearRun:
    """Or else the first of all."""
    failing = []
    for run in runs:
        if not run.violations:
            return run
        failing.append(run)
    return failing[0]


def _dispatched_in_circuit(
    validator: CircuitValidator, modelled: Study, plan: Plan, monitor: Monitor
) -> Trial:
    study, full = validator.study, reinstalled(validator.study, plan)
    first = validator.curtail(full)
    only_curtails = all(
        each.is_curtailable(study) and not each.injects_reactive_power(study)
        for each, units in installed(plan)
        if units.size.any()
    )
    is_uncut = first.holds and np.array_equal(first.plan.injection, full.injection)
    if not _is_dispatched(study, plan) or (only_curtails and is_uncut):
        return first
    second = validator.curtail(
        next(_dispatches(validator.model_at(first), modelled, plan, monitor))
    )
    return min(first, second, key=lambda trial: (not trial.holds, trial.objective))


def run_on_table(year: int, study: Study, plan: Plan) -> YearRun:
    return YearRun(year, study, plan, assess(study, plan, given=True), study)


def run_in_circuit(year: int, validator: CircuitValidator, trial: Trial) -> YearRun:
    assessment, regulated = trial.assessment, validator.simulator.regulated
    if trial.fault and assessment.passed:
        doubt = violated_rule("power_flow", trial.fault.place or "feeder", str(trial.fault))
        assessment = replace(
            assessment, violations=[doubt.model_copy(update={"message": doubt.quantity})]
        )
    model = calibrated(validator.study, trial.flow, regulated, trial.flow.run)
    return YearRun(year, validator.as_replayed(trial), trial.plan, assessment, model, regulated)
