"""A bound on every choice of upgrades, from the prices on one feeder. It is quick at any size.

The duals of that feeder's DistFlow rows price the power and the voltage at each bus. At fixed
prices the branches are independent, so each takes its cheapest option, with the most favourable
flow in its range. This is Lagrangian relaxation: (U9) in docs/upgrades.md.
"""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.study import Study
from pvsize.model.flow_ranges import FlowRanges, flow_ranges
from pvsize.model.substation import most_exchanged, most_exported
from pvsize.network.reinforcement import ratings_by_option, upgrades_of, with_choice_open
from pvsize.solvers.continuous.duality import Box, bound_terms, weak_duality
from pvsize.solvers.continuous.reduced.solution import solve_reduced
from pvsize.solvers.program.matrices import ABSENT, Program
from pvsize.solvers.program.presolve import Presolved, implied_box
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.rounding import ROUNDING
from pvsize.solvers.upgrades.selection import voltage_prices

_DISTFLOW = ("active_balance", "reactive_balance", "voltage_drop")
_ROUNDS = 2  # of adding violated limits; any prices give a valid bound


def price_bound(study: Study, injection: np.ndarray, clock: Clock = NO_LIMIT) -> float:
    """Bound all plans on all upgrades. The study's own upgrades and this dispatch should be good.

    Whole upgrades leave some room to a voltage limit, which then has no price. So the bound is
    also taken at the prices that fractions of upgrades would give those limits.
    """
    unchosen = with_choice_open(study)
    if (ranges := flow_ranges(unchosen, upgrades_of(study).offered)) is None:
        return np.inf
    problem = Problem(study, every_period=True)
    program, box, bound = problem.program, _box(problem.program, unchosen), -np.inf
    on_v2 = voltage_prices(study, injection)
    for extra in (0 * on_v2, on_v2) if on_v2.any() else (on_v2,):
        cost = program.cost.copy()
        cost[program.columns["v2"]] += extra
        if found := solve_reduced(replace(program, cost=cost), clock, None, _ROUNDS):
            cone_duals = found.cone_prices.clip(0)[:, None] * found.tangents
            bound = max(bound, _at_prices(problem, ranges, box, found.row_duals, cone_duals))
    return bound


def _box(program: Program, unchosen: Study) -> Box:
    """Return ranges that hold whatever the upgrades, with 0 for what the options' terms cover."""
    lower, upper, most = program.lower.copy(), program.upper.copy(), most_exchanged(unchosen)
    columns = program.columns
    for name in columns.keys() & {"bought", "grid_p", "grid_q", "grid_s"}:
        lower[columns[name]], upper[columns[name]] = np.maximum(lower[columns[name]], -most), most
    upper[columns["sold"]] = most_exported(unchosen)
    if "peak" in columns:
        upper[columns["peak"]] = lower[columns["peak"]] + most.max()
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    for name in program.rows.keys() & {*_DISTFLOW, "budget"}:
        rows = program.rows[name][program.rows[name] != ABSENT]
        row_lower[rows], row_upper[rows] = -np.inf, np.inf
    outer = replace(program.with_bounds(lower, upper), row_lower=row_lower, row_upper=row_upper)
    lower, upper = implied_box(outer)
    for name in columns.keys() & {"p", "q", "i2", "grid_s"}:
        own = columns[name][columns[name] != ABSENT]
        lower[own] = upper[own] = 0
    return lower, upper


def _at_prices(
    problem: Problem, ranges: FlowRanges, box: Box, duals: Floats, cone_duals: Floats
) -> float:
    study, program, options = problem.study, problem.program, upgrades_of(problem.study)
    duals = duals.clip(
        np.where(np.isfinite(program.row_lower), -np.inf, 0),
        np.where(np.isfinite(program.row_upper), np.inf, 0),
    )
    # A branch buys its sending voltage from the bus above, at the price that its cone gave that.
    flow_cones = program.cone_rows["flow_cone"][:, 1:]
    on_v2 = cone_duals[flow_cones, 2] / program.cone_factor[flow_cones]
    own_price = cone_duals[flow_cones, 3]
    cone_duals = cone_duals.copy()
    cone_duals[flow_cones] *= [0, 0, 1, 0]
    presolved = Presolved(program)
    bound, duals, reduced = weak_duality(
        presolved, box, program.cost, duals[presolved.live_rows], cone_duals
    )

    on_p, on_q, on_drop = (np.append(duals, 0)[program.rows[name]] for name in _DISTFLOW)
    parent, penalty = study.feeder.parent[1:], problem.rates.loss_penalty[:, None]
    across_p, across_q = (each[:, 1:] - each[:, parent] for each in (on_p, on_q))
    on_p, on_q, on_drop = on_p[:, 1:], on_q[:, 1:], on_drop[:, 1:]
    on_rating = (own_price - program.read("i2", reduced)[:, 1:]).clip(0)
    per_money = (
        problem.rates.per_money * options.annuity + duals[program.rows.get("budget", [])].sum()
    )
    terms = per_money * options.price
    for option, (r, x) in enumerate(zip(options.r[:, 1:], options.x[:, 1:], strict=True)):
        on_i2 = r * (penalty - on_p) - x * on_q + (r**2 + x**2) * on_drop
        prices = across_p - 2 * r * on_drop, across_q - 2 * x * on_drop, on_v2, on_i2
        least = (_least(ranges, option, *prices, each) for each in (0.0, on_rating))
        terms[option, 1:] += np.maximum(*least).sum(axis=0)
    if "grid_s" in program.columns:
        ratings = np.minimum(
            ratings_by_option(study)[..., 0], most_exchanged(with_choice_open(study))
        )
        terms[:, 0] += ratings @ program.read("grid_s", reduced).clip(None, 0)
    cheapest = np.where(ranges.possible, terms, np.inf).min(axis=0)
    constant = program.constant - per_money * options.investment()
    return (
        bound + constant + cheapest.sum() - 100 * ROUNDING * (np.abs(cheapest).sum() + abs(bound))
    )


def _least(
    ranges: FlowRanges,
    option: int,
    on_p: Floats,
    on_q: Floats,
    on_v2: Floats,
    on_i2: Floats,
    on_rating: Floats | float,
) -> Floats:
    """Bound what an option costs at these prices, by (period, branch), through a cone's tangent."""
    p, q, v2 = (each[..., 1:] for each in (ranges.p, ranges.q, ranges.sending_v2))
    price, middle = np.maximum(on_i2 + on_rating, 0), v2.mean(axis=0)
    # The tangent touches the cone at the flow that the option would carry, within its range.
    s, t = (
        np.clip(-each / (2 * price + 1e-300), *(ends / middle))
        for each, ends in ((on_p, p), (on_q, q))
    )
    return (
        bound_terms(on_p + 2 * price * s, *p)
        + bound_terms(on_q + 2 * price * t, *q)
        + bound_terms(on_v2 - price * (s**2 + t**2), *v2)
        + (on_i2 - price) * ranges.most_i2[option, :, 1:]
    )
