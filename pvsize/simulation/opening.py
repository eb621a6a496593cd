"""The simulator that fits a study's feeder."""

from collections.abc import Iterator
from contextlib import contextmanager

from pvsize.core.study import Study
from pvsize.network.feeder import Feeder
from pvsize.simulation.bipolar import BipolarFeeder
from pvsize.simulation.regulated import RegulatedFeeder
from pvsize.simulation.simulator import Simulator


def has_circuit(feeder: Feeder) -> bool:
    """Whether anything but the balanced power flow with fixed taps must judge a plan."""
    return feeder.origin is not None or bool(feeder.regulators or feeder.bipolar)


@contextmanager
def open_simulator(study: Study) -> Iterator[Simulator]:
    """The feeder in its own program; one that has none, on the balanced power flow."""
    origin = study.feeder.origin
    if study.feeder.bipolar:
        yield BipolarFeeder(study)
    elif origin is None:
        yield RegulatedFeeder(study)
    elif origin.program == "pandapower":
        from pvsize.simulation.pandapower import PandapowerNet

        yield PandapowerNet(study, origin)
    else:
        from pvsize.simulation.opendss.simulator import open_opendss

        with open_opendss(study, origin) as simulator:
            yield simulator
