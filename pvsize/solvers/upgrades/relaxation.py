"""Solve a node's relaxation with few of its options in it, and bound what the others could gain.

Most upgrades are far from paying, and each would add a cone in every period. So an option stays
out of the solve until its reduced cost says that it could lower the bound. That is column
generation. The bound is the weak-duality bound of the whole model, and so covers every option.
"""

import numpy as np

from pvsize.core.arrays import Bools
from pvsize.model.upgrades import block_name
from pvsize.solvers.continuous.duality import Box, Optimum, Relaxation, weak_duality
from pvsize.solvers.program.matrices import ABSENT, Program
from pvsize.solvers.program.presolve import Presolved
from pvsize.solvers.upgrades.incumbents import MixIncumbents
from pvsize.solvers.upgrades.problem import UpgradeProblem

_ROUNDS = 4  # of adding options at one node; its children go on where it stopped
_GOOD_ENOUGH = 0.05  # the options that are left out may take this share of the gap off the bound


def relax_options(
    incumbents: MixIncumbents, program: Program, allowed: Bools, active: Bools
) -> tuple[Relaxation, Bools]:
    """Relax the `program` over the `allowed` options, starting with those that are `active`.

    Return the relaxation, whose reduced costs are the whole model's, and the options that it had.
    """
    problem = incumbents.problem
    program = problem.within(program, allowed)
    box = np.maximum(problem.box[0], program.lower), np.minimum(problem.box[1], program.upper)
    active = allowed & (active | ~(active & allowed).any(axis=0))
    best = Relaxation(-np.inf)
    for _ in range(_ROUNDS):
        restricted = problem.within(program, active)
        found = incumbents.relax(restricted)
        if np.array_equal(active, allowed):
            return found if found.bound > best.bound else best, active
        if found.optimum is None:
            if incumbents.monitor.must_stop():
                break
            active = allowed
            continue
        priced = _with_options_priced(problem, restricted, found.optimum, allowed & ~active, box)
        assert priced.optimum is not None
        best = priced if priced.bound > best.bound else best
        gains = -problem.shares(priced.optimum.reduced_costs) * (allowed & ~active)
        room = max(incumbents.gap * abs(found.bound), incumbents.threshold - found.bound)
        is_near = found.bound - best.bound <= _GOOD_ENOUGH * min(room, 0.01 * abs(found.bound))
        if is_near or best.bound >= incumbents.cutoff or not (gains > 0).any():
            break
        active = active | (gains > 0)
    return best, active


def _with_options_priced(
    problem: UpgradeProblem, restricted: Program, optimum: Optimum, left_out: Bools, box: Box
) -> Relaxation:
    """Give each cone that was left out its best tangent at these prices, and bound the whole."""
    duals = optimum.row_duals.copy()
    for name, rows in restricted.rows.items():
        for option in np.flatnonzero(left_out.any(axis=1)).tolist():
            if name.startswith(f"{block_name(option)}."):
                own = rows[:, left_out[option]]
                duals[own[own != ABSENT]] = 0
    gradient, weights = restricted.cost + duals @ restricted.matrix, optimum.cone_duals.copy()
    v2 = np.where(problem.flows[2] == ABSENT, 0.0, optimum.x[problem.flows[2]]).sum(axis=0)
    for option, buses in enumerate(left_out & (np.arange(left_out.shape[1]) > 0)):
        p, q, _, i2 = problem.flows[:, option][..., buses]
        price = gradient[i2].clip(0)
        ranges = [each[..., buses] / v2[:, buses] for each in (problem.ranges.p, problem.ranges.q)]
        # The flow that the option would carry at these prices, as far as its range allows.
        slope_p, slope_q = (
            np.clip(-gradient[columns] / (2 * price + 1e-300), *ends)
            for columns, ends in zip((p, q), ranges, strict=True)
        )
        tangent = [
            -2 * slope_p,
            -2 * slope_q,
            (1 + 1e-12) * (slope_p**2 + slope_q**2),
            1 + 0 * price,
        ]
        name = f"{block_name(option)}.option_cone" if option else "flow_cone"
        weights[restricted.cone_rows[name][:, buses]] = np.stack(tangent, -1) * price[..., None]
    presolved = Presolved(restricted)
    bound, duals, reduced = weak_duality(
        presolved, box, restricted.cost, optimum.row_duals[presolved.live_rows], weights
    )
    return Relaxation(bound + restricted.constant, Optimum(optimum.x, duals, reduced, weights))
