"""The mixed-integer conic model. docs/model.md states the mathematics."""

from collections.abc import Sequence

from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Set

from pvsize.core.study import Study
from pvsize.model import branch_flow, compensators, economics, pv, substation
from pvsize.model.alternatives import Exclusions, add_exclusions
from pvsize.model.siting import add_siting


def build_model(
    study: Study, periods: Sequence[int], settled_cost: float, exclusions: Exclusions
) -> ConcreteModel:
    """The model over `periods`; `settled_cost` is the objective of all other periods."""
    model = ConcreteModel()
    model.periods = Set(initialize=[int(period) for period in periods])
    model.buses = Set(initialize=range(len(study.feeder)))
    model.branches = Set(initialize=range(1, len(study.feeder)))
    # Device files add their terms here, and the balance rows read them.
    injections = branch_flow.Injections()

    with PauseGC():
        add_siting(model, "pv", study.pv)
        pv.add_output(model, study, injections)
        pv.add_reactive_output(model, study, injections)
        pv.add_capacity_rules(model, study)

        add_siting(model, "compensators", study.compensators)
        compensators.add_output(model, injections)

        substation.add_exchange(model, study, injections)
        substation.add_rating(model, study)

        branch_flow.add_variables(model, study)
        branch_flow.add_power_balance(model, study, injections)
        branch_flow.add_voltage_drop(model, study)
        branch_flow.add_cone(model, study)

        add_exclusions(model, exclusions)
        economics.add_budget(model, study)
        economics.add_objective(model, study, settled_cost)
    return model
