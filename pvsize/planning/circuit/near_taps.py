"""Plans for a circuit whose controls do not make all the room that the bounding model has."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pvsize.core.study import Study
from pvsize.planning.circuit.calibration_loop import CalibrationLoop, SiteSet, Solved, sites_of
from pvsize.planning.circuit.verdict import best_plans_gap
from pvsize.solvers.heuristics.descent import neighbours
from pvsize.solvers.heuristics.resizing import resized, rounded
from pvsize.solvers.program.sites import Sites

# Whether the taps are the best plan's or those with nothing built, and the share of a dead band
# by which they are expected to make room. Each step costs a choice of sites and a replay.
_STEPS = ((False, 0.5), (False, 1.0), (True, 0.5))
_MOVES = 8  # of one plant to another site; each costs a replay


def models_near_taps(loop: CalibrationLoop) -> Iterator[Study]:
    """With the room that other taps might make. Each is calibrated when it is asked for."""
    validator, band = loop.validator, loop.validator.simulator.dead_band
    for at_best, share in _STEPS if band else ():
        if not loop.monitor.must_stop():
            yield validator.model_at(loop.basis if at_best else validator.unbuilt, share * band)


def search_near_taps(loop: CalibrationLoop) -> float | None:
    """The best plan's gap in the model with its own taps, if that was searched."""
    refined: set[SiteSet] = set()
    for model in models_near_taps(loop):
        tried = len(loop.tried)
        _try_best_of(loop, model, refined)
        if loop.is_large and len(loop.tried) > tried:
            break  # there is time for one new set of sites
    if loop.validator.simulator.dead_band and not loop.is_large:
        _move_plants(loop)
    if loop.monitor.must_stop():
        return None
    solved = _try_best_of(loop, loop.validator.model_at(loop.basis), refined)
    return best_plans_gap(loop, solved) if solved else None


def _try_best_of(loop: CalibrationLoop, model: Study, refined: set[SiteSet]) -> Solved | None:
    """A large model's sites are rounded, with no search."""
    if loop.is_large:
        with loop.monitor.part() as monitor:
            solved, plan = None, rounded(model, monitor)
    else:
        solved = loop.search(model)
        plan = solved.outcome.plan
    is_repeat = loop.is_large and plan is not None and sites_of(plan) in loop.tried
    if plan is not None and sites_of(plan) and not is_repeat:
        before, trial = loop.best, loop.attempt(plan)
        is_promising = trial is loop.best or not loop.is_large
        if loop.gains(trial, before) or (is_promising and sites_of(plan) not in refined):
            loop.grow_and_refine(trial, resized)
            refined.add(sites_of(plan))
    return solved


def _move_plants(loop: CalibrationLoop) -> None:
    """Try the best plan's plants at the nearest other sites. No model says where taps will fall."""
    if (best := loop.best) is None:
        return
    own = Sites(np.flatnonzero(best.plan.pv.size))
    for sites in islice(neighbours(loop.validator.study, own), _MOVES):
        if loop.monitor.must_stop():
            return
        swapped, order = list(set(sites.pv) ^ set(own.pv)), np.arange(len(best.plan.pv.size))
        order[swapped] = swapped[::-1]
        pv = replace(
            best.plan.pv, size=best.plan.pv.size[order], output=best.plan.pv.output[:, order]
        )
        loop.keep(loop.validator.curtail(best.plan.with_units(pv=pv), loop.monitor.must_stop))
    if loop.gains(loop.best, best):
        loop.grow_and_refine(loop.basis, resized)
