"""Some of a profile's periods, as a profile, a study or a plan of their own."""

from dataclasses import replace

from pvsize.core.arrays import Ints
from pvsize.core.plan import Plan
from pvsize.core.study import Study


def study_during(study: Study, periods: Ints) -> Study:
    return replace(study, profile=study.profile.during(periods))


def plan_during(plan: Plan, periods: Ints) -> Plan:
    return replace(
        plan, pv_output=plan.pv_output[periods], compensator_output=plan.compensator_output[periods]
    )
