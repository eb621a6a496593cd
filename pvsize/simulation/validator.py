"""Plans run in the circuit, priced and checked there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pvsize.checks.assessment import Assessment, assess
from pvsize.checks.existing import with_existing_violations
from pvsize.checks.physics import Powers, physics_fault
from pvsize.core.arrays import Bools, Floats
from pvsize.core.coded import Coded
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.devices.registry import installed
from pvsize.network.conditions import conditions_of
from pvsize.simulation.agreement import disagreement
from pvsize.simulation.calibration import calibrated
from pvsize.simulation.curtailment import Curtailment
from pvsize.simulation.levels import Point, highest_holding
from pvsize.simulation.replayed import CircuitFlow, as_replayed
from pvsize.simulation.simulator import CircuitRun, Simulator

_BACKED_OFF = (0.9995, 0.99)  # of a plan; each try costs a replay and an independent run


def sites_of(plan: Plan) -> frozenset[tuple[str, int]]:
    """Each unit's device and bus."""
    return frozenset(
        (key, bus) for key, units in plan.items() for bus in np.flatnonzero(units.size).tolist()
    )


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Plan
    flow: CircuitFlow
    assessment: Assessment
    cut_for: Bools | bool = False  # the buses at which more of the plan gave too high a voltage
    is_confirmed: bool = False  # whether `flow` is from an independent run
    fault: Coded | None = None  # why that run cannot be trusted

    @property
    def holds(self) -> bool:
        return self.assessment.passed and self.fault is None

    @property
    def sites(self) -> frozenset[tuple[str, int]]:
        return sites_of(self.plan)

    @property
    def objective(self) -> float:
        """In the circuit, whether or not the plan holds there."""
        return self.assessment.cost.objective if self.assessment.cost else np.inf


class CircuitValidator:
    """`study` has the limits that plans must keep: under `no_worse`, eased in the circuit.

    The siting rules do not apply to `given` plans. `unbuilt` is the run with nothing built, from
    the controls' `start`, if it has been made already.

        with open_simulator(study) as simulator:
            validator = CircuitValidator(simulator, study)
            model = validator.model_at(validator.unbuilt)
            trial = validator.replay(find_plan(model, Monitor()).plan)
    """

    def __init__(
        self,
        simulator: Simulator,
        study: Study,
        given: bool = False,
        unbuilt: CircuitRun | None = None,
    ) -> None:
        self.simulator, self.given, self.replays = simulator, given, 0
        run = unbuilt or simulator.run(study.profile)
        self.study = with_existing_violations(study, run.readings)
        self._limits = conditions_of(self.study)
        nothing = Plan.empty(len(study.profile), len(study.feeder))
        self._unbuilt = CircuitFlow.of(study.feeder, run, nothing.injection)
        self.unbuilt = self._judged(nothing, self._unbuilt)
        self._models: dict[Trial, Study] = {}

    def replay(self, plan: Plan, start: Floats | None = None) -> Trial:
        """The plan as it is dispatched."""
        with self.simulator.carrying(plan):
            run = self.simulator.run(self.study.profile, plan.injection, start)
        return self.trial_of(plan, run)

    def curtail(
        self, plan: Plan, must_stop: Callable[[], bool] = lambda: False, start: Floats | None = None
    ) -> Trial:
        """The plan, with the units that can be curtailed cut back where the circuit needs that."""
        start = self.simulator.start if start is None else start
        curtailment = Curtailment(self.simulator, self.study, plan, self._unbuilt.run, start)
        with self.simulator.carrying(plan):
            curtailed = curtailment.run(must_stop)
        return replace(self.trial_of(*curtailed), cut_for=curtailment.too_high)

    def overvoltage_at_peak(self, plan: Plan) -> float:
        """From one power flow, in the period of the plan's highest output."""
        period = int(plan.injection.real.sum(axis=1).argmax())
        self.simulator.set_controls(self._unbuilt.run.controls[period])
        run = self.simulator.solve(self.study.profile, period, plan.injection[period])
        return float((run.v_high - self._limits.v_max[period])[1:].max())

    def smaller(self, plan: Plan, share: float) -> Plan:
        """That share of the plan. Given units keep their size, and only their output can shrink."""
        smaller = {}
        for device, units in installed(plan):
            reduced = device.dimmed if self.given else device.scaled
            smaller[device.key] = reduced(self.study, units, share)
        return Plan(smaller)

    def shrink(self, trial: Trial, must_stop: Callable[[], bool], to_beat: float = np.inf) -> Trial:
        """The largest copy of a failed plan that holds; or else the trial itself.

        The search is given up once the copies cost more than `to_beat`, and more than the plan.
        """
        smaller = partial(self.smaller, trial.plan)
        if trial.holds or not Point.of(self._limits, 0, self._unbuilt.run).holds:
            return trial
        if np.array_equal(smaller(0.0).injection, trial.plan.injection):
            return trial

        copies: dict[float, Trial] = {}
        dear = max(to_beat, trial.objective)

        def at(share: float) -> Point:
            copy = smaller(share)
            with self.simulator.carrying(copy):
                run = self.simulator.run(self.study.profile, copy.injection)
            copies[share] = self._judged(
                copy, CircuitFlow.of(self.study.feeder, run, copy.injection)
            )
            return Point.of(self._limits, share, run)

        def is_in_vain() -> bool:
            failed = [each.objective for each in copies.values() if not each.holds]
            return must_stop() or any(dear < each < np.inf for each in failed)

        failing = Point.of(self._limits, 1.0, trial.flow.run)
        held = highest_holding(at, failing, self.simulator.dead_band, is_in_vain)
        if held is None or not held.level:
            return trial
        too_high = np.any(trial.flow.run.v_high > self._limits.v_max + TOLERANCE, axis=0)
        return replace(copies[held.level], cut_for=too_high | trial.cut_for)

    def confirm(self, trial: Trial) -> Trial:
        """The plan in the program's independent run, which has the last word.

        It has a `fault` if that run is physically impossible, or is not the one of the trial. A
        plan that sits on a limit may pass it by the runs' noise, and is then backed off a little.
        """
        own = first = trial if trial.is_confirmed else self._run_independently(trial)
        for share in _BACKED_OFF:
            if own.holds or own.fault or not trial.holds:
                return own
            own = self._run_independently(self.replay(self.smaller(trial.plan, share)))
        if own.holds:
            return own
        worst = first.assessment.violations[0]
        message = f"a fresh run in {self.simulator.program} violates a limit: {worst.message}"
        return replace(first, fault=Coded("replay_disagrees", message, worst.where))

    def _run_independently(self, trial: Trial) -> Trial:
        plan, program = trial.plan, self.simulator.program
        run = self.simulator.independent_run(self.study, plan)
        flow = CircuitFlow.of(self.study.feeder, run, plan.injection)
        measured = Powers(run.delivered, run.consumed - run.generated, run.lost)
        is_measured = np.isfinite(measured).any(axis=1).all()
        replayed = as_replayed(self.study, flow, self._unbuilt)
        fault = physics_fault(replayed, plan, flow, measured if is_measured else None)
        fault = fault or disagreement(self.study, trial.flow.run, run, program)
        judged = self._judged(plan, flow)
        return replace(judged, cut_for=trial.cut_for, fault=fault, is_confirmed=True)

    def model_at(self, trial: Trial) -> Study:
        """For the solvers: the balanced model, calibrated on the trial's run, with its taps."""
        model = self._models.pop(trial, None) or calibrated(
            self.study, trial.flow, self.simulator.regulated, self._unbuilt.run
        )
        # Callers alternate between the best trial and the latest, and models are large.
        self._models = dict(list(self._models.items())[-1:]) | {trial: model}
        return model

    def as_replayed(self, *trials: Trial) -> Study:
        """For reports: a study whose power flows are these trials' runs."""
        return as_replayed(self.study, *(trial.flow for trial in trials), self._unbuilt)

    def trial_of(self, plan: Plan, run: CircuitRun) -> Trial:
        self.replays += 1
        return self._judged(plan, CircuitFlow.of(self.study.feeder, run, plan.injection))

    def _judged(self, plan: Plan, flow: CircuitFlow) -> Trial:
        replayed = as_replayed(self.study, flow, self._unbuilt)
        return Trial(plan, flow, assess(replayed, plan, self.given))
