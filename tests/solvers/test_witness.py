"""No step of a search cuts off a real plan, and one that is made to is named and left out."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from pvsize.checks.assessment import assess
from pvsize.core.monitor import Monitor
from pvsize.core.result import Bound
from pvsize.model import branch_flow
from pvsize.planning.steps import evaluate_study, solve_study
from pvsize.solvers import alternatives, siting
from pvsize.solvers.continuous.duality import Relaxation
from pvsize.solvers.outcome import Proof
from pvsize.solvers.placement.placement import Marginals, Placement
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search import incumbents
from pvsize.solvers.search.gap import bound_slack
from pvsize.solvers.search.interval_flow import IntervalFlow
from pvsize.solvers.search.linear_limits import LinearLimits
from pvsize.solvers.search.witness import ProofError, Step
from pvsize.solvers.siting import find_plan
from pvsize.solvers.spatial import secants
from pvsize.solvers.spatial.region import RelaxedRegion
from pvsize.solvers.tree import search as tree
from tests.solvers.exact_search import plans_by_ipopt
from tests.solvers.trees import SUBSTATION_FEATURES, random_study
from tests.solvers.verdict_check import EFFORT, check_verdict, substation_study


def assert_checked(seed):
    checked = check_verdict(substation_study(seed)[0], seed)
    # An example with neither a witness nor a verdict to contradict has checked nothing.
    assume(checked.witnesses or checked.status == "infeasible")


@settings(max_examples=5)
@given(seed=st.integers(0, 100_000))
def test_no_step_cuts_off_a_real_plan(seed):
    assert_checked(seed)


@pytest.mark.slow
@settings(max_examples=150)
@given(seed=st.integers(0, 100_000))
def test_no_step_cuts_off_a_real_plan_on_many_substations(seed):
    assert_checked(seed)


@pytest.mark.parametrize("feature", SUBSTATION_FEATURES)
def test_each_kind_of_substation_is_proven_under_mppt(feature):
    study = random_study(2, (feature, "mppt"), 5, solver={"effort": 5 * EFFORT})
    checked = check_verdict(study)
    assert checked.status == "optimal" and checked.witnesses


@cache
def case(is_loose):
    """A study, the plans from its enumeration, and its optimum."""
    keys = {"beta": 0, "pv": {"max_kw": 5000}}
    study = random_study(1, ("mppt",), 6, **keys) if is_loose else random_study(1, (), 6)
    return study, plans_by_ipopt(study), solve_study(study).cost.objective


def altering(monkeypatch, owner, name, alter):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: alter(original(*arguments)))


def losing_currents(owner, name):
    return lambda patch: altering(patch, owner, name, lambda each: replace(each, i2=0 * each.i2))


def overstated(marginals):
    return Marginals(*(1.1 * values for values in vars(marginals).values()))


SABOTAGE = {
    Step.MODEL: (False, lambda patch: patch.setattr(branch_flow, "_CEILING_MARGIN", 0.2)),
    Step.RELAXATION: (True, lambda patch: patch.setattr(secants, "_CLEARANCE", -0.01)),
    Step.BRANCHING: (False, lambda patch: (
        patch.setattr(tree, "bound_sites", lambda *_: None),
        patch.setattr(tree, "split_sites", lambda *_: []),
    )),
    Step.SITE_BOUND: (False, lambda patch: altering(patch, Placement, "marginals", overstated)),
    Step.INTERVAL_FLOW: (True, losing_currents(IntervalFlow, "_swept")),
    Step.LINEAR_LIMITS: (True, losing_currents(LinearLimits, "narrowed")),
    Step.REDUCED_COSTS: (True, losing_currents(RelaxedRegion, "under_cutoff")),
    Step.MPPT_BOUND: (True, lambda patch: altering(patch, Placement, "marginals", overstated)),
}  # fmt: skip


@pytest.mark.parametrize("step", SABOTAGE, ids=lambda step: step.name)
def test_a_step_that_cuts_off_a_witness_fails_by_name(step, monkeypatch):
    is_loose, sabotage = SABOTAGE[step]
    study, witnesses, _ = case(is_loose)
    # The search finds no plans of its own, so the witnesses stay under its cutoff.
    start = plans_by_ipopt(study.with_sitings(pv=study.pv.at_most(0.3 * study.pv.largest_size)), 1)
    keep = incumbents.Incumbents.keep
    monkeypatch.setattr(
        incumbents.Incumbents, "keep", lambda self, x: np.inf if self.best else keep(self, x)
    )
    if is_loose:
        monkeypatch.setattr(tree, "bound_sites", lambda *_: None)
    else:
        monkeypatch.setattr(incumbents.Incumbents, "loose_cones", 0)
    sabotage(monkeypatch)
    with pytest.raises(ProofError) as raised:
        find_plan(study, Monitor(), start[0], witnesses)
    assert raised.value.step == step and step.value in str(raised.value)


@pytest.mark.parametrize(
    "step", [Step.SITE_BOUND, Step.LINEAR_LIMITS, Step.REDUCED_COSTS, Step.MPPT_BOUND], ids=str
)
def test_an_ordinary_run_goes_on_without_a_step_that_contradicts_its_plan(step, monkeypatch):
    is_loose, sabotage = SABOTAGE[step]
    study, _, optimum = case(is_loose)
    sabotage(monkeypatch)
    result = solve_study(study)
    assert result.status == "optimal"
    assert result.cost.objective == pytest.approx(optimum, rel=2e-5)
    assert any(f"ERROR in the proof: the {step} cut off" in each for each in result.warnings)


def test_a_step_at_fault_is_left_out_of_the_ranking_too(monkeypatch):
    study = random_study(1, (), 9, alternatives={"count": 3})
    expected = [each.objective for each in solve_study(study).alternatives]
    SABOTAGE[Step.SITE_BOUND][1](monkeypatch)
    found = solve_study(study).alternatives
    assert [each.objective for each in found] == pytest.approx(expected, rel=2e-6)


def test_a_step_that_the_ranking_finds_at_fault_takes_the_bound_from_rank_one(monkeypatch):
    search = tree.Search.run

    def faulty_in_a_ranking(self):
        if self.problem.has_exclusions:
            raise ProofError(Step.RELAXATION, 0.0)
        return search(self)

    monkeypatch.setattr(tree.Search, "run", faulty_in_a_ranking)
    result = solve_study(random_study(1, (), 6, alternatives={"count": 2}))
    assert (result.status, result.cause_code) == ("feasible", "proof_contradicted")
    assert result.bound.lower is None


@pytest.mark.parametrize(("slacks", "is_contradicted"), [(0.9, False), (1.1, True)])
def test_a_runner_up_contradicts_a_bound_only_beyond_its_slack(
    slacks, is_contradicted, monkeypatch
):
    study = random_study(4, ("paid_export", "prices"), 6)
    outcome = find_plan(study, Monitor())
    assessment = assess(study, outcome.plan)
    objective, slack = assessment.cost.objective, bound_slack(study, assessment)
    assert slack > 1.5e-6 * abs(objective)  # export revenue offsets the costs
    outcome = replace(outcome, bound=Bound(lower=objective + slacks * slack))
    monkeypatch.setattr(alternatives, "_ranking", lambda _, ranked, *__: 2 * ranked)
    first = incumbents.Incumbents(Problem(study), Monitor(), 1e-6)
    found = alternatives.with_alternatives(study, outcome, tree.search, first)
    assert (found.cause.code == "proof_contradicted") == is_contradicted
    assert (found.bound.lower is None) == is_contradicted


def test_a_step_that_cannot_be_left_out_gives_way_to_the_earlier_bound(monkeypatch):
    study, _, optimum = case(True)
    SABOTAGE[Step.INTERVAL_FLOW][1](monkeypatch)
    result = solve_study(study)
    assert (result.status, result.search.stopped_by) == ("feasible", "error")
    assert 0.8 * optimum < result.bound.lower < (1 - 1e-4) * optimum
    assert "interval power flow" in result.message


@pytest.mark.parametrize("times", [1.00001, np.inf])
def test_a_solver_whose_bound_is_above_a_plan_gives_way_to_the_tree(times, monkeypatch):
    study, _, optimum = case(False)

    def wrong(found):
        tree.search(found)
        return Proof(times * found.best.objective, "gap")

    monkeypatch.setattr(siting, "siting_solver", lambda _: wrong)
    result = solve_study(study)
    assert result.status == "optimal" and result.bound.lower <= optimum
    assert "general solver's bound" in result.warnings[0]


def test_a_bound_that_is_one_percent_above_the_least_losses_is_not_clipped(monkeypatch):
    study = random_study(1, ("losses",), 6, 3)
    altering(monkeypatch, incumbents, "relax", lambda each: replace(each, bound=1.01 * each.bound))
    result = solve_study(study)
    assert result.status == "feasible" and result.bound.lower is None
    assert result.warnings[0].startswith("ERROR in the proof")


def test_the_heuristics_have_their_try_before_a_study_is_called_infeasible(monkeypatch):
    study = random_study(0, ("v_min",), 6)
    monkeypatch.setattr(siting, "first_plan", lambda *_: None)
    monkeypatch.setattr(incumbents, "relax", lambda *_: Relaxation(np.inf))
    result = solve_study(study)
    assert result.status == "feasible" and result.units and result.bound.lower is None
    assert "the relaxation cut off" in result.message
    given_plan = {unit.bus: unit.size_kw for unit in result.units}
    assert evaluate_study(study, given_plan).status == "feasible"


@pytest.mark.parametrize("solver", ["tree", "scip"])
def test_a_plan_that_needs_the_checks_tolerance_is_not_called_infeasible(solver):
    study = random_study(1, ("idle",), 5, limits={"buses": {"spare": {"v_max_pu": 1 - 5e-7}}})
    result = solve_study(study.with_keys("solver", name=solver))
    assert (result.status, result.cause_code) == ("feasible", "within_tolerance")
    assert not any("ERROR" in each for each in result.warnings)
