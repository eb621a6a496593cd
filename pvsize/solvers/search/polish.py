"""Finish a plan: solve the AC OPF at its sites, and verify that on the phasor power flow."""

from typing import NamedTuple

from pvsize.core.coded import Coded
from pvsize.core.result import Binding
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.sensitivity import binding_limits
from pvsize.solvers.search.incumbents import Incumbent, Incumbents

# Ipopt may end this much above a plan that used the power-flow check's tolerance.
_NO_WORSE = 2e-7
UNCONFIRMED = Coded(
    "ipopt_unconfirmed",
    "Ipopt did not confirm this plan, so no limit is priced; "
    "the phasor power flow alone verified it",
)


class Polished(NamedTuple):
    found: Incumbent
    max_mismatch_pu: float | None = None
    binding: tuple[Binding, ...] = ()
    warnings: tuple[Coded, ...] = ()


def polish(incumbents: Incumbents, incumbent: Incumbent) -> Polished:
    """Return Ipopt's plan with its shadow prices, or the incumbent if Ipopt does no better."""
    problem, clock = incumbents.problem, incumbents.monitor.overtime()
    program = problem.at_sites(incumbent.sites, problem.modules_of(incumbent.x))
    if not clock.must_stop() and (
        exact := solve_exact(program, incumbent.x, True, clock, active_set=incumbents.active_set)
    ):
        found = incumbents.verified(exact.x)
        if found and found.objective <= incumbent.objective + _NO_WORSE * abs(incumbent.objective):
            mismatch = problem.mismatch(found.x, found.assessment.flow)
            return Polished(found, mismatch, binding_limits(problem, exact))
    mismatch = problem.mismatch(incumbent.x, incumbent.assessment.flow)
    return Polished(incumbent, mismatch, warnings=(UNCONFIRMED,))
