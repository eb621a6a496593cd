"""Rank the site sets that come next after the optimum, and prove their order."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.coded import Coded
from pvsize.core.monitor import gap_scale
from pvsize.core.plan import Plan
from pvsize.core.result import Bound
from pvsize.core.study import Siting, Study
from pvsize.model.alternatives import Exclusions
from pvsize.solvers.backends import SitingSolver
from pvsize.solvers.conclusion import search_so_far
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.program.affordable import feeder_load, has_huge_sizes, with_affordable_sizes
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.gap import BoundError, gap_of
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.search.polish import polish
from pvsize.solvers.site_search import MOST_OF_THE_TIME, search_sites
from pvsize.solvers.tree.search import search

# An empty unit would make an old site set look new, so each has at least this share of its
# largest size, or of the feeder's load if that is less.
_TOKEN_SIZE = 1e-3


def with_alternatives(
    study: Study, outcome: Outcome, solver: SitingSolver, first: Incumbents
) -> Outcome:
    """Add the runners-up to the outcome of the search `first`, and check its bound on them."""
    monitor, audit, known_errors = first.monitor, first.audit, len(first.audit.errors)
    ranked = _ranking(study, [*outcome.ranked], solver, first)
    warnings = [*outcome.warnings, *audit.warnings[known_errors:]]
    if len(ranked) < (count := study.scenario.alternatives.count):
        stopped = f"ended at the {monitor.stop_reason}"
        cause = stopped if monitor.must_stop() else "found no other site set"
        message = f"only {len(ranked)} of {count} alternatives: the search {cause}"
        warnings.append(Coded("few_alternatives", message, "alternatives.count"))
    # The bound on rank 1 may rest on a step that the ranking has found at fault.
    fault = audit.errors[-1].warning if audit.errors[known_errors:] else None
    try:
        if (lower := outcome.bound.lower) is not None:
            for plan, _ in ranked[1:]:
                gap_of(study, assess(study, plan), lower)
    except BoundError as error:
        warnings.append(fault := error.warning)
    if fault:
        outcome = replace(outcome, status="feasible", cause=fault, bound=Bound())
    return replace(
        outcome,
        search=search_so_far(monitor, outcome.search.solver, outcome.search.stopped_by),
        timing=monitor.timing,
        ranked=tuple((plan, proven and not fault) for plan, proven in ranked),
        warnings=tuple(warnings),
    )


def _ranking(
    study: Study, ranked: list[tuple[Plan, bool]], solver: SitingSolver, first: Incumbents
) -> list[tuple[Plan, bool]]:
    """Extend the plans from rank 2 on, each with whether its place is proven."""
    wanted, monitor, gap = study.scenario.alternatives, first.monitor, first.gap
    load = feeder_load(study)
    sitings = {key: _without_empty_units(siting, load) for key, siting in study.sitings.items()}
    study, ceiling = study.with_sitings(**sitings), np.inf
    if has_huge_sizes(study) and first.best:
        # Uncapped, they would blur every bound. The caps lose no plan under this ceiling.
        ceiling = first.best.objective + gap_scale(first.best.objective)
        study = with_affordable_sizes(study, ceiling)
    while len(ranked) < wanted.count and not monitor.must_stop():
        exclusions = Exclusions.after(study, [plan for plan, _ in ranked])
        if not all(buses.any() for buses in exclusions.far_buses):
            break
        # The tree keeps many plans in one pass, unless each rank depends on those before it.
        at_once = wanted.count - len(ranked) if solver is search and exclusions.plans else 1
        searches_left = wanted.count - len(ranked) - at_once + 1
        with monitor.part(stage_note=" for alternatives") as part:
            incumbents = Incumbents(Problem(study, exclusions), part, gap, at_once)
            incumbents.audit.errors = first.audit.errors  # a step at fault stays left out
            proof = search_sites(solver, incumbents, MOST_OF_THE_TIME / searches_left)
        for found in incumbents.ranked:
            least = found.objective - 3 * gap * gap_scale(found.objective)
            plan = (found if monitor.must_stop() else polish(incumbents, found).found).plan
            ranked.append((plan, ranked[-1][1] and bool(least <= min(proof.bound, ceiling))))
        if len(incumbents.ranked) < at_once:
            break
    return ranked


def _without_empty_units(siting: Siting, load: float) -> Siting:
    token = np.where(
        siting.min_size > 0, siting.min_size, _TOKEN_SIZE * siting.max_size.clip(None, load)
    )
    return replace(siting, min_size=token)
