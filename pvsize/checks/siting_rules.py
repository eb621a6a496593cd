"""The rules on what may be built, and where."""

import numpy as np

from pvsize.checks.accounts import total_outlay
from pvsize.checks.breach import TOLERANCE, Breach, Check, amount, broken_rule
from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.core.result import LimitName
from pvsize.core.study import Siting, Study


def siting_breaches(study: Study, plan: Plan) -> list[Breach]:
    pv, compensators, kvar = study.pv, study.compensators, plan.compensator_size
    return [
        *_site_breaches(study, pv, plan.pv_size, "pv_size", "PV", "kW"),
        *_site_breaches(study, compensators, kvar, "compensator_size", "compensator", "kvar"),
        *_module_breaches(study, plan.pv_size),
        *_total_breaches(study, plan),
    ]


def _whole_plan(_: int) -> str:
    return "plan"


def _site_breaches(
    study: Study, siting: Siting, size: Floats, limit: LimitName, device: str, unit: str
) -> list[Breach]:
    names, base = study.feeder.buses, study.feeder.base_kva
    built = size > 0

    def bus(place: int) -> str:
        return f"bus {names[place]}"

    small = Check(limit, f"{device} size", "below", bus, unit, base)
    large = Check(limit, f"{device} size", "above", bus, unit, base)
    count = Check("units", f"the number of {device} units", "above", _whole_plan, "")
    return [
        *(
            broken_rule("site", bus(place), f"not a candidate site for a {device} unit")
            for place in np.flatnonzero(built & ~siting.allowed).tolist()
        ),
        *(
            broken_rule("site", bus(place), f"a required site has no {device} unit")
            for place in np.flatnonzero(siting.required & ~built).tolist()
        ),
        *small.once(size, np.where(built & siting.allowed, siting.min_size, 0)),
        *large.once(size, np.where(siting.allowed, siting.max_size, np.inf)),
        *count.once(float(built.sum()), siting.max_units),
    ]


def _module_breaches(study: Study, size: Floats) -> list[Breach]:
    module_kw, base = study.scenario.pv.module_kw, study.feeder.base_kva
    if module_kw is None:
        return []
    size_kw = size * base
    off_kw = np.abs(size_kw - np.round(size_kw / module_kw) * module_kw)
    return [
        broken_rule(
            "module",
            f"bus {study.feeder.buses[bus]}",
            f"PV size is {amount(size_kw[bus], 'kW', off_kw[bus])}, "
            f"{amount(off_kw[bus], 'kW', off_kw[bus])} from a whole number "
            f"of {module_kw:g} kW modules",
        )
        for bus in np.flatnonzero(off_kw > TOLERANCE * np.maximum(size_kw, base))
    ]


def _total_breaches(study: Study, plan: Plan) -> list[Breach]:
    base, economics = study.feeder.base_kva, study.scenario.economics
    found = []
    if (cap_kw := study.scenario.pv.max_total_kw) is not None:
        capacity = Check("total_size", "total PV size", "above", _whole_plan, "kW", base)
        found += capacity.once(plan.pv_size.sum(), cap_kw / base)
    if economics.budget is not None:
        budget = Check("budget", "investment", "above", _whole_plan, economics.currency)
        found += budget.once(total_outlay(study, plan), economics.budget)
    return found
