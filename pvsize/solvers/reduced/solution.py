"""Solve a program in its devices' columns, and spell the answer out in all of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.solvers.matrices import ABSENT, Program
from pvsize.solvers.reduced.barrier import Iterate, iterates
from pvsize.solvers.reduced.equations import BALANCES, Devices, Equations, tangents

FEWEST_CONES = 600  # on a smaller program, compiled solvers are quicker than numpy
_TOLERANCE = 1e-10  # of the cost; Ipopt then has nothing left to do
_GOOD_ENOUGH = 1e-7  # where rounding stops the method short of that
_PATIENCE = 4  # iterations that do not halve the error show that it has
_ROUGH = 1e-2  # from here on, a broken limit is one that the optimum would break too
_MOST_ROUNDS = 8  # each watches up to three more limits a period, and starts over


@dataclass(frozen=True, eq=False)
class Stationary:
    """A point that meets the exact equations, with multipliers that balance the cost's slope."""

    x: Floats
    row_duals: Floats  # positive on a row's upper end
    cone_prices: Floats  # a negative one shows that the relaxation is loose
    tangents: Floats  # weights on each cone's (a, b, u, v): never negative in it, and zero at x


def solve_reduced(program: Program, stop: Callable[[], bool]) -> Stationary | None:
    """Integrality is ignored. None if the method does not apply or fails, which proves nothing."""
    if program.conditions is None or len(program.cones) < FEWEST_CONES:
        return None
    devices, watched = Devices(program), np.zeros((3, 0), int)
    if devices.presolved.infeasible or not devices.stand_alone:
        return None
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            equations = Equations(devices, program.conditions, watched)
            last, broken = _run(equations, stop)
            if not broken.size:
                return _spelled_out(equations, last) if last else None
            watched = np.c_[watched, broken]
    return None


def _run(equations: Equations, stop: Callable[[], bool]) -> tuple[Iterate | None, Ints]:
    """The optimum, or the limits to watch in another round."""
    last, broken, errors = None, np.zeros((3, 0), int), [np.inf] * _PATIENCE
    try:
        for last in iterates(equations):
            if stop():
                return None, broken
            if last.error < _ROUGH and (broken := _worst_broken(equations, last.error)).size:
                break
            if last.error < _TOLERANCE or errors[-_PATIENCE] / 2 < last.error < _GOOD_ENOUGH:
                break
            errors.append(last.error)
    except (ValueError, RuntimeError):  # qdldl met a zero pivot
        return None, broken
    return last if last and last.error < _GOOD_ENOUGH else None, broken


def _worst_broken(equations: Equations, error: float) -> Ints:
    """In each period, the lowest and highest voltage and the highest current, if beyond a limit."""
    program, flows, found = equations.devices.program, equations.flows, []
    for kind, name, values in (
        (0, "v2", flows.v2 / flows.turns2),
        (1, "i2", flows.i2 * flows.turns2),
    ):
        columns = program.columns[name][:, 1:]
        shares = [values[:, 1:] / program.upper[columns]]
        shares += [program.lower[columns] / values[:, 1:]] if name == "v2" else []
        _, period, bus = equations.watched[:, equations.watched[0] == kind]
        for share in shares:
            share[period, bus - 1] = 0
            periods = np.flatnonzero(share.max(axis=1) > 1 + max(error, _TOLERANCE))
            found.append([np.full(len(periods), kind), periods, share[periods].argmax(axis=1) + 1])
    return np.hstack(found)


def _spelled_out(equations: Equations, last: Iterate) -> Stationary:
    devices, flows, costs, unit = (
        equations.devices,
        equations.flows,
        equations.costs,
        equations.unit,
    )
    program, turns2 = devices.program, flows.turns2
    on_linear, on_cones, *_ = np.split(last.duals * unit, equations.splits)

    x = devices.fixed_x.copy()
    x[devices.columns] = last.columns
    state = {"p": flows.p, "q": flows.q, "i2": flows.i2 * turns2, "v2": flows.v2 / turns2}
    row_duals = np.zeros(len(program.row_lower))
    row_duals[devices.rows[devices.presolved.live_rows]] = on_linear
    prices = dict(zip(BALANCES, (-costs.by_p * unit, -costs.by_q * unit), strict=True))
    prices["voltage_drop"] = costs.by_rise * turns2 * unit
    for target, layouts, values in ((x, program.columns, state), (row_duals, program.rows, prices)):
        for name, each in values.items():
            target[layouts[name][layouts[name] != ABSENT]] = each[layouts[name] != ABSENT]

    cone_prices, touching = np.zeros(len(program.cones)), np.zeros(program.cones.shape)
    branches = program.cone_rows["flow_cone"][:, 1:].ravel()
    cone_prices[branches] = (costs.by_current / turns2)[:, 1:].ravel() * unit
    cone_prices[devices.cones] = on_cones
    live = np.r_[branches, devices.cones]
    touching[live] = tangents(x[program.cones[live].T], program.cone_factor[live]).T
    return Stationary(x, row_duals, cone_prices, touching)
