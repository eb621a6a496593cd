"""The solver that eliminates the network, against Clarabel and Ipopt on the whole program."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from pvsize.core.tuning import Tuning
from pvsize.network.conditions import conditions_of
from pvsize.solvers.continuous import ac_opf as exact
from pvsize.solvers.continuous import socp as conic
from pvsize.solvers.continuous.ipopt.interface import CHOICE_VARIABLE, PACKAGES
from pvsize.solvers.continuous.reduced import relaxation, solution
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from tests.solvers import trees
from tests.solvers.trees import TIGHT_FEATURES


def random_study(*arguments, slow_from_cones=np.inf, **keys):
    tuning = Tuning(reduced_from_cones=0, slow_clarabel_from_cones=slow_from_cones)
    return replace(trees.random_study(*arguments, **keys), tuning=tuning)


@pytest.fixture(autouse=True)
def with_every_limit(monkeypatch):
    monkeypatch.setattr(relaxation, "_ROUNDS", None)


def by_clarabel(problem, program):
    return conic.relax(replace(program, conditions=None), problem.box)


def programs(problem):
    others = [np.flatnonzero(siting.allowed)[:1] for siting in problem.sitings[1:]]
    return problem.program, problem.at_sites(Sites((3, 6), *others))


def assert_agrees(problem, program):
    """Returns whether it needed no help from Clarabel."""
    ours, theirs = conic.relax(program, problem.box), by_clarabel(problem, program)
    assert ours.bound == pytest.approx(theirs.bound, rel=1e-6)
    box = problem.box[0].clip(program.lower), problem.box[1].clip(None, program.upper)
    alone = relaxation.relax_reduced(conic.Presolved(program), box)
    return alone is not None or ours.bound == np.inf


@pytest.mark.parametrize("feature", TIGHT_FEATURES)
def test_it_proves_clarabels_optimum(feature):
    problem = Problem(random_study(1, (feature,), 9))
    alone = [assert_agrees(problem, program) for program in programs(problem)]
    assert all(alone) or feature == "v_max"  # that limit makes the cones loose


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(150))
def test_it_agrees_on_any_mix_of_features(seed):
    features = [
        name
        for name in TIGHT_FEATURES
        if np.random.default_rng([seed, *name.encode()]).random() < 0.3
    ]
    problem = Problem(random_study(seed, features, 8))
    for program in programs(problem):
        assert_agrees(problem, program)


def test_a_substation_rating_that_binds():
    study = random_study(1, ("inverter",), 9, economics={"pv_capex_per_kw": 9000})
    free = Problem(study)
    x = by_clarabel(free, free.program).optimum.x
    peak = np.hypot(free.program.read("bought", x), free.program.read("grid_q", x)).max()
    problem = Problem(replace(study, feeder=replace(study.feeder, substation_s_max=0.9 * peak)))
    assert assert_agrees(problem, problem.program)
    assert conic.relax(problem.program, problem.box).bound > 1.001 * free.program.objective(x)


def test_a_limit_with_almost_no_room_on_a_stiff_feeder():
    """As `no_worse` leaves it: the limit's price is then far above any usual one."""
    study = random_study(1, (), 9)
    feeder = replace(study.feeder, r=study.feeder.r / 3000, x=study.feeder.x / 3000)
    study = replace(study, feeder=feeder)
    stated = conditions_of(study)
    v_max = stated.v_max.copy()
    v_max[2] = abs(stated.flow().voltage[2]) + 1e-6
    problem = Problem(replace(study, calibration=replace(stated, v_max=v_max)))
    found = solution.solve_reduced(problem.at_sites(Sites((3, 6))))
    voltage = abs(stated.flow(problem.plan_of(found.x).injection).voltage)
    assert (voltage - v_max)[2].max() == pytest.approx(0, abs=1e-9)


def test_a_wrong_network_cannot_give_a_wrong_bound():
    problem = Problem(random_study(1, (), 9))
    feeder = replace(problem.study.feeder, r=1.5 * problem.study.feeder.r)
    misled = replace(problem.program, conditions=replace(problem.conditions, feeder=feeder))
    assert not assert_agrees(problem, misled)


@pytest.mark.parametrize(
    ("feature", "rounds", "slow_from_cones"), [("current", 0, np.inf), ("v_max", None, 0)]
)
def test_limits_that_are_left_out_only_lower_the_bound(
    feature, rounds, slow_from_cones, monkeypatch
):
    monkeypatch.setattr(relaxation, "_ROUNDS", rounds)
    lowered = []
    selling = {"economics": {"export_price": 0.12}, "limits": {"export_kw": 20_000}}
    for seed in range(4):
        problem = Problem(
            random_study(
                seed, (feature,), 9, slow_from_cones=slow_from_cones, pv={"max_kw": 4000}, **selling
            )
        )
        program = problem.program
        lowered.append(
            by_clarabel(problem, program).bound - conic.relax(program, problem.box).bound
        )
    assert min(lowered) > -0.5 and max(lowered) > 10


def test_a_row_on_a_current_is_left_to_clarabel():
    program = Problem(random_study(1, (), 9)).program
    row = sparse.eye_array(len(program.cost), format="csr")[program.columns["i2"][0, 1:2]]
    assert solution.solve_reduced(program.with_rows(row, [0], [1e3])) is None


@pytest.mark.parametrize("package", PACKAGES)
def test_ipopt_accepts_its_optimum_without_a_step_and_no_other_point(package, monkeypatch):
    pytest.importorskip(package)
    monkeypatch.setenv(CHOICE_VARIABLE, package)
    problem = Problem(random_study(2, ("physics", "current", "compensators"), 9))
    program = programs(problem)[1]
    found = solution.solve_reduced(program)
    equations = exact._Equations(conic.Presolved(program))
    no_step = exact._OPTIONS | exact._AT_OPTIMUM | {"max_iter": 0}

    checked = equations.solve(equations.start_with_duals(found), no_step)
    assert program.objective(checked.x) == pytest.approx(by_clarabel(problem, program).bound)
    for wrong in ({"x": found.x * 0.9999}, {"row_duals": found.row_duals * 1.001}):
        assert equations.solve(equations.start_with_duals(replace(found, **wrong)), no_step) is None
