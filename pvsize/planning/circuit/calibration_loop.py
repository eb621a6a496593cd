"""Replay a plan, correct the model, and plan again on the same sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.arrays import Bools
from pvsize.core.monitor import Monitor, gap_scale
from pvsize.core.plan import Plan
from pvsize.core.result import Cost
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import conditions_of
from pvsize.simulation.validator import CircuitValidator, Trial
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.program.problem import controllable_periods
from pvsize.solvers.siting import find_plan

ROUGH_GAP = 0.01  # where regulators hold a large circuit's plans back, the gap is seldom less
# Of the gap asked for. The rest is for what the circuit then takes off the plan.
_SEARCH_GAP = 0.8
# Of the time left. The rest is for the rounds that make the search's plan hold.
_SEARCH_TIME = 0.85
_MOST_ROUNDS = 8  # smooth corrections need three or four; taps that jump may never settle
_MOST_SETBACKS = 2  # rounds that bring no better plan
_SMALLEST_GAIN = 1e-6  # of the objective; less is the noise of the circuit's power flow
_CURABLE_PU = 0.005  # by a little curtailment, however narrow the regulators' bands
_NEAR_LIMIT_PU = 1e-4  # counts as on the limit; more spends rounds on plans that have room

Replan = Callable[[Study, Plan, Monitor], Plan | None]  # on a calibrated model, at a plan's sites
SiteSet = frozenset[tuple[str, int]]  # each unit's device and bus


def sites_of(plan: Plan) -> SiteSet:
    return frozenset(
        (key, bus) for key, units in plan.items() for bus in np.flatnonzero(units.size).tolist()
    )


@dataclass(frozen=True, eq=False)
class Solved:
    """What the solvers found on one calibration of the model."""

    model: Study
    outcome: Outcome
    is_voltage_limited: bool = False  # its plan needs room that the circuit's controls did not make
    gap_at_own_taps: float | None = None  # the best plan's then, in a model without that room

    def cost_of(self, plan: Plan) -> Cost | None:
        return assess(self.model, plan, given=True).cost


class CalibrationLoop:
    """`best` is the cheapest plan so far that holds, and `latest` the last one tried.

    `gap` is the one worth working for, which on a large model may be wider than the one asked for.
    """

    def __init__(self, validator: CircuitValidator, monitor: Monitor) -> None:
        self.validator, self.monitor = validator, monitor
        self.latest = validator.unbuilt
        self.best: Trial | None = None
        study = validator.study
        self.was_hurried = False  # whether time ended a part of the search, with some kept back
        self.gap = study.scenario.solver.gap
        self.is_large = (
            len(study.feeder) * len(controllable_periods(study))
            > study.tuning.large_circuit_from_bus_periods
        )
        self.tried: set[SiteSet] = set()
        self._held: list[Plan] = []  # each was the best in its time

    @property
    def basis(self) -> Trial:
        """The run to calibrate the next model on."""
        return self.best or self.latest

    @property
    def is_late(self) -> bool:
        return self.was_hurried or self.monitor.must_stop()

    def keep(self, trial: Trial) -> Trial:
        self.latest = trial
        self.tried.add(sites_of(trial.plan))
        if trial.holds and (self.best is None or trial.objective < self.best.objective):
            self.best = trial
            self._held.append(trial.plan)
            self.monitor.note_plan(trial.objective)
        return trial

    def search(self, model: Study, wanted: int = 1, is_draft: bool = True) -> Solved:
        model = model.with_keys("solver", gap=_SEARCH_GAP * self.gap)
        model = model.with_keys("alternatives", count=wanted)
        model = model.with_keys("solver", effort=0.0) if is_draft else model
        with self.monitor.part(_SEARCH_TIME) as monitor:
            return Solved(model, find_plan(model, monitor))

    def attempt(self, plan: Plan) -> Trial:
        """As much of the plan as the circuit allows."""
        self.monitor.report(f"replaying in {self.validator.simulator.program}")
        trial = self.validator.curtail(plan, self.monitor.must_stop)
        return self.keep(self.validator.shrink(trial, self.monitor.must_stop))

    def gains(self, trial: Trial | None, over: Trial | None) -> bool:
        """Whether it holds, and is cheaper by enough to matter beside the gap asked for."""
        if trial is None or not trial.holds or over is None or not over.holds:
            return trial is not None and trial.holds
        least = max(self.gap / 4, _SMALLEST_GAIN)
        return over.objective - trial.objective > least * gap_scale(over.objective)

    def at_v_max(self, trial: Trial) -> Bools:
        """The buses whose upper voltage limit cut the plan, or is met while devices act."""
        study = self.validator.study
        feeding = np.flatnonzero(trial.plan.injection.any(axis=1))
        acting = np.union1d(feeding, controllable_periods(study))
        highest = trial.flow.run.v_high[acting].max(axis=0, initial=0)
        return (highest > study.limits.v_max - _NEAR_LIMIT_PU) | trial.cut_for

    def is_voltage_limited(self, trial: Trial) -> bool:
        """Whether the plan meets an upper voltage limit that a regulator might make room under."""
        return bool(self.at_v_max(trial)[self.validator.simulator.behind_regulator].any())

    def needs_other_controls(self, plan: Plan | None) -> bool:
        """Whether it violates a limit that controls act on, with them as in the best plan."""
        reached = self.validator.simulator.control_reach > 0
        if plan is None or not reached.any():
            return False
        model = conditions_of(self.validator.model_at(self.basis))
        voltage = np.abs(model.flow(plan.injection).voltage)
        excess = np.maximum(voltage - model.v_max, model.v_min - voltage)
        return bool((excess[:, reached] > TOLERANCE).any())

    def is_hopeless(self, plan: Plan) -> bool:
        """Whether, in a large circuit, regulators leave it too far over a limit for a replay."""
        band = self.validator.simulator.dead_band
        curable = max(band / 2, _CURABLE_PU)
        return bool(self.is_large and band and self.validator.overvoltage_at_peak(plan) > curable)

    def grow_and_refine(self, trial: Trial, replan: Replan) -> Trial:
        """First with a dead band's more room, for as long as the regulators make it."""
        band = self.validator.simulator.dead_band
        while self.is_voltage_limited(trial) and (tried := self._following(trial, replan, band)):
            if not self.gains(tried, trial):
                break
            trial = tried
        return self.refine(trial, replan)

    def refine(self, trial: Trial, replan: Replan) -> Trial:
        """The best trial that rounds on these sites bring; the last one if none holds."""
        best, setbacks = trial, 0
        for _ in range(_MOST_ROUNDS):
            if (tried := self._following(trial, replan)) is None:
                break
            before, trial = trial, tried
            setbacks += best.holds and not self.gains(trial, best)
            if not best.holds or (trial.holds and trial.objective < best.objective):
                best = trial
            is_still = trial.holds and not (self.gains(trial, before) or self.gains(before, trial))
            if is_still or setbacks == _MOST_SETBACKS:
                break
        return best

    def _following(self, trial: Trial, replan: Replan, room_pu: float = 0.0) -> Trial | None:
        if self.monitor.must_stop():
            return None
        with self.monitor.part() as monitor:
            plan = replan(self.validator.model_at(trial, room_pu), trial.plan, monitor)
        if plan is None or np.array_equal(plan.injection, trial.plan.injection):
            return None
        return self.attempt(plan)

    def confirmed(self, trial: Trial) -> Trial:
        """The plan's run from start to end, as curtailing pieces one together from trials."""
        simulator = self.validator.simulator
        if simulator.is_balanced_model or trial is self.validator.unbuilt:
            return trial
        replayed = replace(self.validator.replay(trial.plan), cut_for=trial.cut_for)
        return self.validator.shrink(replayed, self.monitor.must_stop)

    def confirm_best(self) -> None:
        """One that fails gives way to the best before it."""
        self.best = self.best and self.confirmed(self.best)
        while self.best and not self.best.holds:
            self.latest = self.best
            self._held.pop()
            self.best = self.validator.replay(self._held[-1]) if self._held else None
