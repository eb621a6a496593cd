"""The balanced model as one trial calibrates it, and the solvers' work on that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvsize.checks.assessment import Assessment, assess
from pvsize.core.arrays import Floats
from pvsize.core.monitor import Monitor, gap_scale
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import reinstalled
from pvsize.simulation.calibration import widened, with_taps_following
from pvsize.simulation.trunk import Trunk
from pvsize.simulation.validator import CircuitValidator, Trial
from pvsize.solvers.dispatch import given_outcome, with_sizes_fixed
from pvsize.solvers.heuristics.resizing import priced, resized, rounded
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.program.problem import controllable_periods
from pvsize.solvers.siting import find_plan

Room = Floats | float  # in per unit of voltage, by bus

_SEARCH_TIME = 0.85  # of the time left; the rest is for making the search's plan hold
_MOST_TAP_ROUNDS = 6  # each about halves what the taps have yet to move


def is_large(study: Study) -> bool:
    bus_periods = len(study.feeder) * len(controllable_periods(study))
    return bus_periods > study.tuning.large_circuit_from_bus_periods


class Model:
    """Its taps stand as in the run of `basis`, and its voltage limits have extra room by bus.

    A large feeder's `study` has only its trunk, but plans go in and out on the whole feeder.
    """

    def __init__(
        self, validator: CircuitValidator, basis: Trial, below: Room = 0.0, above: Room = 0.0
    ) -> None:
        self.basis, self._simulator, self._given = basis, validator.simulator, validator.given
        study = widened(validator.model_at(basis), below, above)
        study = with_sizes_fixed(study, basis.plan) if self._given else study
        needed = np.any([siting.allowed for siting in study.sitings.values()], axis=0)
        needed |= not (needed.any() and is_large(study)) or self._simulator.is_balanced_model
        self._trunk = Trunk(study, needed, basis.plan.injection)
        self.study, self.regulated = self._trunk.study, self._simulator.regulated[self._trunk.buses]
        # The model has the run's substation power, so only the losses that the objective counts
        # can differ there. That difference is part of the calibration.
        modelled = self.assess(basis.plan).cost
        self._offset = basis.objective - modelled.objective if modelled else np.inf

    def assess(self, plan: Plan) -> Assessment:
        return assess(self.study, self._trunk.on_trunk(plan), given=True)

    def forecast(self, plan: Plan) -> float:
        """The objective that the plan would have in the circuit, if the model were right."""
        cost = self.assess(plan).cost
        return cost.objective + self._offset if cost else np.inf

    def error_in_cost(self, trial: Trial) -> float | None:
        """As a share of the trial's annual cost."""
        modelled, real = self.assess(trial.plan).cost, trial.assessment.cost
        return (modelled.total - real.total) / gap_scale(real.total) if modelled and real else None

    def on_feeder(self, plan: Plan | None) -> Plan | None:
        return plan and self._trunk.on_feeder(plan)

    def draft(self, monitor: Monitor, gap: float) -> Plan | None:
        """A good plan. A large model's sites are rounded from the best spread, with no search."""
        if not is_large(self.study):
            return self.search(monitor, gap).outcome.plan
        with monitor.part() as part:
            plan = self.on_feeder(rounded(self.study, part))
        return plan and self.resized(plan, monitor)

    def resized(self, plan: Plan, monitor: Monitor) -> Plan | None:
        """The best sizes and dispatch on the plan's sites, as regulators hold their voltage."""
        study, found = self.study, None
        held_at = self.basis.flow.run.v_mean[:, self._trunk.buses]
        for _ in range(_MOST_TAP_ROUNDS):
            with monitor.part() as part:
                if (sized := resized(study, self._trunk.on_trunk(plan), part)) is None:
                    break
            found = self._trunk.on_feeder(sized)
            study, moved = with_taps_following(study, self.regulated, held_at, sized.injection)
            if moved <= self._simulator.dead_band / 8 or monitor.must_stop():
                break
        return found

    def search(
        self, monitor: Monitor, gap: float, effort: float = 0.0, wanted: int = 1
    ) -> "Solved":
        """With proof, for the `wanted` best plans. Loose cones take `effort` to close."""
        study = self.study.with_keys("solver", gap=gap, effort=effort)
        study = study.with_keys("alternatives", count=wanted)
        known = self._trunk.on_trunk(self.basis.plan)
        with monitor.part(_SEARCH_TIME) as part:
            if self._given:
                outcome = given_outcome(study, reinstalled(study, known), part)
            else:
                outcome = find_plan(study, part, known if known.injection.any() else None)
        outcome = replace(
            outcome,
            plan=self.on_feeder(outcome.plan),
            ranked=tuple((self._trunk.on_feeder(plan), proven) for plan, proven in outcome.ranked),
            binding=tuple(map(self._trunk.located, outcome.binding)),
        )
        return Solved(self, outcome)

    def with_prices(self, outcome: Outcome, monitor: Monitor) -> Outcome | None:
        """The outcome with the limits that bind on the sites of the basis, if they are found."""
        with monitor.part() as part:
            if (own := priced(self.study, self._trunk.on_trunk(self.basis.plan), part)) is None:
                return None
        binding = [each for each in own.binding if each.periods or not self._given]
        binding = [self._trunk.located(each) for each in binding]
        return replace(outcome, binding=tuple(binding), max_mismatch_pu=own.max_mismatch_pu)


class Solved(NamedTuple):
    model: Model
    outcome: Outcome
