"""The bounding step, and the one place that decides a plan's gap."""

from collections.abc import Iterator

from pvsize.core.plan import Plan
from pvsize.core.result import Bound
from pvsize.core.violations import TOLERANCE, severity
from pvsize.planning.circuit.loop import CalibrationLoop
from pvsize.planning.circuit.model import Solved
from pvsize.simulation.validator import Trial
from pvsize.solvers.search.gap import BoundError, gap_of, gap_to

_MOST_SEARCHES = 3  # a later one seldom finds other sites, and each is a whole solve
_OUTDATED = 1e-4  # of a limit; a model that puts a real plan further over one is too strict


def bound_from(solved: Solved, trial: Trial) -> Bound:
    """The gap is the plan's own in the model, plus the model's error in pricing it either way.

    So the error never narrows a gap. A model whose limits shut the plan out gives no bound.
    Raises BoundError if this plan, or any that the search met, keeps them and is below the bound.
    """
    model, found = solved.model, solved.outcome.bound
    if solved.outcome.cause.code == "proof_contradicted":
        raise BoundError(solved.outcome.cause)
    modelled, none = model.assess(trial.plan), Bound(scope=found.scope)
    # The model meets its export limit only as closely as it knows the losses, which is its error.
    is_shut_out = any(v.limit != "export" and severity(v) > _OUTDATED for v in modelled.violations)
    if found.lower is None or modelled.cost is None or is_shut_out or not trial.holds:
        return none
    try:
        in_model = gap_of(model.study, modelled, found.lower)
    except BoundError:
        if modelled.passed:
            raise
        return none
    error = abs(model.forecast(trial.plan) - trial.objective)
    lower = trial.objective - (in_model.absolute_gap or 0.0) - error
    return gap_to(trial.objective, lower).model_copy(update={"scope": found.scope})


def bound_of(loop: CalibrationLoop, trial: Trial) -> tuple[Bound, Solved | None]:
    """From the last search that has one for this plan. Raises BoundError if any is refuted."""
    bounds = [(bound_from(solved, trial), solved) for solved in reversed(loop.searches)]
    return next((each for each in bounds if each[0].lower is not None), (Bound(), None))


def is_closed(loop: CalibrationLoop, bound: Bound) -> bool:
    return bound.gap is not None and bound.gap <= max(loop.study.scenario.solver.gap, TOLERANCE)


def is_proven(loop: CalibrationLoop) -> bool:
    return loop.best is not None and is_closed(loop, bound_of(loop, loop.best)[0])


def search_bounding_model(loop: CalibrationLoop, in_full: bool = False) -> list[Plan]:
    """Calibrated on the best plan. Only a search `in_full` spends effort on loose cones."""
    model, effort = loop.bounding_model(), loop.study.scenario.solver.most_effort * in_full
    solved = model.search(loop.monitor, loop.gap_for(model), effort)
    is_cut_short = solved.outcome.search.stopped_by in ("time limit", "interrupt")
    loop.searches.insert(0 if is_cut_short else len(loop.searches), solved)
    # Where the model has no plan, this is its closest attempt, and the circuit may be kinder.
    return loop.if_promising(model, solved.outcome.plan)


def bounding_step(loop: CalibrationLoop) -> Iterator[Plan]:
    """Searches until the gap is closed, or the model is calibrated on the best plan itself."""
    for _ in range(_MOST_SEARCHES):
        if is_proven(loop) or (loop.searches and loop.searches[-1].model.basis is loop.basis):
            break
        plans = search_bounding_model(loop)
        if loop.best and loop.is_held_back() and (loop.is_large or len(loop.searches) > 1):
            break  # a plan like it has been replayed already
        yield from plans
    is_loose = bool(loop.searches) and loop.searches[-1].outcome.search.stopped_by == "effort"
    if is_loose and not is_proven(loop) and not (loop.is_large and loop.is_held_back()):
        yield from search_bounding_model(loop, in_full=True)
