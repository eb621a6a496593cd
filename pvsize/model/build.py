"""Build the mixed-integer SOCP model. docs/model.md states the mathematics."""

from collections.abc import Sequence

from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel

from pvsize.core.pricing import Rates
from pvsize.core.study import Study
from pvsize.devices.modelling import BUS, PERIOD, Injections, axis
from pvsize.devices.registry import devices_in
from pvsize.model import branch_flow, economics, substation
from pvsize.model.alternatives import Exclusions, add_exclusions
from pvsize.model.demand_charge import add_demand_charge
from pvsize.model.siting import add_siting
from pvsize.model.upgrades import add_upgrades


def build_model(
    study: Study,
    periods: Sequence[int],
    rates: Rates,
    settled_cost: float,
    exclusions: Exclusions,
    template: bool = False,
) -> ConcreteModel:
    """Build the model over `periods`, which `rates` cover. `settled_cost` is that of the others.

    A `template` has one row of each constraint, which stands for all periods and buses.
    """
    model = ConcreteModel()
    model.is_template = template
    model.periods = axis(PERIOD, periods)
    model.buses = axis(BUS, range(len(study.feeder)))
    model.branches = axis(BUS, range(1, len(study.feeder)))
    # Devices add their terms here, and the balance rows read them.
    injections = Injections()

    with PauseGC():
        for device in devices_in(study):
            block = add_siting(model, device.key, study.sitings[device.key])
            device.add_rows(block, study, injections)

        substation.add_exchange(model, study, injections)
        substation.add_rating(model, study)

        branch_flow.add_variables(model, study)
        if study.chooses_upgrades:
            add_upgrades(model, study, injections)
        branch_flow.add_power_balance(model, study, injections)
        branch_flow.add_voltage_drop(model, study, injections)
        branch_flow.add_cone(model, study)

        add_exclusions(model, study, exclusions)
        economics.add_budget(model, study)
        demand_charge = add_demand_charge(model, study, rates)
        economics.add_objective(model, study, settled_cost + demand_charge)
    return model
