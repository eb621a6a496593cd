"""The feeder with nothing built."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from pvsize.core.arrays import Complexes
from pvsize.core.pricing import Rates, annual_rates
from pvsize.core.study import Study
from pvsize.network.power_flow import Flow, power_flow


@dataclass(frozen=True, eq=False)
class Baseline:
    """What every plan of one study shares."""

    net_load: Complexes
    flow: Flow
    rates: Rates


_BY_STUDY: WeakKeyDictionary[Study, Baseline] = WeakKeyDictionary()


def baseline_of(study: Study) -> Baseline:
    """Computed once a study, and dropped with it."""
    if study not in _BY_STUDY:
        net_load = study.profile.net_load(study.feeder)
        flow = power_flow(study.feeder, net_load)
        _BY_STUDY[study] = Baseline(net_load, flow, annual_rates(study))
    return _BY_STUDY[study]
