"""A year in the user's own circuit, with the controls carried from one part of it to the next."""

from dataclasses import replace

import numpy as np

from pvsize.checks.existing import with_existing_violations
from pvsize.core.arrays import Ints
from pvsize.core.clock import Clock, OutOfTime
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import reinstalled
from pvsize.simulation.simulator import CircuitRun
from pvsize.simulation.validator import CircuitValidator

# After its run with nothing built, a period takes at least so many times as long again.
_LATER_RUNS = 3


class YearInCircuit:
    """`year` has its limits eased to the worst that the circuit has in any of these `parts`."""

    def __init__(
        self, validator: CircuitValidator, year: Study, built: Plan, parts: list[Ints], clock: Clock
    ) -> None:
        simulator = self._simulator = validator.simulator
        self.year, self._built, self._clock = year, built, clock
        self._unbuilt_from = self._built_from = controls = simulator.start
        self._started_s = clock.elapsed_s
        for periods in parts if year.scenario.limits.existing_violations == "no_worse" else ():
            part = self.year.during(periods)
            run = simulator.run(part.profile, start=controls)
            controls = run.controls[-1]
            self.year = replace(self.year, eased=with_existing_violations(part, run.readings).eased)
            self.check_pace((periods[-1] + 1) / (1 + _LATER_RUNS))
        self._unbuilt: CircuitRun
        self._started_s = clock.elapsed_s

    def check_pace(self, periods_done: float) -> None:
        """Raises OutOfTime as soon as it is clear that the rest would not end in time."""
        spent_s = self._clock.elapsed_s - self._started_s
        rest_s = spent_s * (len(self.year.profile) / periods_done - 1)
        if self._clock.must_stop(rest_s):
            raise OutOfTime(self._clock.elapsed_s + rest_s)

    def model(self, periods: Ints) -> Study:
        """To dispatch the periods that come next: calibrated with the PV as high as it can be."""
        part = self.year.during(periods)
        self._unbuilt = self._simulator.run(part.profile, start=self._unbuilt_from)
        validator = CircuitValidator(self._simulator, part, given=True, unbuilt=self._unbuilt)
        return validator.model_at(
            validator.curtail(
                reinstalled(part, self._built), self._clock.must_stop, start=self._built_from
            )
        )

    def replayed(self, model: Study, dispatch: Plan) -> tuple[Study, Plan]:
        """The first periods of the last `model` as they run in the circuit, which then moves on."""
        unbuilt = self._unbuilt.during(np.arange(len(model.profile)))
        validator = CircuitValidator(
            self._simulator, replace(model, calibration=None), True, unbuilt
        )
        trial = validator.curtail(dispatch, self._clock.must_stop, start=self._built_from)
        self._unbuilt_from, self._built_from = unbuilt.controls[-1], trial.flow.run.controls[-1]
        return validator.as_replayed(trial), trial.plan
