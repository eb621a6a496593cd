"""Investment figures against building nothing. docs/finance.md derives them from the objective."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.pricing import capital_recovery_factor, escalation_sum
from pvsize.core.result import Cost, Energy, Finance
from pvsize.inputs.scenario.schema import Economics


def finance_of(economics: Economics, cost: Cost, energy: Energy, pv_investment: float) -> Finance:
    """`pv_investment` is the part of the investment that buys PV; the LCOE leaves the rest out."""
    annuity = capital_recovery_factor(economics)
    investment = cost.investment / annuity
    npv = irr = payback = None
    if cost.baseline is not None:
        bills = cost.energy + cost.demand_charge
        saving_today = (cost.baseline - bills) / (annuity * escalation_sum(economics))
        years = np.arange(1, economics.years + 1, dtype=np.float64)
        inflows: Floats = saving_today * (1 + economics.price_escalation) ** years - cost.om
        npv = float(inflows @ (1 + economics.discount_rate) ** -years) - investment
        irr = internal_rate(investment, inflows)
        payback = payback_years(investment, inflows)
    return Finance(
        investment=investment,
        npv=npv,
        irr=irr,
        payback_years=payback,
        lcoe_per_kwh=(annuity * pv_investment + cost.om) / energy.pv_kwh
        if energy.pv_kwh > 0
        else None,
        avoided_co2_t_per_year=_avoided_co2_t(economics, energy),
    )


def internal_rate(investment: float, inflows: Floats) -> float | None:
    """The rate at which the NPV is zero. None unless the cash flow changes sign exactly once.

    One change of sign gives exactly one such rate, by Descartes' rule.
    """
    cash = np.concatenate([[-investment], inflows])
    signs = np.sign(cash[cash != 0])
    if investment <= 0 or np.count_nonzero(np.diff(signs)) != 1:
        return None

    def pays(discount_factor: float) -> bool:
        return bool(np.polynomial.polynomial.polyval(discount_factor, cash) > 0)

    low, high = 0.0, 1.0
    while not pays(high):
        low, high = high, 2 * high
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if pays(middle) else (middle, high)
    return 1 / high - 1


def payback_years(investment: float, inflows: Floats) -> float | None:
    """When the undiscounted inflows, spread evenly over each year, first repay the investment."""
    repaid = np.cumsum(inflows)
    if investment <= 0 or repaid.max() < investment:
        return None
    year = int(np.argmax(repaid >= investment))
    return float(year + 1 - (repaid[year] - investment) / inflows[year])


def _avoided_co2_t(economics: Economics, energy: Energy) -> float | None:
    if economics.emission_kg_per_kwh is None or energy.baseline_bought_kwh is None:
        return None
    before = energy.baseline_bought_kwh - (energy.baseline_exported_kwh or 0)
    after = energy.bought_kwh - energy.exported_kwh
    return (before - after) * economics.emission_kg_per_kwh / 1000
