"""Bringing OpenDSS's power flow to a solution."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from pvsize.inputs.feeders.opendss.engine import CONTROLS_UNSETTLED, execute
from pvsize.inputs.feeders.opendss.syntax import quoted

CONTROLS_OFF, _STATIC_CONTROL = -1, 0
_ADMITTANCE = 2  # a solution's load model
_CONTROL_ROUNDS = 200  # OpenDSS's 10 or 15 are too few for regulators in series
_MOST_ITERATIONS = 200
# On a delta with no earth, or links of almost no impedance, rounding errors stay above the fine
# tolerance. Iterating on makes the rest of the circuit as precise.
_FINE, _COARSE = "Tolerance=1e-8 MinIterations=2", "Tolerance=1e-4 MinIterations=40"
_HOLDS_VOLTAGE = 3  # a generator's model
_DAMPINGS = (0.2, 0.04)  # of its step; a smaller one would need more iterations than it has

Settings = tuple[str, ...]  # commands


def notable_options(dss: Any) -> list[str]:
    """Those of the script's options that a study replaces, or that change what it shows."""
    dss.Text.Command("get seasonrating")
    is_set = {
        "seasonrating": dss.Text.Result().lower().startswith(("y", "t")),
        "loadmodel": dss.Solution.LoadModel() == _ADMITTANCE,
        "timed": dss.Solution.ControlMode() > _STATIC_CONTROL,
        "off": dss.Solution.ControlMode() == CONTROLS_OFF,
    }
    return [option for option in is_set if is_set[option]]


def settings_to_try(dss: Any) -> list[Settings]:
    """They all lead to the same solution, where they converge.

    A generator that holds a voltage can swing between its var limits for ever, unless it is damped.
    """
    solution = dss.Solution
    common = (
        f"Set LoadModel=PowerFlow ControlMode={'Off' if solution.ControlMode() < 0 else 'Static'} "
        f"MaxControlIter={max(solution.MaxControlIterations(), _CONTROL_ROUNDS)} "
        f"MaxIterations={_MOST_ITERATIONS}"
    )
    steps = {
        quoted(f"Generator.{each.Name()}"): float(dss.Properties.Value("pvfactor"))
        for each in dss.Generators
        if each.Model() == _HOLDS_VOLTAGE
    }
    return [
        (
            f"{common} {precision}",
            *(f"Edit {name} PVFactor={share * step:.10g}" for name, step in steps.items()),
        )
        for share, precision in product((1.0, *_DAMPINGS) if steps else (1.0,), (_FINE, _COARSE))
    ]


def solve_nominal(dss: Any) -> tuple[list[Settings], bool]:
    """A snapshot with existing PV at its peak.

    Gives the settings to try, from those that converged, and whether the controls came to rest.
    """
    dss.Text.Command("batchedit pvsystem..* irradiance=1")
    # AllocateLoads leaves the loads' admittances stale. Any edit renews them; this is a default.
    dss.Text.Command("batchedit load..* %stddev=10")
    ladder = settings_to_try(dss)
    for rung, settings in enumerate(ladder):
        execute(dss, settings)
        start_afresh(dss)
        is_settled = settles(dss, dss.Solution.Solve)
        if has_converged(dss):
            return ladder[rung:], is_settled
    return [], False


def has_converged(dss: Any) -> bool:
    """OpenDSS also says so of voltages that have run away until they are no numbers."""
    volts = dss.to_dss_python().ActiveCircuit.AllBusVolts
    return bool(dss.Solution.Converged() and np.isfinite(volts).all())


def start_afresh(dss: Any) -> None:
    """The next solution does not start from the last one's voltages.

    With a generator that holds a voltage, OpenDSS then renews the loads' admittances. Unless the
    matrix is renewed with them, it converges on a wrong solution.
    """
    dss.YMatrix.SolutionInitialized(False)
    dss.YMatrix.SystemYChanged(True)


def settles(dss: Any, solve: Callable[[], object]) -> bool:
    """Solve, and say whether the controls came to rest."""
    try:
        solve()
    except dss.DSSException as error:
        if error.args[0] != CONTROLS_UNSETTLED:
            raise
        dss.Text.Command("get mode")  # any command lifts the abort
        return False
    return True
