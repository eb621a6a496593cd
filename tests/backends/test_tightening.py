"""The tightening cuts off no plan, and does raise the relaxation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from pvsize.model.tightening import least_excess
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.external.first_cuts import first_cuts
from pvsize.solvers.external.formulation import Formulation
from pvsize.solvers.external.tangents import Tangents
from pvsize.solvers.program.presolve import implied_box
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from tests.backends.solving import solved
from tests.solvers.trees import FEATURES, enumerate_sites, random_study, site_sets


@settings(max_examples=30)
@given(flow=st.floats(-2, 2), slope=st.floats(-3, 3), low=st.floats(0.3, 1), width=st.floats(0, 1))
def test_least_excess_is_the_minimum_on_a_grid(flow, slope, low, width):
    v, flows = np.linspace(low, low + width, 200), flow + np.linspace(0, 9, 1500)[:, None]
    on_grid = ((flows - slope * v) ** 2 / v).min()
    found = least_excess(*np.array([[flow], [slope], [low], [low + width]]))[0]
    assert on_grid - 1e-4 <= found <= on_grid + 1e-12


@pytest.mark.parametrize("seed", range(10))
def test_every_added_row_and_cut_holds_at_any_site_set(seed):
    rng = np.random.default_rng(seed)
    features = set(rng.choice(FEATURES, 6, replace=False)) - {"modules"}
    problem = Problem(random_study(seed, features, buses=6))
    formulation = Formulation(problem, plain=False)
    program, tangents = formulation.program, Tangents(formulation)
    cones = np.repeat(np.arange(len(program.cones)), 30)
    slopes = rng.normal(size=(len(cones), 2)) @ [1, 1j] * tangents.typical_slope[cones]
    cuts = tangents.cuts(cones, slopes)
    for _ in range(4):
        sets = [site_sets(siting) for siting in problem.sitings]
        sites = Sites(*(each[rng.integers(len(each))] for each in sets))
        if (optimum := relax(problem.at_sites(sites), problem.box).optimum) is None:
            continue
        scaled = formulation.scaled_point(optimum.x)
        assert (cuts.matrix @ scaled >= cuts.lower - 1e-5).all()
        rows = program.matrix @ (scaled * program.magnitude)
        breach = np.maximum(program.row_lower - rows, rows - program.row_upper)
        assert breach[len(problem.program.row_lower) :].max() <= 0
        # A tangent touches: a cut that is merely valid could stall the outer approximation.
        touching = tangents.at(optimum.x)
        slack = program.cone_slack(optimum.x) / program.magnitude[program.cones[:, 2:]].prod(axis=1)
        tight = program.is_flow_cone & (slack < 1e-6)
        assert (touching.matrix @ scaled - touching.lower)[tight] == pytest.approx(0, abs=1e-4)


def test_lifted_cuts_raise_the_continuous_relaxation():
    study = random_study(3, (), buses=9, units=2, beta=1, pv={"max_kw": 5000})
    problem = Problem(study)
    root, optimum = relax(problem.program, problem.box), min(enumerate_sites(study).values())
    formulation = Formulation(problem, plain=False)
    program, cuts = formulation.program, first_cuts(Tangents(formulation), [root.optimum.x])
    rows = sparse.csr_array(cuts.matrix / program.magnitude)
    tight = program.with_rows(rows, cuts.lower, np.full(len(cuts.lower), np.inf))
    raised = relax(tight, implied_box(tight)).bound
    assert root.bound + 0.2 * (optimum - root.bound) < raised <= optimum


def test_the_plain_formulation_is_the_problems_own_model():
    problem = Problem(random_study(1, ("compensators",)))
    plain, tight = (Formulation(problem, plain).program for plain in (True, False))
    assert (plain.matrix != problem.program.matrix).nnz == 0
    assert len(plain.cost) == len(problem.program.cost) < len(tight.cost)


def test_a_plain_run_gets_no_start_and_no_first_cuts(solver, monkeypatch):
    for name in ("supervisor.Supervisor.find_start", "supervisor.first_cuts"):
        monkeypatch.delattr(f"pvsize.solvers.external.{name}")
    assert solved(solver, random_study(1, buses=3), plain=True)[0].stopped_by == "gap"
