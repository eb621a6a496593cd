"""Finish a plan: solve the AC OPF at its sites, and verify that on the phasor power flow."""

from dataclasses import dataclass

from pvsize.checks.assessment import assess
from pvsize.core.coded import Coded
from pvsize.core.plan import Plan
from pvsize.core.result import Binding
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.sensitivity import binding_limits
from pvsize.solvers.search.gap import bound_slack
from pvsize.solvers.search.incumbents import Incumbent, Incumbents

# Ipopt may end this much above a plan that used the power-flow check's tolerance.
_NO_WORSE = 2e-7
UNCONFIRMED = Coded(
    "ipopt_unconfirmed",
    "Ipopt did not confirm this plan, so no limit is priced; "
    "the phasor power flow alone verified it",
)


@dataclass(frozen=True, eq=False)
class Polished:
    plan: Plan
    objective: float
    slack: float  # by which a valid bound may exceed the objective
    max_mismatch_pu: float
    binding: tuple[Binding, ...] = ()
    warnings: tuple[Coded, ...] = ()


def polish(incumbents: Incumbents, incumbent: Incumbent) -> Polished:
    """Return Ipopt's plan with its shadow prices, or the incumbent if Ipopt does no better."""
    problem, clock = incumbents.problem, incumbents.monitor.overtime()
    program = problem.at_sites(incumbent.sites, problem.modules_of(incumbent.x))
    if not clock.must_stop() and (
        exact := solve_exact(program, incumbent.x, True, clock, active_set=incumbents.active_set)
    ):
        plan = problem.plan_of(exact.x)
        assessment = assess(problem.study, plan)
        objective = assessment.verified_objective
        allowed = incumbent.objective + _NO_WORSE * abs(incumbent.objective)
        if objective is not None and objective <= allowed:
            mismatch = problem.mismatch(exact.x, assessment.flow)
            slack = bound_slack(problem.study, assessment)
            return Polished(plan, objective, slack, mismatch, binding_limits(problem, exact))
    assessment = assess(problem.study, incumbent.plan)
    return Polished(
        incumbent.plan,
        incumbent.objective,
        bound_slack(problem.study, assessment),
        problem.mismatch(incumbent.x, assessment.flow),
        warnings=(UNCONFIRMED,),
    )
