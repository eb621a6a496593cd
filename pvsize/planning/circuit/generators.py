"""Where plans come from. Each generator yields those that are worth a replay."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pvsize.core.plan import Plan
from pvsize.devices.registry import devices_in
from pvsize.planning.circuit.bound import search_bounding_model
from pvsize.planning.circuit.loop import CalibrationLoop
from pvsize.planning.circuit.model import Model
from pvsize.solvers.heuristics.descent import neighbours
from pvsize.solvers.heuristics.first_plan import first_plan
from pvsize.solvers.program.sites import Sites

Generator = Callable[[CalibrationLoop], Iterator[Plan]]

_MOST_GROWTH = 4  # rounds with a dead band's more room
_MOVES = 8  # of one unit to another site; each costs a replay


def least_loss_sites(loop: CalibrationLoop) -> Iterator[Plan]:
    """A quick plan, which brings the loads and the taps near to where they will stand."""
    model = loop.bounding_model()
    for plan in loop.if_promising(model, model.on_feeder(first_plan(model.study, loop.monitor))):
        if loop.is_hopeless(plan):
            loop.keep(loop.validator.replay(plan))  # curtailing would be slow, and teach no more
        else:
            yield plan


def bounding_optimum(loop: CalibrationLoop) -> Iterator[Plan]:
    """The best plan if the controls keep the voltage limits, as they often do."""
    if loop.latest.holds or not loop.is_hopeless(loop.latest.plan):
        yield from search_bounding_model(loop)


def sites_within_voltage_limits(loop: CalibrationLoop) -> Iterator[Plan]:
    """The best plans with the taps as a run left them, and some room for them to move."""
    unbuilt = None if loop.validator.given else loop.validator.unbuilt
    steps = (loop.latest, 0), (unbuilt, 0.5), (unbuilt, 1), (None, 0.5)  # None is the best by then
    for basis, bands in steps[:2] if loop.is_large or loop.validator.given else steps:
        if (loop.simulator.dead_band or not bands) and loop.needs_other_plans():
            model = loop.model(basis or loop.basis, bands)
            yield from loop.if_promising(model, model.draft(loop.monitor, loop.gap_for(model)))


def sites_near_sources(loop: CalibrationLoop) -> Iterator[Plan]:
    """Next to a regulator, which takes up the rise, or to the substation, which has none."""
    for with_regulators in (True, False):
        if loop.simulator.dead_band and loop.needs_other_plans():
            model = loop.bounding_model()
            feeder, pv = model.study.feeder, model.study.pv
            resistance = np.where(pv.allowed, feeder.sum_above(feeder.r), np.inf)
            near = pv.required | (resistance <= np.sort(resistance)[: pv.max_units].max(initial=0))
            for bus in np.flatnonzero(model.regulated & with_regulators):
                near[bus + resistance[bus : feeder.subtree_end[bus]].argmin()] = True
            study = model.study.with_sitings(pv=replace(pv, allowed=near & pv.allowed))
            plan = model.on_feeder(first_plan(study, loop.monitor))
            yield from loop.if_promising(model, plan)


def larger_sizes(loop: CalibrationLoop) -> Iterator[Plan]:
    """The best plan with a dead band's more room, for as long as the regulators make it."""
    for _ in range(_MOST_GROWTH):
        if not (best := loop.best) or not loop.simulator.dead_band or not loop.needs_other_plans():
            return
        model = loop.model(best, 1)
        yield from loop.if_promising(model, model.resized(best.plan, loop.monitor))
        if loop.best is best:
            return


def neighbouring_sites(loop: CalibrationLoop) -> Iterator[Plan]:
    """The best plan with one unit moved, as no model says where in their bands taps will rest."""
    best = loop.best
    if not best or not loop.simulator.dead_band or loop.is_large or not loop.is_held_back():
        return
    keys = [device.key for device in devices_in(loop.study) if device.key in best.plan]
    own = Sites(*(np.flatnonzero(best.plan[key].size) for key in keys))
    for sites in islice(neighbours(loop.study, own), _MOVES):
        moved = {}
        for key, before, after in zip(keys, own, sites, strict=False):
            swapped, order = list(set(before) ^ set(after)), np.arange(len(loop.study.feeder))
            order[swapped] = swapped[::-1]
            arrays = {name: each[..., order] for name, each in vars(best.plan[key]).items()}
            moved[key] = replace(best.plan[key], **arrays)
        loop.keep(loop.validator.curtail(best.plan.with_units(**moved), loop.monitor.must_stop))
    if loop.best is not best:
        yield loop.basis.plan


def optimum_at_own_taps(loop: CalibrationLoop) -> Iterator[Plan]:
    """The best plan with the controls just as the best one so far leaves them."""
    if loop.best and not loop.is_large and loop.is_held_back():
        model = Model(loop.validator, loop.best)
        loop.at_own_taps = model.search(loop.monitor, loop.gap_for(model))
        yield from loop.if_promising(model, loop.at_own_taps.outcome.plan)


FOR_SITES: tuple[Generator, ...] = (
    least_loss_sites,
    bounding_optimum,
    sites_within_voltage_limits,
    sites_near_sources,
    neighbouring_sites,
    larger_sizes,
    optimum_at_own_taps,
)
FOR_DISPATCH: tuple[Generator, ...] = (bounding_optimum, sites_within_voltage_limits, larger_sizes)
