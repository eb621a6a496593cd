"""The one loop: replay a plan, calibrate the model on that run, and size the plan again."""

import numpy as np

from pvsize.core.clock import Clock
from pvsize.core.coded import Coded
from pvsize.core.monitor import Monitor, relative_gap
from pvsize.core.plan import Plan
from pvsize.core.violations import TOLERANCE
from pvsize.devices.registry import devices_in
from pvsize.network.conditions import conditions_of
from pvsize.planning.circuit.model import Model, Solved, is_large
from pvsize.simulation.validator import CircuitValidator, Trial

_MOST_ROUNDS = 8  # smooth corrections need three or four; taps that jump may never settle
_CURABLE_PU = 0.005  # by a little curtailment, however narrow the regulators' bands
_NEAR_ENOUGH = 0.01  # a smaller shortfall is seldom made up where regulators cause it
_SEARCH_GAP = 0.8  # of the gap asked for; the rest is for the model's error
_MOST_HELD = 3  # plans to fall back on, besides building nothing; each costs an independent run


class CalibrationLoop:
    """`best` is the cheapest plan so far that holds, and `latest` the last one tried."""

    def __init__(self, validator: CircuitValidator, monitor: Monitor) -> None:
        self.validator, self.simulator, self.monitor = validator, validator.simulator, monitor
        self.study, self.is_large = validator.study, is_large(validator.study)
        self._is_dear = self.is_large and self.simulator.dead_band > 0  # to curtail a plan in
        self.searches: list[Solved] = []  # of the bounding model, the most trusted last
        self.at_own_taps: Solved | None = None  # of a model with no extra room
        self.faults: list[Coded] = []  # why the independent run rejected a plan
        self._held: list[Trial] = []  # the cheapest first
        self._ideal = np.inf, validator.unbuilt.plan  # the lowest forecast so far, and its plan
        self.latest = validator.unbuilt

    @property
    def best(self) -> Trial | None:
        return self._held[0] if self._held else None

    @property
    def basis(self) -> Trial:
        """The run to calibrate the next model on."""
        return self.best or self.latest

    @property
    def shortfall(self) -> float:
        """How far the best plan is from the cheapest that any model has offered, like a gap."""
        return relative_gap(self.best.objective, self._ideal[0]) if self.best else 0.0

    def is_held_back(self) -> bool:
        """Whether that cheapest plan needs the taps or capacitors to stand as they do not now."""
        if not (reached := self.simulator.control_reach > 0).any():
            return False
        model = conditions_of(self.validator.model_at(self.basis))
        voltage = np.abs(model.flow(self._ideal[1].injection).voltage)
        excess = np.maximum(voltage - model.v_max, model.v_min - voltage)
        return bool((excess[:, reached] > TOLERANCE).any())

    def needs_other_plans(self) -> bool:
        return not self._is_near_enough() and self.is_held_back()

    def _is_near_enough(self) -> bool:
        return self._is_dear and self.best is not None and self.shortfall < _NEAR_ENOUGH

    def gap_for(self, model: Model) -> float:
        """For a search. One that is far finer than the shortfall is slow, and closes nothing."""
        useful = self.is_held_back() * self.shortfall * (1 if is_large(model.study) else 0.1)
        return max(_SEARCH_GAP * self.study.scenario.solver.gap, useful)

    def model(self, basis: Trial, bands: float = 0.0) -> Model:
        """For drafts. Behind regulators, it has room for the taps to make so many dead `bands`."""
        above = np.where(self.simulator.behind_regulator, bands * self.simulator.dead_band, 0.0)
        study = self.study
        may_sag = any(d.two_way or d.injects_reactive_power(study) for d in devices_in(study))
        # Otherwise a voltage falls only because a tap does, which the regulator would put right.
        below = above if may_sag else self.simulator.control_reach
        return Model(self.validator, basis, below, above)

    def bounding_model(self) -> Model:
        """It has room for wherever the taps and capacitors may go, so its bound allows for them."""
        reach = self.simulator.control_reach
        return Model(self.validator, self.basis, reach, reach)

    def keep(self, trial: Trial) -> Trial:
        self.latest = trial
        if trial.holds:
            held = sorted([*self._held, trial], key=lambda each: each.objective)
            self._held = held[:_MOST_HELD] + [each for each in held[_MOST_HELD:] if not each.sites]
            self.monitor.note_plan(trial.objective)
        return trial

    def if_promising(self, model: Model, plan: Plan | None) -> list[Plan]:
        """The plan, if it is new and the model expects enough of it to be worth a replay."""
        if plan is None:
            return []
        if (forecast := model.forecast(plan)) < self._ideal[0]:
            self._ideal = forecast, plan
        is_new = not np.array_equal(plan.injection, self.latest.plan.injection)
        return [plan] if is_new and self._gains(forecast, self.best) else []

    def is_hopeless(self, plan: Plan) -> bool:
        """Whether, in a large circuit, regulators leave it too far over a limit to be cut back."""
        curable = max(self.simulator.dead_band / 2, _CURABLE_PU)
        return self._is_dear and self.validator.overvoltage_at_peak(plan) > curable

    def improve(self, plan: Plan, clock: Clock) -> None:
        """Replay the plan, and size it again on the same sites for as long as that pays."""
        if self.best and self.best.sites and self.is_hopeless(plan):
            return
        setbacks_left = 1 if self.is_large else 2
        for _ in range(_MOST_ROUNDS):
            self.monitor.report(f"replaying in {self.simulator.program}")
            before, trial = self.best, self.validator.curtail(plan, clock.must_stop)
            to_beat = before.objective if before else np.inf
            trial = self.keep(self.validator.shrink(trial, clock.must_stop, to_beat))
            is_better = trial.holds and self._gains(trial.objective, before)
            setbacks_left -= bool(before and before.sites and not is_better)
            is_done = not setbacks_left or (self._is_near_enough() and self.is_held_back())
            if is_done or clock.must_stop():
                return
            model = self.model(trial)
            if not (sized := self.if_promising(model, model.resized(trial.plan, self.monitor))):
                return
            (plan,) = sized

    def _gains(self, objective: float, over: Trial | None) -> bool:
        """By enough to matter beside the gap. Replays of a large circuit must earn more."""
        least = max(self.study.scenario.solver.gap / 10, self.is_large * self.shortfall / 4)
        return not over or relative_gap(over.objective, objective) > max(least, TOLERANCE)

    def confirm(self) -> Trial:
        """The best plan that holds in an independent run too; or else the last one that fails."""
        fallbacks, self._held = self._held, []
        for trial in fallbacks or [self.latest]:
            if self.keep(self.validator.confirm(trial)).holds:
                break
            self.faults += filter(None, [self.latest.fault])
        return self.latest
