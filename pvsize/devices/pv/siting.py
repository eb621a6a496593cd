"""Resolves where PV plants may go, bus by bus."""

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.keys.context import Context
from pvsize.core.keys.places import shown
from pvsize.core.study import Siting

REQUIRED_SHARE = 0.01  # of a required site's maximum, where nothing else sets its minimum
_ROUNDING = 1e-9  # 0.3 / 0.1 is just short of 3 modules


def pv_siting(context: Context) -> Siting:
    pv, base_kva = context.scenario.pv, context.feeder.base_kva
    if pv.min_power_factor < 1 and context.feeder.kind == "dc":
        raise context.error(
            ("pv", "min_power_factor"), "must be 1 on a DC feeder, which has no reactive power"
        )
    allowed, required, excluded = named_buses(context)
    min_kw, max_kw, capex, fixed_cost = _terms(context, allowed)
    if pv.module_kw is not None:
        min_kw, max_kw = _whole_modules(context, pv.module_kw, min_kw, max_kw, allowed)
    allowed &= (max_kw > 0) & (min_kw <= max_kw)

    _check_required(context, excluded, allowed)
    min_kw = _give_required_a_minimum(context, required, min_kw, max_kw)
    _check_required_fit(
        context, min_kw[required].sum(), (capex * min_kw + fixed_cost)[required].sum()
    )
    allowed &= pv.max_units > 0
    return Siting(
        max_units=pv.max_units,
        allowed=allowed,
        required=required,
        min_size=np.minimum(min_kw, max_kw) / base_kva,
        max_size=max_kw / base_kva,
        capex=capex * base_kva,
        fixed_cost=fixed_cost,
        max_total=np.inf if pv.max_total_kw is None else pv.max_total_kw / base_kva,
    )


def named_buses(context: Context) -> tuple[Bools, Bools, Bools]:
    """The buses that are candidates, required and excluded, whatever the sizes."""
    pv = context.scenario.pv
    candidates = context.candidates(pv.candidates, ("pv", "candidates"))
    if pv.candidates is None:  # a bus that has terms of its own is meant, wherever it lies
        candidates[[context.bus(name, ("pv", "sites", name)) for name in pv.sites]] = True
    required = context.sites(pv.required, ("pv", "required"))
    excluded = context.sites(pv.excluded, ("pv", "excluded"), substation_allowed=True)
    return (candidates | required) & ~excluded, required, excluded


def _terms(context: Context, allowed: Bools) -> tuple[Floats, Floats, Floats, Floats]:
    """Minimum and maximum kW, price per kW and fixed cost."""
    pv, economics = context.scenario.pv, context.scenario.economics
    common = (pv.min_kw, pv.max_kw, economics.pv_capex_per_kw, economics.pv_fixed_cost)
    min_kw, max_kw, capex, fixed_cost = (np.full(len(allowed), float(term)) for term in common)
    unused = np.zeros_like(allowed)
    for name, site in pv.sites.items():
        key = ("pv", "sites", name)
        bus = context.site(name, key)
        own = (site.min_kw, site.max_kw, site.capex_per_kw, site.fixed_cost)
        for terms, term in zip((min_kw, max_kw, capex, fixed_cost), own, strict=True):
            if term is not None:
                terms[bus] = term
        if min_kw[bus] > max_kw[bus] and site.max_kw != 0:
            raise context.error(
                key,
                f"its minimum of {min_kw[bus]:g} kW is above its maximum of {max_kw[bus]:g} kW; "
                "give this site both min_kw and max_kw",
            )
        unused[bus] = not allowed[bus] and name not in pv.excluded
    if unused.any():
        context.warn(
            "unused_key",
            "pv.sites",
            f"pv.sites has terms for {context.names(unused)}, which pv.candidates leaves out.",
        )
    return min_kw, max_kw, capex, fixed_cost


def _whole_modules(
    context: Context, module_kw: float, min_kw: Floats, max_kw: Floats, allowed: Bools
) -> tuple[Floats, Floats]:
    # Any positive minimum is at least one module, however small it is beside the module.
    fewest = np.maximum(np.ceil(min_kw / module_kw - _ROUNDING), min_kw > 0)
    most = np.floor(max_kw / module_kw + _ROUNDING)
    offered = allowed & (max_kw > 0)
    misfit = offered & (most < np.maximum(fewest, 1))
    if misfit.any() and (misfit == offered).all():
        bus = int(np.argmax(np.where(misfit, max_kw, 0)))
        cause = (
            f"a module of {module_kw:g} kW is larger than max_kw ({max_kw[bus]:g})"
            if most[bus] == 0
            else f"no whole number of {module_kw:g} kW modules lies between "
            f"min_kw ({min_kw[bus]:g}) and max_kw ({max_kw[bus]:g})"
        )
        raise context.error(("pv", "module_kw"), cause)
    if misfit.any():
        context.warn(
            "module_does_not_fit",
            "pv.module_kw",
            f"No whole number of {module_kw:g} kW modules fits the size limits at "
            f"{context.names(misfit)}, so no plant goes there.",
        )
    return fewest * module_kw, most * module_kw


def _check_required(context: Context, excluded: Bools, allowed: Bools) -> None:
    pv = context.scenario.pv
    if len(pv.required) > pv.max_units:
        raise context.error(
            ("pv", "required"),
            f"lists {len(pv.required)}, which is more than pv.max_units ({pv.max_units})",
        )
    for position, name in enumerate(pv.required):
        key, bus = ("pv", "required", position), context.feeder.index[name]
        if excluded[bus]:
            raise context.error(key, f"bus {shown(name)} is both required and in pv.excluded")
        if not allowed[bus]:
            raise context.error(
                key, f"bus {shown(name)} is required, but its size limits allow no plant"
            )


def _give_required_a_minimum(
    context: Context, required: Bools, min_kw: Floats, max_kw: Floats
) -> Floats:
    """Give each required site a minimum size, or a plant of 0 kW would meet the requirement."""
    module_kw = context.scenario.pv.module_kw
    raised = required & (min_kw == 0)
    if raised.any():
        minimum = f"one module ({module_kw:g} kW)" if module_kw else "1 % of the maximum"
        context.warn(
            "minimum_size_assumed",
            "pv.required",
            f"pv.required: no minimum size is set at {context.names(raised)}, "
            f"so it is {minimum}. Set min_kw to choose another.",
        )
    return np.where(raised, module_kw or REQUIRED_SHARE * max_kw, min_kw)


def _check_required_fit(context: Context, least_kw: float, least_cost: float) -> None:
    pv, economics = context.scenario.pv, context.scenario.economics
    if pv.max_total_kw is not None and least_kw > pv.max_total_kw * (1 + _ROUNDING):
        raise context.error(
            ("pv", "max_total_kw"),
            f"{pv.max_total_kw:g} kW is less than the {least_kw:g} kW "
            "that the required sites need at their minimum sizes",
        )
    if economics.budget is not None and least_cost > economics.budget * (1 + _ROUNDING):
        raise context.error(
            ("economics", "budget"),
            f"{economics.budget:,.2f} is less than the {least_cost:,.2f} "
            "that the required sites cost at their minimum sizes",
        )
