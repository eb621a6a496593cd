"""Replay a plan, correct the model, and plan again on the same sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.arrays import Bools
from pvsize.core.outcome import Outcome
from pvsize.core.plan import Plan
from pvsize.core.result import Cost
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.simulation.judge import Judge, Trial
from pvsize.solvers.monitor import Monitor, gap_scale
from pvsize.solvers.problem import controllable_periods

_MOST_ROUNDS = 8  # smooth corrections need three or four; taps that jump may never settle
_MOST_SETBACKS = 2  # rounds that bring no better plan
_SMALLEST_GAIN = 1e-6  # of the objective; less is the noise of the circuit's power flow
_WHOLE_RANGE_PU = 0.2  # of a regulator
_NEAR_LIMIT_PU = 1e-4  # counts as on the limit; more spends rounds on plans that have room

Replan = Callable[[Study, Plan, Monitor], Plan | None]  # on a calibrated model, at a plan's sites


@dataclass(frozen=True, eq=False)
class Solved:
    """What the solvers found on one calibration of the model."""

    basis: Trial  # the run that it was calibrated on
    model: Study
    outcome: Outcome

    def cost_of(self, trial: Trial) -> Cost | None:
        return assess(self.model, trial.plan, given=True).cost


class Rounds:
    """`best` is the cheapest plan so far that holds, and `latest` the last one tried."""

    def __init__(self, judge: Judge, monitor: Monitor) -> None:
        self.judge, self.monitor = judge, monitor
        self.latest = judge.unbuilt
        self.best: Trial | None = None
        self._held: list[Plan] = []  # each was the best in its time
        regulated = judge.simulator.regulated
        self._behind_regulator = judge.study.feeder.sum_above(regulated.astype(float)) > 0.5

    def keep(self, trial: Trial) -> Trial:
        self.latest = trial
        if trial.holds and (self.best is None or trial.objective < self.best.objective):
            self.best = trial
            self._held.append(trial.plan)
            self.monitor.note_plan(trial.objective)
        return trial

    def attempt(self, plan: Plan) -> Trial:
        """As much of the plan as the circuit allows."""
        self.monitor.report(f"replaying in {self.judge.simulator.program}")
        trial = self.judge.curtail(plan, self.monitor.must_stop)
        return self.keep(self.judge.shrink(trial, self.monitor.must_stop))

    def gains(self, trial: Trial | None, over: Trial | None) -> bool:
        """Whether it holds, and is cheaper by enough to matter beside the gap asked for."""
        if trial is None or not trial.holds or over is None or not over.holds:
            return trial is not None and trial.holds
        least = max(self.judge.study.scenario.solver.gap / 4, _SMALLEST_GAIN)
        return over.objective - trial.objective > least * gap_scale(over.objective)

    def with_regulator_room(self, trial: Trial, lift_pu: float = _WHOLE_RANGE_PU) -> Study:
        """The model, with higher voltages allowed behind regulators.

        Its taps are fixed. The circuit's step down as PV grows, and so may leave more room.
        """
        model = self.judge.model_at(trial)
        conditions = conditions_of(model)
        v_max = conditions.v_max + lift_pu * self._behind_regulator
        return replace(model, calibration=replace(conditions, v_max=v_max))

    def at_v_max(self, trial: Trial) -> Bools:
        """The buses that meet their upper voltage limit in a period in which devices act."""
        study = self.judge.study
        feeding = np.flatnonzero(trial.plan.injection.any(axis=1))
        acting = np.union1d(feeding, controllable_periods(study))
        highest = trial.flow.run.v_high[acting].max(axis=0, initial=0)
        return highest > study.limits.v_max - _NEAR_LIMIT_PU

    def is_held_back(self, trial: Trial) -> bool:
        """Whether the plan meets an upper voltage limit that a regulator might make room under."""
        return bool(self.at_v_max(trial)[self._behind_regulator].any())

    def refine(self, trial: Trial, replan: Replan) -> Trial:
        """The best trial that rounds on these sites bring; the last one if none holds."""

        def following(model: Study, trial: Trial) -> Trial | None:
            with self.monitor.part(1.0, is_draft=True) as monitor:
                plan = None if monitor.must_stop() else replan(model, trial.plan, monitor)
            if plan is None or np.array_equal(plan.injection, trial.plan.injection):
                return None
            return self.attempt(plan)

        lift_pu = self.judge.simulator.dead_band
        while self.is_held_back(trial) and (
            tried := following(self.with_regulator_room(trial, lift_pu), trial)
        ):
            if not self.gains(tried, trial):
                break
            trial = tried

        best, setbacks = trial, 0
        for _ in range(_MOST_ROUNDS):
            if (tried := following(self.judge.model_at(trial), trial)) is None:
                break
            before, trial = trial, tried
            setbacks += best.holds and not self.gains(trial, best)
            if not best.holds or (trial.holds and trial.objective < best.objective):
                best = trial
            is_still = trial.holds and not (self.gains(trial, before) or self.gains(before, trial))
            if is_still or setbacks == _MOST_SETBACKS:
                break
        return best

    def confirmed(self, trial: Trial) -> Trial:
        """The plan's run from start to end, as curtailing pieces one together from trials."""
        simulator = self.judge.simulator
        if simulator.is_balanced_model or trial is self.judge.unbuilt:
            return trial
        return self.judge.shrink(self.judge.replay(trial.plan), self.monitor.must_stop)

    def confirm_best(self) -> None:
        """One that fails gives way to the best before it."""
        self.best = self.best and self.confirmed(self.best)
        while self.best and not self.best.holds:
            self.latest = self.best
            self._held.pop()
            self.best = self.judge.replay(self._held[-1]) if self._held else None
