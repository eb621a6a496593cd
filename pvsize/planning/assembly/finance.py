"""Investment figures against the baseline. docs/finance.md derives them from the objective."""

from typing import NamedTuple

import numpy as np

from pvsize.checks.accounts import total_investment
from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.core.pricing import capital_recovery_factor, escalation_sum
from pvsize.core.result import Cost, Energy, Finance
from pvsize.core.study import Study
from pvsize.devices.registry import installed
from pvsize.inputs.scenario.schema import Economics
from pvsize.planning.bisection import bisect


class Comparison(NamedTuple):
    """A plan's cash flows against its baseline's, by year."""

    savings: Floats | float  # on the bills, at today's prices
    om: Floats | float
    baseline_investment: float = 0.0


def finance_of(
    study: Study, plan: Plan, cost: Cost, energy: Energy, by_year: Comparison | None = None
) -> Finance:
    """Without `by_year`, every year has the same demand and the baseline builds nothing."""
    economics = study.scenario.economics
    if by_year is None:
        levelled = capital_recovery_factor(economics) * escalation_sum(economics)
        saved = (cost.baseline or 0) - cost.energy - cost.demand_charge
        by_year = Comparison(saved / levelled, cost.om)
    upgrades = study.upgrades.investment() if study.upgrades else 0.0
    investment = total_investment(study, plan) + upgrades
    extra = investment - by_year.baseline_investment
    replacements, residual_value = _renewals(study, plan, upgrades - by_year.baseline_investment)
    npv = irr = payback = None
    if cost.baseline is not None:
        years = np.arange(1, economics.years + 1, dtype=np.float64)
        inflows: Floats = by_year.savings * (1 + economics.price_escalation) ** years - by_year.om
        lumps = residual_value * (years == economics.years) - replacements
        npv = float((inflows + lumps) @ (1 + economics.discount_rate) ** -years) - extra
        irr = internal_rate(extra, inflows + lumps)
        payback = payback_years(extra, inflows, lumps)
    return Finance(
        investment=investment,
        npv=npv,
        irr=irr,
        payback_years=payback,
        lcoe_per_kwh=_levelised_cost(study, plan),
        avoided_co2_t_per_year=_avoided_co2_t(economics, energy),
        replacement=float(replacements.sum()),
        residual_value=residual_value,
        baseline_investment=by_year.baseline_investment,
    )


def _levelised_cost(study: Study, plan: Plan) -> float | None:
    """The annual cost of the generating units, over the energy that they deliver in a year."""
    cost = delivered = 0.0
    for device, units in installed(plan):
        if device.generates:
            kwh = float(baseline_of(study).rates.kwh @ units.output.real.sum(axis=1))
            cost += device.annuity(study) * float(device.investment(study, units).sum())
            cost += device.om_per_kwh(study) * kwh
            delivered += kwh
    return cost / delivered if delivered > 0 else None


def _renewals(study: Study, plan: Plan, upgrades: float) -> tuple[Floats, float]:
    """What is bought again at each year's end, and what the life left after the last is worth."""
    economics = study.scenario.economics
    replacements, residual_value = np.zeros(economics.years), 0.0
    assets = [
        (float(device.investment(study, units).sum()), device.life_years(study))
        for device, units in installed(plan)
    ]
    for invested, life in [*assets, (upgrades, study.scenario.upgrades.life_years)]:
        replacements[life - 1 : -1 : life] += invested
        # The annuities that are still to run, which is what makes the NPV agree with the objective.
        if left := -economics.years % life:
            annuities = invested * capital_recovery_factor(economics, life)
            residual_value += annuities / capital_recovery_factor(economics, left)
    return replacements, residual_value


def internal_rate(investment: float, inflows: Floats) -> float | None:
    """The rate at which the NPV is zero. None unless there is exactly one."""
    cash = np.concatenate([[-investment], inflows])
    if investment <= 0 or _rates_that_solve(cash) != 1:
        return None

    def pays(discount_factor: float) -> bool:
        return bool(np.polynomial.polynomial.polyval(discount_factor, cash) > 0)

    low, high = 0.0, 1.0
    while not pays(high):
        low, high = high, 2 * high
    _, high = bisect(lambda factor: not pays(factor), low, high)
    return 1 / high - 1


def _rates_that_solve(cash: Floats) -> int:
    """Count the rates with a zero NPV. By Descartes' rule, one change of sign gives one."""
    signs = np.sign(cash[cash != 0])
    if (changes := int(np.count_nonzero(np.diff(signs)))) < 2:
        return changes
    factors = np.polynomial.polynomial.polyroots(cash)
    # If the last flow is negative, a root that seems single only touches zero.
    return int(np.count_nonzero((factors.imag == 0) & (factors.real > 0))) * (changes % 2)


def payback_years(investment: float, inflows: Floats, lumps: Floats | float = 0.0) -> float | None:
    """When the undiscounted cash first repays the investment, and no replacement undoes that.

    `inflows` are spread evenly over each year, and `lumps` fall at its end.
    """
    balance = np.cumsum(inflows + lumps) - investment
    undone = np.flatnonzero((np.asarray(lumps) < 0) & (balance < 0))
    repaid = (balance >= 0) & (np.arange(len(balance)) > undone.max(initial=-1))
    if investment <= 0 or not repaid.any():
        return None
    year = int(repaid.argmax())
    owed = -balance[year - 1] if year else investment
    return float(year + owed / max(inflows[year], owed))


def _avoided_co2_t(economics: Economics, energy: Energy) -> float | None:
    if economics.emission_kg_per_kwh is None or energy.baseline_bought_kwh is None:
        return None
    before = energy.baseline_bought_kwh - (energy.baseline_exported_kwh or 0)
    after = energy.bought_kwh - energy.exported_kwh
    return (before - after) * economics.emission_kg_per_kwh / 1000
