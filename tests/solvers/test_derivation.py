"""The inequalities of docs/bounds.md, each at single points of the relaxation.

A minimum over sizes and sites hides an overstated term. Here each point is tried with the least
allowance that covers it, so nothing else is left to spare.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.core.tuning import Tuning
from pvsize.devices.registry import devices_in
from pvsize.model.alternatives import Exclusions
from pvsize.model.branch_flow import current_ceiling
from pvsize.network.builder import FeederBuilder
from pvsize.network.conditions import conditions_of
from pvsize.solvers.continuous import socp as conic
from pvsize.solvers.placement.grid import Grid
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.tree import far_cost
from pvsize.solvers.tree.battery_cost import BatteryCost
from pvsize.solvers.tree.curvature import Curvature
from pvsize.solvers.tree.near_cost import NearCost
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode
from pvsize.solvers.tree.prices import Prices
from tests.solvers.trees import FEATURES, day, random_study, site_sets, study_of

SETTINGS = {
    "any_power_factor": {"pv": {"min_power_factor": 0, "inverter_kva_per_kw": 1.2}},
    "capacitors": {"compensators": {"max_units": 1, "fixed_output": True, "capex_per_kvar": 9}},
    "losses": {"objective": "losses", "beta": 0},
    "no_export_limit": {"limits": {"export_kw": 1e9}, "economics": {"export_price": 0.06}},
}
ODDITIES = (*SETTINGS, "controls", "series_capacitor", "weak", "exclusion")
# The points have no whole modules, and a DC feeder refuses the reactive settings above.
USUAL = tuple(each for each in FEATURES if each not in ("modules", "dc"))
NOISE = 3e-6  # the solver's, in the points themselves


def odd_study(seed, features):
    rng, sections = np.random.default_rng(seed), {}
    if "losses" in features:  # that objective plans no batteries
        features = [each for each in features if each != "storage"]
    for name in features:
        for key, value in SETTINGS.get(name, {}).items():
            sections[key] = sections.get(key, {}) | value if isinstance(value, dict) else value
    study = random_study(seed, features, buses=7, units=2, **sections)
    feeder = study.feeder
    if "weak" in features:
        feeder = replace(feeder, r=2 * feeder.r, x=2 * feeder.x)
    if "series_capacitor" in features:
        feeder = replace(feeder, x=feeder.x * rng.choice([1, -0.7], len(feeder)))
    study = replace(study, feeder=feeder)
    if "controls" not in features:
        return study
    stated = conditions_of(study)
    moves = rng.uniform(-1, 1, (3, *stated.tap.shape)) * (np.arange(len(feeder)) > 0)
    shunt = 0.05 * feeder.nominal_load.real.max() * (moves[1] + 4j * moves[2])
    return replace(study, calibration=replace(stated, tap=1 + 0.02 * moves[0], shunt=shunt))


def points(problem, rng, count):
    """Whole site sets, at their optimum and pushed away from it by other costs."""
    sets = [site_sets(siting) for siting in problem.sitings]
    for _ in range(count):
        program = problem.at_sites(Sites(*(each[rng.integers(len(each))] for each in sets)))
        largest = np.abs(program.cost * program.magnitude).max()
        push = rng.normal(size=len(program.cost)) * largest / program.magnitude
        pushed = replace(program, cost=program.cost + rng.choice([0, 0, 1e-3, 3e-2]) * push)
        if (optimum := conic.relax(pushed, problem.box).optimum) is not None:
            rows = program.matrix @ optimum.x
            if np.maximum(program.row_lower - rows, rows - program.row_upper).max() < 1e-7:
                yield optimum.x


def root_prices(problem, tolerance):
    """A wide tolerance stops Clarabel early, which leaves its solution off the tangents.

    With None the network is eliminated, as on a large feeder, and the solution may break limits.
    """
    counts = tuple(SubtreeUnitBounds.of(problem.study.feeder, each) for each in problem.sitings)
    source = NodeProgram(problem, Node(-np.inf, counts))
    program = source.program
    with pytest.MonkeyPatch.context() as patch:
        if tolerance is None:
            program = replace(
                program, tuning=Tuning(reduced_from_cones=0, slow_clarabel_from_cones=0)
            )
        else:
            patch.setattr(conic, "_TOLERANCE", tolerance)
            patch.setattr(conic, "CLEAN_GAP", 30 * tolerance)
        found = conic.relax(program, problem.box)
    return found.optimum and Prices(RelaxedNode(source, found.optimum, found.bound)), counts[0]


class Point:
    """The symbols of docs/bounds.md at one point."""

    def __init__(self, prices, x):
        def read(name):
            return prices.program.read(name, x) if name in prices.program.columns else 0

        self.prices, self.feeder = prices, prices.feeder
        self.size, self.built, self.output = map(read, ("pv.size", "pv.built", "pv.output"))
        self.exchange = read("storage.discharge") - read("storage.charge") + 0 * self.output
        self.output_below = self.feeder.sum_below(self.output + self.exchange)
        self.imported, self.v2 = read("bought") - read("sold"), read("v2") * prices.turns2
        sending, slope = self.v2[:, prices.parent], prices.slope_p + 1j * prices.slope_q
        above = read("i2") / prices.turns2 - 2 * (slope.conj() * (read("p") + 1j * read("q"))).real
        self.excess = (prices.weight * (above + np.abs(slope) ** 2 * sending)).sum(axis=1)
        in_q = (prices.weight * (read("q") - prices.slope_q * sending) ** 2 / sending).sum(axis=1)
        self.roots = np.sqrt([(self.excess - in_q).clip(0), in_q])  # of Tp and Tq, by period

    def paid(self):
        prices, curtailed = self.prices, np.outer(self.prices.solar, self.size) - self.output
        paid = prices.constant + prices.per_size @ self.size + prices.per_unit @ self.built
        paid += self.excess.sum() + (prices.on_output * self.output).sum()
        paid += (np.nan_to_num(prices.on_curtailing, posinf=0) * curtailed).sum()
        return paid + prices.on_import @ (self.imported - prices.import_floor).clip(0)

    def mean_cost(self, cost, grid, share=None, follows=True):
        """The mean under the rounding (G1), which puts each total on its two neighbours."""
        own = self.size if follows else share @ self.output
        total, in_use = cost.per_step @ own / grid.step + cost.per_unit @ self.built, self.built
        if cost.exchange:
            moved, sites = share @ self.exchange, np.isfinite(cost.exchange.giving)
            price = np.where(moved > 0, *cost.exchange)
            total += price[sites] @ np.abs(moved[sites]) / grid.step
            own, in_use = own + moved, in_use + sites
        totals = self.feeder.sum_below(own)
        assert grid.totals[0] - 1e-6 <= totals.min() and totals.max() <= grid.totals[-1] + 1e-6
        by_total = [np.interp(totals[j], grid.totals, row) for j, row in enumerate(cost.by_total)]
        return total + np.where(self.feeder.sum_below(in_use) > 0.5, by_total, cost.if_empty).sum()


def near_costs(near):
    """Each cost, with its grid, its shares and whether it is in the sizes."""
    made, quadratic = [], near._quadratic

    def noting(grid, periods, share, follows):
        made.append((grid, share, follows))
        return quadratic(grid, periods, share, follows)

    near._quadratic = noting
    return [(cost, *terms) for cost, terms in zip(near.grid_costs(), made, strict=True)]


def sides(prices, counts, x):
    """Each inequality's name, with its lower and its upper side at `x`."""
    problem, point, star = prices.problem, Point(prices, x), Point(prices, prices.optimum.x)
    objective = problem.program.objective(x)
    allowance = objective - prices.relaxed.bound
    scale = np.abs(problem.program.cost * problem.program.magnitude).max()
    yield "P9", point.paid() / scale, objective / scale
    if not (prices.usable and allowance > 0):
        return

    near = (BatteryCost if prices.two_way_devices else NearCost)(prices, counts, allowance)
    curvature, (p, q) = near.curvature, (point.roots + star.roots)[..., None]
    rise = curvature.rise_p * p + curvature.rise_q * q + curvature.rise_t * (p**2 + q**2)
    yield "N7", np.abs(point.v2 - star.v2), rise
    moved = point.output_below - star.output_below
    lost = moved[:, 0] + point.imported - star.imported
    by_flow = (curvature.loss_change * (point.roots + star.roots)).sum(axis=0)
    yield "N9", lost, by_flow + curvature.loss_per_excess * allowance
    yield "N9", -lost, by_flow + curvature.loss_per_excess * prices.own_excess
    share = near._normalised(near.price * near.solar, near.sunny)
    average = curvature.average(near.sunny, share)
    p, q = (np.linalg.norm(each[near.sunny]) for each in (p, q))
    distance = np.sqrt(average.quadratic @ (share @ moved) ** 2)
    yield "N17", distance / scale**0.5, (average.per_p * p + average.per_q * q) / scale**0.5
    yield "N26", point.size.sum(), near.most_capacity
    if not near.most_capacity > 0:
        return

    if costs := near_costs(near):
        cost = sum(point.mean_cost(*each) for each in costs)
        yield "E5" if prices.two_way_devices else "N24", cost / scale, objective / scale
    if far_cost.applies(prices):
        grid = Grid.up_to(near.most_capacity, 160, problem.study.pv, counts)
        cost = point.mean_cost(far_cost.far_cost(prices, counts, grid), grid)
        yield "F11", cost / scale, objective / scale


def overstated(seed, features, count=6, tolerance=1e-8):
    """By inequality, the most that its lower side exceeds its upper."""
    far_buses = [np.arange(7) > 3] if "exclusion" in features else []
    problem, worst = Problem(odd_study(seed, features), Exclusions(far_buses=far_buses)), {}
    prices, counts = root_prices(problem, tolerance)
    for x in points(problem, np.random.default_rng(seed), count) if prices else ():
        with np.errstate(all="ignore"):
            for name, lower, upper in sides(prices, counts, x):
                # The search drops a cost that is not finite.
                excess = np.nan_to_num(lower - upper, nan=-np.inf).max()
                worst[name] = max(worst.get(name, -np.inf), excess)
    return worst


def broken(*case):
    return {name for name, excess in overstated(*case).items() if excess > NOISE}


cases = {
    "seed": st.integers(0, 100_000),
    "usual": st.sets(st.sampled_from(USUAL), max_size=3),
    "odd": st.sets(st.sampled_from(ODDITIES), max_size=3),
    "tolerance": st.sampled_from([1e-8, 1e-5, None]),
}


@settings(max_examples=20)
@given(**cases)
def test_each_inequality_holds_at_each_point(seed, usual, odd, tolerance):
    assert not broken(seed, sorted(usual | odd), 5, tolerance)


@pytest.mark.slow
@settings(max_examples=400)
@given(**cases)
def test_each_inequality_holds_on_many_trees(seed, usual, odd, tolerance):
    assert not broken(seed, sorted(usual | odd), 8, tolerance)


@pytest.mark.parametrize(
    ("equation", "owner", "attribute", "factor", "features"),
    [
        ("P9", Prices, "weight", 1.01, ()),
        ("N7", Curvature, "rise_p", 0.5, ()),
        ("N9", Curvature, "loss_change", 0.2, ()),
        ("N17", Curvature, "inverse_weight", 0.7, ()),
        ("N24", Curvature, "inverse_weight", 0.7, ()),
        ("E5", Curvature, "inverse_weight", 0.5, ("storage",)),
        ("F11", far_cost._Flows, "if_empty", 1.3, ()),
    ],
)
def test_a_term_overstated_on_purpose_is_caught(
    monkeypatch, equation, owner, attribute, factor, features
):
    build = owner.__init__

    def wrongly(self, *arguments):
        build(self, *arguments)
        setattr(self, attribute, factor * np.array(getattr(self, attribute)))

    monkeypatch.setattr(owner, "__init__", wrongly)
    assert any(equation in broken(seed, features) for seed in range(8))


@settings(max_examples=15)
@given(seed=cases["seed"], usual=cases["usual"], odd=cases["odd"])
def test_no_real_current_reaches_the_ceiling(seed, usual, odd):
    study, rng = odd_study(seed, sorted(usual | odd)), np.random.default_rng(seed)
    conditions, fed = conditions_of(study), np.zeros((20, len(study.profile), 7), complex)
    for device in devices_in(study):
        siting = study.sitings[device.key]
        for plan in fed:
            sites = rng.choice(np.flatnonzero(siting.allowed), siting.max_units, replace=False)
            plan[:, sites] += np.outer(device.reach(study), siting.max_size[sites])
    flow = conditions.flow(np.concatenate([fed, -fed]))
    voltage = np.abs(flow.voltage)
    within = ((conditions.v_min <= voltage) & (voltage <= conditions.v_max))[..., 1:].all(axis=-1)
    assert (np.abs(flow.current) < current_ceiling(study))[within & flow.converged].all()


def test_the_ceiling_covers_a_load_at_a_substation_below_the_voltage_limit():
    builder = FeederBuilder(base_kv=12.66)
    builder.add_source("source", v_pu=0.85)
    builder.add_branch("source", "town", 0.1, 0.1, tap=0.85)
    builder.add_load("source", 9000, 0)
    builder.add_load("town", 100, 0)
    limits, pv = {"v_min_pu": 0.95}, {"max_kw": 10}
    study = study_of(builder.build(), day([1, 1], [0, 1]), limits=limits, pv=pv)
    supplied = np.abs(conditions_of(study).flow().substation)
    assert (supplied < 0.85 * current_ceiling(study)[:, 0]).all()
