"""Bringing OpenDSS's power flow to a solution."""

from collections.abc import Callable
from itertools import product
from typing import Any

from pvsize.inputs.feeders.opendss.engine import CONTROLS_UNSETTLED

_CONTROL_ROUNDS = 200  # OpenDSS's 10 or 15 are too few for regulators in series
_STATIC_CONTROL = 0
_MOST_ITERATIONS = 200
# A tolerance, and the fewest iterations. On a delta with no earth, or links of almost no impedance,
# rounding errors stay above the fine one. Iterating on makes the rest of the circuit as precise.
_FINE, _COARSE = (1e-8, 2), (1e-4, 40)
_HOLDS_VOLTAGE = 3  # a generator's model
_DAMPINGS = (0.2, 0.04)  # of its step; a smaller one would need more iterations than it has


def solve_nominal(dss: Any) -> bool:
    """A snapshot with existing PV at its peak. False if the controls do not come to rest."""
    solution = dss.Solution
    dss.Text.Command("set mode=snapshot")
    dss.Text.Command("batchedit pvsystem..* irradiance=1")
    # AllocateLoads leaves the loads' admittances stale. Any edit renews them; this is a default.
    dss.Text.Command("batchedit load..* %stddev=10")
    if solution.ControlMode() > _STATIC_CONTROL:  # timed controls would never act in a snapshot
        dss.Text.Command("set controlmode=static")
    solution.MaxControlIterations(max(solution.MaxControlIterations(), _CONTROL_ROUNDS))
    solution.MaxIterations(_MOST_ITERATIONS)
    _set_precision(dss, *_FINE)

    def converges() -> bool:
        solution.Solve()
        return bool(solution.Converged())

    try:
        converges_with_help(dss, converges)
    except dss.DSSException as error:
        if error.args[0] != CONTROLS_UNSETTLED:
            raise
        return False
    return True


def converges_with_help(dss: Any, converges: Callable[[], bool]) -> bool:
    """Tries other settings that lead to the same solution, and keeps those that help.

    A generator that holds a voltage can swing between its var limits for ever, unless it is damped.
    """
    if converges():
        return True
    steps, own = generator_steps(dss), (dss.Solution.Convergence(), dss.Solution.MinIterations())
    settings = product((1.0, *_DAMPINGS) if steps else (1.0,), dict.fromkeys((own, _COARSE)))
    for share, precision in list(settings)[1:]:
        _set_steps(dss, steps, share)
        _set_precision(dss, *precision)
        if converges():
            return True
    _set_steps(dss, steps, 1.0)
    _set_precision(dss, *own)
    return False


def generator_steps(dss: Any) -> dict[str, float]:
    """The `PVFactor` of each generator that holds a voltage."""
    return {
        each.Name(): float(dss.Properties.Value("pvfactor"))
        for each in dss.Generators
        if each.Model() == _HOLDS_VOLTAGE
    }


def _set_precision(dss: Any, tolerance: float, fewest_iterations: int) -> None:
    dss.Solution.Convergence(tolerance)
    dss.Solution.MinIterations(fewest_iterations)


def _set_steps(dss: Any, steps: dict[str, float], share: float) -> None:
    for name, step in steps.items():
        dss.Generators.Name(name)
        dss.Properties.Value("pvfactor", f"{share * step:.10g}")
