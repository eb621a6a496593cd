"""The runners-up on other sites, each made to hold in the circuit like the plan itself."""

from typing import NamedTuple

from pvsize.core.monitor import relative_gap
from pvsize.planning.circuit.loop import CalibrationLoop
from pvsize.simulation.validator import Trial

_MODEL_ERROR = 1e-4  # of the objective, which a calibration on other sites leaves in any case


class Ranked(NamedTuple):
    trial: Trial
    proven: bool


def runners_up(loop: CalibrationLoop) -> list[Ranked]:
    """In the model's order, and confirmed. The loop keeps any that beats its own best plan."""
    scenario, is_held_back = loop.study.scenario, loop.is_held_back()
    model = loop.model(loop.basis) if is_held_back else loop.bounding_model()
    solved = model.search(
        loop.monitor, scenario.solver.gap, scenario.solver.most_effort, scenario.alternatives.count
    )
    loop.searches += [] if is_held_back else [solved]
    found: list[Ranked] = []
    for plan, proven in solved.outcome.ranked:
        if found and loop.monitor.interrupted:
            break
        with loop.monitor.part() as part:
            own = CalibrationLoop(loop.validator, part)
            own.improve(plan, part)
        trial = own.confirm()
        loop.faults += own.faults
        if trial.holds:
            loop.keep(trial)
        # One that the circuit cut back may have lost its place to plans that were never ranked.
        lost = relative_gap(trial.objective, model.forecast(plan))
        found.append(Ranked(trial, proven and lost <= max(scenario.solver.gap, _MODEL_ERROR)))
    return found


def in_order(loop: CalibrationLoop, best: Ranked, found: list[Ranked]) -> list[Ranked]:
    """By their cost in the circuit. A place is proven if the model has the same order up to it."""
    wanted, held = loop.study.scenario.alternatives, [each for each in found if each.trial.holds]
    # A distance is kept from every better plan, so such a list has to stay in its order.
    if wanted.min_distance <= 1:
        held.sort(key=lambda each: each.trial.objective)
    ranked = [best]
    for each in held:
        if all(each.trial.sites != other.trial.sites for other in ranked):
            is_in_place = each is found[len(ranked)] if len(ranked) < len(found) else False
            ranked.append(Ranked(each.trial, ranked[-1].proven and each.proven and is_in_place))
    return ranked[: wanted.count]
