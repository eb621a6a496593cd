"""A year in the user's own circuit, with the controls carried from one part of it to the next."""

import time
from dataclasses import replace

import numpy as np

from pvsize.checks.existing import with_existing_violations
from pvsize.core.arrays import Ints
from pvsize.core.deadline import out_of_time
from pvsize.core.errors import InputError
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import reinstalled
from pvsize.simulation.simulator import CircuitRun
from pvsize.simulation.validator import CircuitValidator

# A year takes about this many power flows a period: unbuilt, to calibrate, and to curtail.
_FLOWS_PER_PERIOD = 6


def replay_seconds(validator: CircuitValidator, periods: int) -> float:
    return _FLOWS_PER_PERIOD * validator.seconds_per_period * periods


class YearInCircuit:
    """`year` has its limits eased to the worst that the circuit has in any of these `parts`."""

    def __init__(
        self, validator: CircuitValidator, year: Study, built: Plan, parts: list[Ints]
    ) -> None:
        """Raises InputError if the circuit is too slow for the scenario's time limit."""
        simulator = self._simulator = validator.simulator
        seconds = replay_seconds(validator, len(year.profile))
        if seconds > year.scenario.solver.time_limit_s:
            raise self._too_slow(seconds)
        self._opened_s = time.perf_counter()
        self._built = built
        self._unbuilt_from = self._built_from = controls = simulator.start
        for periods in parts if year.scenario.limits.existing_violations == "no_worse" else ():
            part = year.during(periods)
            run = simulator.run(part.profile, start=controls)
            controls = run.controls[-1]
            year = replace(year, eased=with_existing_violations(part, run.readings).eased)
        self.year = year
        self._unbuilt: CircuitRun
        self._started_s = time.perf_counter()

    def check_pace(self, periods_done: int) -> None:
        """Raises InputError as soon as it is clear that the rest would not end in time."""
        now_s = time.perf_counter()
        rest_s = (now_s - self._started_s) * (len(self.year.profile) / periods_done - 1)
        if rest_s and out_of_time(rest_s):
            raise self._too_slow(now_s - self._opened_s + rest_s)

    def _too_slow(self, seconds: float) -> InputError:
        return InputError(
            f"that would take about {seconds:,.0f} s in {self._simulator.program}, which is more "
            "than solver.time_limit_s leaves"
        )

    def model(self, periods: Ints) -> Study:
        """To dispatch the periods that come next: calibrated with the PV as high as it can be."""
        part = self.year.during(periods)
        self._unbuilt = self._simulator.run(part.profile, start=self._unbuilt_from)
        validator = CircuitValidator(self._simulator, part, given=True, unbuilt=self._unbuilt)
        return validator.model_at(
            validator.curtail(reinstalled(part, self._built), out_of_time, start=self._built_from)
        )

    def replayed(self, model: Study, dispatch: Plan) -> tuple[Study, Plan]:
        """The first periods of the last `model` as they run in the circuit, which then moves on."""
        unbuilt = self._unbuilt.during(np.arange(len(model.profile)))
        validator = CircuitValidator(
            self._simulator, replace(model, calibration=None), True, unbuilt
        )
        trial = validator.curtail(dispatch, out_of_time, start=self._built_from)
        self._unbuilt_from, self._built_from = unbuilt.controls[-1], trial.flow.run.controls[-1]
        return validator.as_replayed(trial), trial.plan
