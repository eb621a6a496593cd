"""The feeder with nothing built."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

from pvsize.core.pricing import Rates, annual_prices, annual_rates
from pvsize.core.study import Study
from pvsize.network.conditions import Conditions, conditions_of
from pvsize.network.power_flow import Flow


@dataclass(frozen=True, eq=False)
class Baseline:
    """What every plan of one study shares."""

    conditions: Conditions
    rates: Rates  # of the objective
    prices: Rates

    @cached_property
    def flow(self) -> Flow:
        return self.conditions.flow()


_BY_STUDY: WeakKeyDictionary[Study, Baseline] = WeakKeyDictionary()


def baseline_of(study: Study) -> Baseline:
    """Computed once a study, and dropped with it."""
    if study not in _BY_STUDY:
        _BY_STUDY[study] = Baseline(conditions_of(study), annual_rates(study), annual_prices(study))
    return _BY_STUDY[study]
