"""The last word on a plan: Ipopt on the exact equations, then the phasor power flow."""

from dataclasses import dataclass

from pvsize.checks.assessment import assess
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.plan import Plan
from pvsize.core.result import Binding
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.sensitivity import binding_limits
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.incumbents import Incumbent

# Ipopt may end this much above a plan that used the power-flow check's tolerance.
_NO_WORSE = 2e-7
UNCONFIRMED = (
    "Ipopt did not confirm this plan, so no limit is priced; "
    "the phasor power flow alone verified it"
)


@dataclass(frozen=True, eq=False)
class Polished:
    plan: Plan
    objective: float
    max_mismatch_pu: float
    binding: tuple[Binding, ...] = ()
    warnings: tuple[str, ...] = ()


def polish(problem: Problem, incumbent: Incumbent, clock: Clock = NO_LIMIT) -> Polished:
    clock = clock.overtime()
    program = problem.at_sites(incumbent.sites, problem.modules_of(incumbent.x))
    exact = None if clock.must_stop() else solve_exact(program, incumbent.x, True, clock)
    if exact is not None:
        plan = problem.plan_of(exact.x)
        assessment = assess(problem.study, plan)
        allowed = incumbent.objective + _NO_WORSE * abs(incumbent.objective)
        if assessment.passed and assessment.cost and assessment.cost.objective <= allowed:
            mismatch = problem.mismatch(exact.x, assessment.flow)
            binding = binding_limits(problem, exact)
            return Polished(plan, assessment.cost.objective, mismatch, binding)
    return Polished(
        incumbent.plan,
        incumbent.objective,
        problem.mismatch(incumbent.x, assess(problem.study, incumbent.plan).flow),
        warnings=(UNCONFIRMED,),
    )
