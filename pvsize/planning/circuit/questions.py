"""`solve` and `evaluate` in a circuit: plan generators in order, and then the bounding step.

Every plan goes through the same loop. The independent run has the last word.
"""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from pvsize.core.clock import Clock
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.devices.registry import installed
from pvsize.planning.circuit.alternatives import Ranked, runners_up
from pvsize.planning.circuit.bound import bounding_step, is_proven
from pvsize.planning.circuit.generators import FOR_DISPATCH, FOR_SITES, Generator, bounding_optimum
from pvsize.planning.circuit.loop import CalibrationLoop
from pvsize.planning.circuit.refusal import idle_violation, is_proof
from pvsize.planning.circuit.verdict import Verdict, refused, with_plan, without_plan
from pvsize.simulation.validator import CircuitValidator
from pvsize.solvers.program.problem import controllable_periods
from pvsize.solvers.search.gap import BoundError

_FOR_PLANS = 0.7  # of the time left; the rest is for the bound and the independent run


def plan_in_circuit(validator: CircuitValidator, monitor: Monitor) -> Verdict:
    loop, acting = CalibrationLoop(validator, monitor), controllable_periods(validator.study)
    loop.keep(validator.unbuilt)
    if found := idle_violation(validator, acting):
        return refused(loop, *found, acting)
    if not validator.simulator.is_balanced_model:
        _run(loop, FOR_SITES, monitor.share(_FOR_PLANS))
    others: list[Ranked] = []
    if validator.study.scenario.alternatives.count > 1 and not monitor.must_stop():
        others = runners_up(loop)
    _run(loop, [bounding_step], monitor)
    return with_plan(loop, others) if loop.confirm().holds else without_plan(loop)


def dispatch_in_circuit(validator: CircuitValidator, given: Plan, monitor: Monitor) -> Verdict:
    study, loop = validator.study, CalibrationLoop(validator, monitor)
    built = [device for device, units in installed(given) if units.size.any()]
    acting = np.flatnonzero(np.any([device.acting_periods(study) for device in built], axis=0))
    if acting.size and any(device.is_dispatched(study) for device in built):
        is_certain = bool((found := idle_violation(validator, acting)) and found[1])
        loop.improve(given, monitor)
        _run(loop, [bounding_optimum] if is_certain else [*FOR_DISPATCH, bounding_step], monitor)
    else:
        violations = loop.keep(validator.replay(given)).assessment.violations
        is_certain = any(is_proof(validator, each, given.injection) for each in violations)
        _run(loop, [bounding_optimum], monitor)
    return with_plan(loop, []) if loop.confirm().holds else without_plan(loop, is_certain)


def _run(loop: CalibrationLoop, generators: Iterable[Generator], clock: Clock) -> None:
    """Until the gap is closed. The first generator has its turn however short the time is."""
    with suppress(BoundError):  # the verdict meets it again, and reports it
        for generate in generators:
            for plan in generate(loop):
                loop.improve(plan, clock)
                if is_proven(loop) or clock.must_stop():
                    return
            if is_proven(loop) or clock.must_stop():
                return
