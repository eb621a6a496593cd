"""`solve` and `evaluate` on a bipolar feeder.

The monopolar equivalent gives the first sites and the bound. The three-wire power flow chooses the
poles, settles the sites and sizes, and has the last word.
"""

from dataclasses import replace

import numpy as np

from pvsize.checks.accounts import from_storage, total_investment
from pvsize.checks.assessment import assess
from pvsize.core.arrays import Bools
from pvsize.core.coded import NO_CAUSE, Coded
from pvsize.core.monitor import Monitor, relative_gap
from pvsize.core.plan import Installation, Plan
from pvsize.core.result import VERIFIED, Bound
from pvsize.core.study import Study
from pvsize.devices.pv.poles import allowed_poles
from pvsize.devices.registry import PV, devices_in
from pvsize.planning.bipolar.bound import BoundingModel, bounding_model
from pvsize.planning.bipolar.descent import Descent
from pvsize.planning.bipolar.sizing import Sizing
from pvsize.planning.circuit.loop import CalibrationLoop
from pvsize.planning.circuit.model import Model
from pvsize.planning.circuit.questions import dispatch_in_circuit, plan_in_circuit
from pvsize.planning.circuit.refusal import idle_violation
from pvsize.planning.circuit.verdict import Verdict, refused
from pvsize.simulation.bipolar import BipolarFeeder
from pvsize.simulation.validator import CircuitValidator, Trial
from pvsize.solvers.dispatch import GIVEN, with_sizes_fixed
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.program.problem import controllable_periods
from pvsize.solvers.search.gap import BoundError, gap_to
from pvsize.solvers.siting import find_plan

_NOISE = 1e-5  # per unit; a smaller plant is none
# The equivalent's loose cones are searched up to so many buses times periods for each unit of
# effort. Beyond that, a minute's search hardly raises the bound.
_LOOSE_UP_TO = 600
_FOR_THE_SITES, _FOR_THE_POLES = 0.4, 0.7  # each a share of the time that is left


def plan_on_poles(
    study: Study, given: Plan | None, monitor: Monitor
) -> tuple[CircuitValidator, Verdict]:
    """Return the verdict, and a validator whose study has the plan's poles."""
    validator = CircuitValidator(BipolarFeeder(study), study, given is not None)
    study = validator.study if given is None else with_sizes_fixed(validator.study, given)
    acting, allowed = controllable_periods(study), allowed_poles(study)
    if found := idle_violation(validator, acting):
        if given is not None:
            return validator, dispatch_in_circuit(validator, given, monitor)
        loop = CalibrationLoop(validator, monitor)
        return validator, refused(loop, *found, acting)
    model = bounding_model(study, allowed)
    # Allowing curtailment only lowers the bound, and makes its search far quicker.
    solver, curtailing = study.scenario.solver, model.study.with_keys("pv", dispatch="curtail")
    bounded = _searched(curtailing, monitor, 0.5 * solver.gap, 0.0)

    first = given or bounded.plan or validator.unbuilt.plan
    if len(devices_in(study)) > 1:  # batteries are planned as in any circuit, and then held
        with monitor.part(_FOR_THE_SITES) as part:
            verdict = (
                dispatch_in_circuit(validator, given, part)
                if given
                else plan_in_circuit(validator, part)
            )
        first = verdict.trials[0].plan
    monitor.report("choosing the poles")
    validator, trial = _on_best_poles(validator, study, allowed, first, monitor)
    is_loose = bounded.search.stopped_by == "effort" or not PV.is_curtailable(study)
    is_small = len(study.feeder) * len(acting) < _LOOSE_UP_TO * solver.most_effort
    if is_loose and is_small and bounded.bound.lower is not None and not monitor.must_stop():
        # A search far finer than what the equivalent leaves out would close nothing.
        modelled = assess(model.study, trial.plan).cost
        own = modelled.objective + model.constant if modelled and trial.holds else np.inf
        gap = max(0.5 * solver.gap, 0.2 * relative_gap(trial.objective, own))
        again = _searched(model.study, monitor, gap, solver.most_effort)
        if again.status == "infeasible" or (again.bound.lower or -np.inf) > bounded.bound.lower:
            bounded = again
    if not trial.holds:
        return validator, Verdict(_without_plan(validator, trial, bounded, monitor), (trial,))
    monitor.note_plan(trial.objective)
    return validator, Verdict(_with_bound(validator, trial, model, bounded, monitor), (trial,))


def _searched(model: Study, monitor: Monitor, gap: float, effort: float) -> Outcome:
    with monitor.part(_FOR_THE_SITES if not effort else 0.9) as part:
        return find_plan(model.with_keys("solver", gap=gap, effort=effort), part)


def _on_best_poles(
    validator: CircuitValidator, study: Study, allowed: Bools, first: Plan, monitor: Monitor
) -> tuple[CircuitValidator, Trial]:
    """Improve the `first` plan's PV. If no plants are found that hold, return that plan itself."""
    start, budget = validator.replay(first), study.scenario.economics.budget
    others = Plan({key: units for key, units in first.items() if key != PV.key})
    left = np.inf if budget is None else budget - total_investment(study, others)
    sizing = Sizing(study, from_storage(first), start.flow.substation.real, left)
    buses = np.flatnonzero((first.pv.size > 0) | study.pv.required).tolist()
    descent = Descent(sizing, allowed, monitor.share(_FOR_THE_POLES))
    best = descent.best_from(buses, first.pv.output.real[sizing.sunny][:, buses])
    if best.objective == np.inf:
        return validator, validator.confirm(start)

    assert study.poles is not None
    poles, size, output = study.poles.copy(), 0 * first.pv.size, 0 * first.pv.output
    for (bus, pole), own, dispatch in zip(best.connections, best.size, best.output.T, strict=True):
        if own > _NOISE or study.pv.min_size[bus]:
            poles[bus], size[bus], output[sizing.sunny, bus] = pole, own, dispatch
    plants = Installation(size, output)
    plants = PV.trimmed(study, plants) if study.scenario.minimises_losses else plants
    connected = replace(validator.study, poles=poles)
    other = CircuitValidator(BipolarFeeder(connected), connected, validator.given)
    trials = (other, other.replay(first.with_units(pv=plants))), (validator, start)
    validator, trial = min(trials, key=lambda each: (not each[1].holds, each[1].objective))
    return validator, validator.confirm(trial)


def _recorded(trial: Trial, bounded: Outcome, monitor: Monitor, is_given: bool) -> Outcome:
    record = {"relaxations": monitor.relaxations, "incumbents": monitor.incumbents}
    stopped = {"stopped_by": monitor.stop_reason} if monitor.was_cut_short else {}
    return Outcome(
        status="feasible",
        search=bounded.search.model_copy(update=record | stopped),
        timing=monitor.timing,
        cause=GIVEN,
        plan=trial.plan,
        bound=Bound(scope="given plan" if is_given else "profile"),
        warnings=tuple(each for each in bounded.warnings if each.code == "proof_contradicted"),
    )


def _without_plan(
    validator: CircuitValidator, trial: Trial, bounded: Outcome, monitor: Monitor
) -> Outcome:
    outcome, study = _recorded(trial, bounded, monitor, validator.given), validator.study
    worst = next(iter(trial.assessment.violations), None)
    is_only_run = not any(each.is_dispatched(study) for each in devices_in(study))
    is_certain = bounded.status == "infeasible"
    if validator.given and (is_certain or (is_only_run and worst and worst.limit != "power_flow")):
        return outcome  # which assembly calls infeasible, with its violations
    cause = Coded("no_plan_keeps_limits", "no plan keeps every limit")
    if not is_certain:
        text = "no plan was found that holds on all three wires, and none is proven impossible"
        cause = trial.fault or Coded("no_plan_found", text)
    return replace(
        outcome, status="infeasible" if is_certain else "failed", cause=cause, violation=worst
    )


def _with_bound(
    validator: CircuitValidator,
    trial: Trial,
    model: BoundingModel,
    bounded: Outcome,
    monitor: Monitor,
) -> Outcome:
    outcome, study = _recorded(trial, bounded, monitor, validator.given), validator.study
    lower = np.inf if bounded.status == "infeasible" else bounded.bound.lower
    try:
        bound = gap_to(trial.objective, -np.inf if lower is None else lower + model.constant)
    except BoundError as error:
        return replace(outcome, cause=error.warning, warnings=(*outcome.warnings, error.warning))
    outcome = replace(outcome, bound=bound.model_copy(update={"scope": outcome.bound.scope}))
    assert study.poles is not None
    if trial.sites and not study.poles[trial.plan.pv.size > 0].any() and not monitor.must_stop():
        outcome = Model(validator, trial).with_prices(outcome, monitor) or outcome
    if validator.given:
        return outcome
    if bound.gap is not None and bound.gap <= max(study.scenario.solver.gap, 1e-6):
        return replace(outcome, status="optimal", cause=NO_CAUSE)
    if monitor.was_cut_short:
        return replace(outcome, cause=monitor.came_before("the gap closed"))
    text = (
        "the plan holds on all three wires. The bound allows for the most that any plan could gain "
        "from the unbalance between the poles, which leaves the gap open"
    )
    text += ". On a large feeder it also allows for curtailment" * (not PV.is_curtailable(study))
    is_searched = bounded.status == "optimal" or bounded.status not in VERIFIED
    return replace(
        outcome, cause=Coded("unbalance_allowed_for", text) if is_searched else bounded.cause
    )
