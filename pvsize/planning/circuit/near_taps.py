"""Plans for a circuit whose controls do not make all the room that the bounding model has."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pvsize.core.study import Study
from pvsize.planning.circuit.calibration_loop import Rounds, SiteSet, Solved, sites_of
from pvsize.planning.circuit.verdict import best_plans_gap
from pvsize.solvers.heuristics.descent import neighbours
from pvsize.solvers.heuristics.resizing import resized, rounded
from pvsize.solvers.program.sites import Sites

# Whether the taps are the best plan's or those with nothing built, and the share of a dead band
# by which they are expected to make room. Each step costs a choice of sites and a replay.
_STEPS = ((False, 0.5), (False, 1.0), (True, 0.5))
_MOVES = 8  # of one plant to another site; each costs a replay


def models_near_taps(rounds: Rounds) -> Iterator[Study]:
    """With the room that other taps might make. Each is calibrated when it is asked for."""
    judge, band = rounds.judge, rounds.judge.simulator.dead_band
    for at_best, share in _STEPS if band else ():
        if not rounds.monitor.must_stop():
            yield judge.model_at(rounds.basis if at_best else judge.unbuilt, share * band)


def search_near_taps(rounds: Rounds) -> float | None:
    """The best plan's gap in the model with its own taps, if that was searched."""
    refined: set[SiteSet] = set()
    for model in models_near_taps(rounds):
        tried = len(rounds.tried)
        _try_best_of(rounds, model, refined)
        if rounds.is_large and len(rounds.tried) > tried:
            break  # there is time for one new set of sites
    if rounds.judge.simulator.dead_band and not rounds.is_large:
        _move_plants(rounds)
    if rounds.monitor.must_stop():
        return None
    solved = _try_best_of(rounds, rounds.judge.model_at(rounds.basis), refined)
    return best_plans_gap(rounds, solved) if solved else None


def _try_best_of(rounds: Rounds, model: Study, refined: set[SiteSet]) -> Solved | None:
    """A large model's sites are rounded, with no search."""
    if rounds.is_large:
        with rounds.monitor.part(1.0, is_draft=True) as monitor:
            solved, plan = None, rounded(model, monitor)
    else:
        solved = rounds.search(model)
        plan = solved.outcome.plan
    is_repeat = rounds.is_large and plan is not None and sites_of(plan) in rounds.tried
    if plan is not None and sites_of(plan) and not is_repeat:
        before, trial = rounds.best, rounds.attempt(plan)
        is_promising = trial is rounds.best or not rounds.is_large
        if rounds.gains(trial, before) or (is_promising and sites_of(plan) not in refined):
            rounds.grow_and_refine(trial, resized)
            refined.add(sites_of(plan))
    return solved


def _move_plants(rounds: Rounds) -> None:
    """Try the best plan's plants at the nearest other sites. No model says where taps will fall."""
    if (best := rounds.best) is None:
        return
    own = Sites(np.flatnonzero(best.plan.pv.size))
    for sites in islice(neighbours(rounds.judge.study, own), _MOVES):
        if rounds.monitor.must_stop():
            return
        swapped, order = list(set(sites.pv) ^ set(own.pv)), np.arange(len(best.plan.pv.size))
        order[swapped] = swapped[::-1]
        pv = replace(
            best.plan.pv, size=best.plan.pv.size[order], output=best.plan.pv.output[:, order]
        )
        rounds.keep(rounds.judge.curtail(best.plan.with_units(pv=pv), rounds.monitor.must_stop))
    if rounds.gains(rounds.best, best):
        rounds.grow_and_refine(rounds.basis, resized)
