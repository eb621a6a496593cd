"""The conic relaxation and the exact equations, at fixed sites."""

import numpy as np
import pytest
from scipy import sparse

from pvsize.checks.assessment import assess
from pvsize.planning.steps import solve_study
from pvsize.solvers.continuous import socp as conic
from pvsize.solvers.continuous.ac_opf import _Equations, solve_exact
from pvsize.solvers.heuristics.first_plan import first_plan
from pvsize.solvers.program.presolve import Presolved
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search import incumbents
from tests.solvers.trees import enumerate_sites, random_study

SITES = Sites((2, 4), (3,))


@pytest.fixture(scope="module")
def problem():
    return Problem(random_study(2, ("physics", "inverter", "compensators"), 6))


def test_ipopts_derivatives_match_finite_differences(problem):
    equations = _Equations(Presolved(problem.at_sites(SITES)), lambda: False)
    rng, step = np.random.default_rng(0), 1e-6
    x, direction = rng.normal(size=(2, len(equations.cost)))
    duals = rng.normal(size=len(equations.constraints(x)))

    def jacobian(at):
        return sparse.coo_array((equations.jacobian(at), equations.jacobianstructure()))

    def slope(function):
        return (function(x + step * direction) - function(x - step * direction)) / (2 * step)

    assert jacobian(x) @ direction == pytest.approx(slope(equations.constraints), abs=1e-6)
    half = sparse.coo_array(
        (equations.hessian(x, duals, 1.0), equations.hessianstructure()), (len(x), len(x))
    )
    product = half @ direction + half.T @ direction - half.diagonal() * direction
    assert product == pytest.approx(slope(lambda at: duals @ jacobian(at)), abs=1e-6)


def test_ipopt_from_a_flat_start_reaches_the_conic_optimum(problem):
    program = problem.at_sites(SITES)
    flat = np.zeros(len(program.cost))
    flat[program.columns["v2"]] = 1
    exact = solve_exact(program, flat)
    assert program.objective(exact.x) == pytest.approx(conic.relax(program, problem.box).bound)
    assert np.abs(program.cone_slack(exact.x)[program.is_flow_cone]).max() < 1e-8


@pytest.mark.parametrize("iterations", [1, 3, 6, 9])
def test_a_solve_that_is_cut_short_still_gives_a_true_bound(problem, iterations, monkeypatch):
    program = problem.at_sites(SITES)
    optimum = program.objective(conic.relax(program, problem.box).optimum.x)
    monkeypatch.setattr(conic, "_ATTEMPTS", ({"max_iter": iterations},))
    assert -np.inf < conic.relax(program, problem.box).bound <= optimum


def test_failed_relaxations_prune_nothing(monkeypatch):
    study = random_study(5, ("min_size",), 7)
    rows = len(Problem(study).program.row_lower)

    def only_at_fixed_sites(program, *others):
        is_node = len(program.row_lower) > rows  # it has rows for its numbers of units
        return conic.Relaxation(-np.inf) if is_node else conic.relax(program, *others)

    monkeypatch.setattr(incumbents, "relax", only_at_fixed_sites)
    result = solve_study(study)
    assert result.status == "optimal"
    assert result.cost.objective == pytest.approx(min(enumerate_sites(study).values()), rel=1e-5)


def test_the_implied_box_holds_every_solution(problem):
    lower, upper = problem.box
    for sites in (Sites(), SITES, Sites((5,), (5,))):
        x = conic.relax(problem.at_sites(sites), problem.box).optimum.x
        assert (lower - 1e-7 <= x).all() and (x <= upper + 1e-7).all()
    assert np.isfinite(problem.box).all()


@pytest.mark.parametrize(
    "feature", ["export", "min_size", "site_terms", "modules", "prices", "physics", "budget"]
)
def test_the_first_plan_is_valid_and_near_the_optimum(feature):
    assert_near_the_optimum(random_study(1, (feature,), 9))


@pytest.mark.parametrize("terms", [{"max_kw": 1e7}, {"module_kw": 0.55}, {"dispatch": "mppt"}])
def test_the_first_plan_with_no_real_cap_tiny_modules_or_mppt(terms):
    assert_near_the_optimum(random_study(1, (), 6, pv=terms), 1e-2)


def assert_near_the_optimum(study, share=3e-3):
    assessment = assess(study, first_plan(study))
    assert assessment.passed
    assert assessment.cost.objective == pytest.approx(solve_study(study).cost.objective, rel=share)
