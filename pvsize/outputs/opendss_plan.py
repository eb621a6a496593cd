"""A result's plan as a script to redirect into the user's OpenDSS circuit."""

from pvsize.core.result import Result
from pvsize.core.study import Study
from pvsize.devices.registry import DEVICES
from pvsize.inputs.preparation import prepare_study
from pvsize.inputs.scenario.schema import Scenario
from pvsize.network.growth import over_years
from pvsize.network.reinforcement import reinforced
from pvsize.simulation.opendss.plan_script import Unit
from pvsize.simulation.opendss.simulator import open_opendss


def plan_script(scenario: Scenario, result: Result) -> str:
    """The text that the plan's independent run redirected."""
    return _script(prepare_study(scenario), result)


def plan_file(scenario: Scenario, result: Result) -> bytes:
    """That text, with its names encoded as the circuit has them."""
    study = prepare_study(scenario)
    assert study.feeder.origin
    return study.feeder.origin.model.encode(_script(study, result))


def _as_planned(study: Study, result: Result) -> Study:
    """The study with the result's upgrades in it, over the years that its tables have."""
    if result.growth:
        study = over_years(study, result.growth.modelled_years)
    if study.upgrades is None:
        return study
    choice = study.upgrades.nothing
    for each in result.upgrades:
        bus = study.feeder.index[each.to_bus]
        choice[bus] = study.upgrades.names[:, bus].tolist().index(each.option)
    return reinforced(study, choice)


def _script(study: Study, result: Result) -> str:
    study, units, rows = _as_planned(study, result), [], result.dispatch
    generates = {device.name: device.generates for device in DEVICES}
    for unit in result.plan.itertuples():
        own = rows[(rows.bus == unit.bus) & (rows.device == unit.device)]
        kva = own.p_kw.to_numpy() + 1j * own.q_kvar.to_numpy()
        kw = unit.size_kw * generates[unit.device]
        units.append(Unit(unit.device, study.feeder.index[unit.bus], kw, kva))
    assert study.feeder.origin
    with open_opendss(study, study.feeder.origin) as circuit:
        return circuit.script_and_run(study.profile, units)[0]
