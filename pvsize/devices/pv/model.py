"""PV plants: output, inverters, modules and total capacity."""

from typing import Any

from pyomo.core import Constraint, Integers, Var

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.devices.modelling import PERIOD, Data, Injections, axis


def add_output(pv: Any, study: Study, injections: Injections) -> None:
    solar = Data(study.solar)
    pv.daylight = axis(PERIOD, (h for h in pv.model().periods.members if solar[h] > 0))
    mppt = study.scenario.pv.dispatch == "mppt"
    pv.output = Var(pv.daylight, pv.sites, bounds=(None if mppt else 0, None))
    pv.available = Constraint(
        pv.daylight,
        pv.sites,
        rule=lambda b, h, j: (0 if mppt else None, b.output[h, j] - solar[h] * b.size[j], 0),
    )
    for index, output in pv.output.items():
        injections.active[index].append(output)


def add_reactive_output(pv: Any, study: Study, injections: Injections, per_size: Floats) -> None:
    """`per_size` is the most reactive power of one per unit of size, by period."""
    terms, solar = study.scenario.pv, study.solar
    if terms.min_power_factor == 1:
        return
    # Under MPPT the inverter's circle is a linear row. As a cone it would have no interior in full
    # sun, and a solver's tolerance there would buy its square root in reactive power.
    rating, is_mppt = terms.inverter_kva_per_kw, terms.dispatch == "mppt"

    def most(b: Any, h: int, j: int) -> Any:
        if is_mppt or terms.min_power_factor == 0:  # the cone alone would leak at a size of zero
            return Data(per_size)[h] * b.size[j]
        return terms.kvar_per_kw * b.output[h, j]

    pv.reactive = Var(pv.daylight, pv.sites)
    pv.giving = Constraint(
        pv.daylight, pv.sites, rule=lambda b, h, j: b.reactive[h, j] <= most(b, h, j)
    )
    pv.taking = Constraint(
        pv.daylight, pv.sites, rule=lambda b, h, j: -b.reactive[h, j] <= most(b, h, j)
    )
    # In weaker sun the power factor keeps the inverter within its rating.
    strong = (solar > rating * terms.min_power_factor) & (not is_mppt)
    pv.bright = axis(PERIOD, (h for h in pv.daylight.members if strong[h]))
    pv.inverter_cone = Constraint(
        pv.bright,
        pv.sites,
        rule=lambda b, h, j: (
            b.output[h, j] ** 2 + b.reactive[h, j] ** 2 <= rating**2 * b.size[j] ** 2
        ),
    )
    for index, reactive in pv.reactive.items():
        injections.reactive[index].append(reactive)


def add_capacity_rules(pv: Any, study: Study) -> None:
    terms, base = study.scenario.pv, study.feeder.base_kva
    if not pv.sites:
        return
    reachable_kw = base * study.pv.max_size[study.pv.allowed].sum()
    if terms.max_total_kw is not None and terms.max_total_kw <= reachable_kw:
        pv.capacity_cap = Constraint(expr=sum(pv.size.values()) <= terms.max_total_kw / base)
    if module := study.module_size:
        pv.modules = Var(pv.sites, domain=Integers)
        pv.whole_modules = Constraint(
            pv.sites, rule=lambda b, j: b.size[j] == module * b.modules[j]
        )
        # Redundant, but branching on the total moves the bound where one site's count does not.
        pv.total_modules = Var(domain=Integers)
        pv.module_sum = Constraint(expr=sum(pv.modules.values()) - pv.total_modules == 0)
