"""The figures of a plan's run in the user's own circuit."""

import numpy as np

from pvsize.core.result import Result, SourceCheck
from pvsize.simulation.validator import CircuitValidator, Trial


def source_check(
    validator: CircuitValidator, trial: Trial, model_error: float | None, result: Result
) -> SourceCheck:
    feeder = validator.study.feeder
    run = trial.flow.run.during(np.flatnonzero(trial.flow.converged))
    figures = result.verification.model_dump(include=set(SourceCheck.model_fields))
    if run.converged.size:
        loading = (run.current / feeder.i_max).max(axis=0)
        figures["max_export_kw"] = max(-run.substation.real.min(), 0.0) * feeder.base_kva + 0.0
        if figures["max_loading_percent"] is not None:
            figures["max_loading_branch"] = feeder.branch_name(int(loading[1:].argmax()) + 1)
    return SourceCheck(
        program=validator.simulator.program,
        annual_cost=trial.assessment.cost.total if trial.assessment.cost else None,
        model_error=model_error,
        plans_replayed=validator.replays,
        **figures,
    )
