"""The feeder with nothing built."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from pvsize.core.pricing import Rates, annual_prices, annual_rates
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Flow


@dataclass(frozen=True, eq=False)
class Baseline:
    """What every plan of one study shares."""

    flow: Flow
    rates: Rates  # of the objective
    prices: Rates


_BY_STUDY: WeakKeyDictionary[Study, Baseline] = WeakKeyDictionary()


def baseline_of(study: Study) -> Baseline:
    """Computed once a study, and dropped with it."""
    if study not in _BY_STUDY:
        flow = conditions_of(study).flow()
        _BY_STUDY[study] = Baseline(flow, annual_rates(study), annual_prices(study))
    return _BY_STUDY[study]
