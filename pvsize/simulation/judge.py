"""Plans run in the circuit, priced and checked there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvsize.checks.assessment import Assessment, assess
from pvsize.checks.existing import with_existing_violations
from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.simulation.calibration import calibrated
from pvsize.simulation.curtailment import curtailed_to_limits
from pvsize.simulation.replayed import CircuitFlow, as_replayed
from pvsize.simulation.simulator import Run, Simulator


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Plan
    flow: CircuitFlow
    assessment: Assessment

    @property
    def holds(self) -> bool:
        return self.assessment.passed

    @property
    def objective(self) -> float:
        """In the circuit, whether or not the plan holds there."""
        return self.assessment.cost.objective if self.assessment.cost else np.inf


class Judge:
    """`study` has the limits that plans must keep: under `no_worse`, eased in the circuit.

    The siting rules do not apply to `given` plans. `unbuilt` is the run with nothing built, from
    the controls' `start`, if it has been made already.

        with open_simulator(study) as simulator:
            judge = Judge(simulator, study)
            model = judge.model_at(judge.unbuilt)
            trial = judge.replay(find_plan(model, Monitor()).plan)
    """

    def __init__(
        self, simulator: Simulator, study: Study, given: bool = False, unbuilt: Run | None = None
    ) -> None:
        self.simulator, self.given, self.replays = simulator, given, 0
        run = unbuilt or simulator.run(study.profile)
        self.study = with_existing_violations(study, run.readings)
        nothing = Plan.at_full_output(np.zeros(len(study.feeder)), study.solar)
        self._unbuilt = CircuitFlow.of(study.feeder, run, nothing.injection)
        self.unbuilt = self._judged(nothing, self._unbuilt)

    def replay(self, plan: Plan, start: Floats | None = None) -> Trial:
        """The plan as it is dispatched."""
        return self._trial(plan, self.simulator.run(self.study.profile, plan.injection, start))

    def curtail(
        self, plan: Plan, must_stop: Callable[[], bool], start: Floats | None = None
    ) -> Trial:
        """The plan with its PV curtailed where the circuit needs that, unless it tracks the sun."""
        if self.study.scenario.pv.dispatch == "mppt":
            return self.replay(plan, start)
        start = self.simulator.start if start is None else start
        unbuilt = self._unbuilt.run
        return self._trial(
            *curtailed_to_limits(self.simulator, self.study, plan, unbuilt, start, must_stop)
        )

    def model_at(self, trial: Trial) -> Study:
        """For the solvers: the balanced model, calibrated on the trial's run."""
        return calibrated(self.study, trial.flow, self.simulator.regulated)

    def as_replayed(self, *trials: Trial) -> Study:
        """For reports: a study whose power flows are these trials' runs."""
        return as_replayed(self.study, *(trial.flow for trial in trials), self._unbuilt)

    def _trial(self, plan: Plan, run: Run) -> Trial:
        self.replays += 1
        return self._judged(plan, CircuitFlow.of(self.study.feeder, run, plan.injection))

    def _judged(self, plan: Plan, flow: CircuitFlow) -> Trial:
        replayed = as_replayed(self.study, flow, self._unbuilt)
        return Trial(plan, flow, assess(replayed, plan, self.given))
