"""Sizes over many orders of magnitude, and changes to a study that should change nothing."""

from dataclasses import fields, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pvsize
from pvsize.planning.steps import solve_study
from pvsize.solvers.continuous.duality import weak_duality
from pvsize.solvers.program.presolve import Presolved, implied_box
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from tests.solvers.trees import day, random_feeder, random_study

VERDICTS = Path(__file__).parent / "verdicts"
seeds = st.integers(0, 100_000)


@given(seed=seeds, buses=st.integers(2, 40))
@settings(max_examples=20)
def test_each_sum_along_the_feeder_is_accurate_to_its_own_terms(seed, buses):
    rng = np.random.default_rng(seed)
    feeder, values = random_feeder(rng, buses, ("feeders",)), 10 ** rng.uniform(-20, 20, (2, buses))
    values[1, rng.integers(buses)] = np.inf
    own = np.arange(buses)
    inside = (own[:, None] <= own) & (own < feeder.subtree_end[:, None])
    for summed, terms in (
        (feeder.sum_below, inside),
        (feeder.sum_beyond, inside & (own[:, None] != own)),
        (feeder.sum_above, inside.T),
    ):
        expected = np.where(terms, values[:, None], 0).sum(axis=-1)
        np.testing.assert_allclose(summed(values), expected, rtol=1e-14)


@given(seed=seeds)
@settings(max_examples=10)
def test_the_dual_bound_is_below_its_value_in_exact_arithmetic(seed):
    problem, rng = Problem(random_study(seed, ("scales",), 4)), np.random.default_rng(seed)
    program, presolved = problem.program, Presolved(problem.program)
    box = [np.where(end == 0, 0, np.sign(end) * 1e9) for end in problem.box]
    box[0] = np.minimum(box[0], 0)
    # Duals on equalities alone, with a cost that they cancel down to its rounding error.
    is_equality = program.row_lower == program.row_upper
    duals = rng.normal(size=len(is_equality)) * 1e6 * is_equality * presolved.live_rows
    cost = -(duals @ program.matrix)
    no_cones = np.zeros(program.cones.shape)
    bound, duals, _ = weak_duality(presolved, box, cost, duals[presolved.live_rows], no_cones)

    exactly = np.vectorize(Fraction, otypes=[object])
    reduced = exactly(cost) + exactly(duals) @ exactly(program.matrix.toarray())
    ends = np.where(duals > 0, program.row_upper, program.row_lower)[duals != 0]
    exact = np.minimum(reduced * exactly(box[0]), reduced * exactly(box[1])).sum()
    assert -np.inf < bound <= exact - exactly(duals[duals != 0]) @ exactly(ends)


def test_a_huge_range_does_not_cancel_a_small_one_in_the_same_row():
    program = Problem(random_study(1, (), 4)).program
    huge, small = program.columns["pv.size"][1:3]
    row = np.zeros((1, len(program.cost)))
    row[0, [huge, small]] = -1, 1
    lower, upper = np.full(len(row[0]), -1.0), np.full(len(row[0]), 1.0)
    lower[huge], upper[huge], lower[small] = 0, 1e18, -0.5
    alone = replace(
        program, matrix=program.matrix[:0], row_lower=np.zeros(0), row_upper=np.zeros(0)
    )
    alone = replace(alone, cones=program.cones[:0], cone_factor=program.cone_factor[:0])
    # small - huge >= -1, so `huge` may be as large as 2.
    assert implied_box(alone.with_rows(row, [-1], [np.inf]).with_bounds(lower, upper))[1][huge] >= 2


@pytest.mark.parametrize("capex", [1e7 / 3, 1e9 / 7, 1e10 / 9, 1e11 / 11])
def test_required_plants_that_use_up_the_budget_exactly_are_feasible(capex):
    pv = {"required": ["b1", "b2"], "min_kw": 333.3, "max_kw": 333.3}
    money = {"pv_capex_per_kw": capex, "budget": 2 * 333.3 * capex}
    problem = Problem(random_study(1, (), 3, pv=pv, economics=money))
    assert not Presolved(problem.at_sites(Sites((1, 2)))).infeasible


@pytest.mark.parametrize("demand", [1e-14, 1e-9])
def test_a_feeder_whose_load_is_only_noise_is_proven_like_one_with_none(demand):
    selling = {"limits": {"export_kw": 500}, "economics": {"export_price": 0.13}}
    study = random_study(1, (), 5, **selling)
    none, noise = (
        solve_study(replace(study, profile=day([each] * 4, study.profile.solar)))
        for each in (0, demand)
    )
    assert noise.status == "optimal" and noise.units
    assert noise.cost.objective == pytest.approx(none.cost.objective, rel=2e-5)


def with_bus(study, position, parent):
    """One more bus, with no load, limit or candidate, behind a copy of branch `position`."""
    feeder, count = study.feeder, len(study.feeder)

    def widened(record, **new):
        def inserted(name, values):
            if isinstance(values, dict):
                return {key: inserted(name, each) for key, each in values.items()}
            if isinstance(values, tuple) and name in ("buses", "elements"):
                return (*values[:position], new.get(name, ()), *values[position:])
            is_by_bus = isinstance(values, np.ndarray) and len(values) == count
            return np.insert(values, position, new.get(name, 0), axis=0) if is_by_bus else values

        changes = {
            each.name: inserted(each.name, getattr(record, each.name)) for each in fields(record)
        }
        return replace(record, **changes)

    moved = replace(feeder, parent=feeder.parent + (feeder.parent >= position))
    bus = {"buses": "new", "parent": parent, "base_kv": feeder.base_kv[0], "phases": 3, "tap": 1}
    feeder = widened(moved, i_max=np.inf, v_min=np.nan, v_max=np.nan, **bus)
    sitings = {key: widened(each) for key, each in study.sitings.items()}
    limits = {
        "v_min": np.insert(study.v_min, position, 0.5),
        "v_max": np.insert(study.v_max, position, 1.5),
    }
    return replace(study, feeder=feeder, sitings=sitings, **limits)


def with_idle_feeder(study, rng):
    study = with_bus(study, len(study.feeder), 0)
    study.feeder.r[-1] = study.feeder.x[-1] = study.feeder.r.max() * rng.choice([1e-9, 1])
    return study


def with_split_line(study, rng):
    """The new bus takes the upper part of the line, from a switch's share to half."""
    line = int(rng.integers(1, len(study.feeder)))
    study, share = with_bus(study, line, study.feeder.parent[line]), rng.choice([1e-9, 0.5])
    study.feeder.parent[line + 1] = line
    for impedance in (study.feeder.r, study.feeder.x):
        impedance[line : line + 2] = impedance[line + 1] * np.array([share, 1 - share])
    return study


def with_huge_sizes(study, rng):
    huge = rng.choice([1e6, 1e9])
    sitings = {
        key: replace(each, max_size=each.max_size * 0 + huge) for key, each in study.sitings.items()
    }
    sitings["storage"] = replace(sitings["storage"], max_capacity=sitings["storage"].max_size)
    return study.with_sitings(**sitings)


CHANGES = [with_idle_feeder, with_split_line, with_huge_sizes]
SETTINGS = [
    (),
    ("mppt",),
    ("mppt", "storage"),
    ("losses", "compensators"),
    ("mppt", "required"),
    ("v_max", "export", "dc"),
]


def is_contradicted(result):
    return any(each.code == "proof_contradicted" for each in result.warning_details)


def assert_same_answer(seed, features, change):
    roomy = {"max_kw": 40_000, "min_kw": 100} if "required" in features else {"max_kw": 40_000}
    study = random_study(seed, features, 5, pv=roomy, solver={"effort": 0.2})
    study = with_huge_sizes(study, rng := np.random.default_rng(seed))
    study = study.with_sitings(
        **{key: each.at_most(40_000 / study.feeder.base_kva) for key, each in study.sitings.items()}
    )
    before = solve_study(study)
    assume(before.status == "optimal")
    after = solve_study(change(study, rng))
    assert after.status == "optimal" and not is_contradicted(after)
    assert after.cost.objective == pytest.approx(before.cost.objective, rel=2e-5)


@pytest.mark.parametrize("change", CHANGES)
@settings(max_examples=3)
@given(seed=seeds, features=st.sampled_from(SETTINGS))
def test_what_should_not_matter_does_not(change, seed, features):
    assert_same_answer(seed, features, change)


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("features", SETTINGS, ids="-".join)
@settings(max_examples=4)
@given(seed=seeds)
def test_what_should_not_matter_does_not_on_many_feeders(change, features, seed):
    assert_same_answer(seed, features, change)


@pytest.mark.parametrize(
    ("case", "optimum", "solver"),
    [
        ("false-optimal-two-feeders", 1_087_286.46, "tree"),
        pytest.param("false-infeasible-huge-limits", 1_878_708.27, "tree", marks=pytest.mark.slow),
        ("false-infeasible-mppt", 4_025_374, "tree"),
        pytest.param("false-infeasible-mppt", 4_025_374, "scip", marks=pytest.mark.slow),
        pytest.param("false-infeasible-mppt", 4_025_374, "highs", marks=pytest.mark.slow),
    ],
)
def test_the_verdicts_that_release_0_2_0_had_wrong(case, optimum, solver):
    result = pvsize.solve(
        VERDICTS / case, overrides={"solver.name": solver, "solver.time_limit_s": 300}
    )
    assert result.status == "optimal" and not is_contradicted(result)
    assert result.cost.objective == pytest.approx(optimum, rel=1e-5)
    assert result.bound.lower <= optimum * (1 + 1e-7)


@pytest.mark.slow
def test_two_copies_of_ieee33_on_one_substation_get_a_bound():
    result = pvsize.solve(
        VERDICTS / "proof-error-ieee33-twice",
        overrides={"solver.effort": 0.05, "solver.time_limit_s": 300},
    )
    assert result.search.stopped_by == "effort"
    assert 0.95 * 5_416_973.85 < result.bound.lower <= min(result.cost.objective, 5_416_973.85)
