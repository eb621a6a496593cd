"""Rank the site sets that come next after the optimum, and prove their order."""

from dataclasses import replace

import numpy as np

from pvsize.core.coded import Coded
from pvsize.core.monitor import gap_scale
from pvsize.core.plan import Plan
from pvsize.core.study import Siting, Study
from pvsize.model.alternatives import Exclusions
from pvsize.solvers.backends import SitingSolver
from pvsize.solvers.program.affordable import feeder_load
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.search.polish import polish
from pvsize.solvers.site_search import MOST_OF_THE_TIME, proof_warnings, search_sites
from pvsize.solvers.tree.search import search

# An empty unit would make an old site set look new, so each has at least this share of its
# largest size, or of the feeder's load if that is less.
_TOKEN_SIZE = 1e-3


def rank_alternatives(
    study: Study,
    best: Plan,
    proven: bool,
    solver: SitingSolver,
    first: Incumbents,
    warnings: list[Coded],
) -> list[tuple[Plan, bool]]:
    """Return the plans from rank 2 on, each with whether its place is proven.

    `first` is the search that found rank 1. Any new warnings are appended to `warnings`.
    """
    wanted, monitor, gap = study.scenario.alternatives, first.monitor, first.gap
    load = feeder_load(study)
    sitings = {key: _without_empty_units(siting, load) for key, siting in study.sitings.items()}
    study = study.with_sitings(**sitings)
    ranked = [(best, proven)]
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
        warnings += proof_warnings(incumbents)
        for found in incumbents.ranked:
            proven &= found.objective - 3 * gap * gap_scale(found.objective) <= proof.bound
            plan = found.plan if monitor.must_stop() else polish(incumbents, found).plan
            ranked.append((plan, bool(proven)))
        if len(incumbents.ranked) < at_once:
            break
    if len(ranked) < wanted.count:
        cause = (
            f"ended at the {monitor.stop_reason}"
            if monitor.must_stop()
            else "found no other site set"
        )
        message = f"only {len(ranked)} of {wanted.count} alternatives: the search {cause}"
        warnings.append(Coded("few_alternatives", message, "alternatives.count"))
    return ranked[1:]


def _without_empty_units(siting: Siting, load: float) -> Siting:
    token = np.where(
        siting.min_size > 0, siting.min_size, _TOKEN_SIZE * siting.max_size.clip(None, load)
    )
    return replace(siting, min_size=token)
