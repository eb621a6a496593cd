import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.checks.assessment import assess
from pvsize.checks.siting_rules import siting_violations
from pvsize.core.errors import InputError
from pvsize.core.plan import Plan
from pvsize.experiments.compare.metaheuristics import fitness as fitness_module
from pvsize.experiments.compare.metaheuristics.encoding import Encoding, refuse_inexpressible
from pvsize.experiments.compare.metaheuristics.fitness import NO_POWER_FLOW, Fitness
from pvsize.experiments.compare.metaheuristics.problem import EvaluationLog, SearchProblem
from pvsize.network import conditions
from tests.compare.small_cases import small_study

EXPORT = {"limits.export_kw": 5000, "economics.export_price": 0.1}
SITE_TERMS = {
    "pv.max_units": 3,
    "pv.min_kw": 130,
    "pv.module_kw": 50,
    "pv.required": ["5"],
    "pv.excluded": ["3"],
    "pv.sites": {"4": {"max_kw": 420, "capex_per_kw": 800}, "6": {"fixed_cost": 90_000}},
}
# Each with the limit that some of its random plans break.
CASES = {
    "export": ("export", {}, {}),
    "v_max": ("v_max", EXPORT | {"limits.v_max_pu": 1.01}, {}),
    "v_min": ("v_min", EXPORT | {"limits.v_min_pu": 0.972}, {"solar": [0.2, 0.5, 0.9, 0.6]}),
    "current": ("current", EXPORT, {"i_max_a": 25}),
    "total": ("total_size", EXPORT | {"pv.max_total_kw": 1000}, {}),
    "budget": ("budget", EXPORT | SITE_TERMS | {"economics.budget": 1.2e6}, {}),
    "real feeder": ("export", SITE_TERMS, {"extras": True}),
    "prices": (
        "export",
        {"limits.export_kw": 200},
        {"import_price": np.array([0.1, 0.3, -0.02, 0.2]), "export_price": np.full(4, 0.05)},
    ),
}


def random_sizes(study, count):
    vectors = SearchProblem(EvaluationLog(study, 1)).sample(count, np.random.default_rng(1))
    return Encoding(study).sizes(vectors)


@pytest.mark.parametrize("case", CASES)
def test_cost_and_feasibility_agree_with_the_recheck(case):
    limit, overrides, options = CASES[case]
    study = small_study(overrides, **options)
    sizes = random_sizes(study, 60)
    scores = Fitness(study)(sizes)
    checks = [assess(study, Plan.at_full_output(row, study.profile.solar)) for row in sizes]

    assert scores.cost == pytest.approx([check.cost.total for check in checks], rel=1e-7)
    assert scores.feasible.tolist() == [check.passed for check in checks]
    assert {violation.limit for check in checks for violation in check.violations} == {limit}
    assert scores.feasible.any()
    assert ((scores.fitness > scores.cost) == ~scores.feasible).all()


@pytest.mark.parametrize("case", ["export", "v_max", "current", "total"])
def test_growing_past_a_limit_never_pays(case):
    _, overrides, options = CASES[case]
    study = small_study(overrides, **options)
    shape = np.zeros(len(study.feeder))
    shape[[study.feeder.index["4"], study.feeder.index["6"]]] = 1200 / study.feeder.base_kva
    scores = Fitness(study)(np.outer(np.linspace(0, 1, 400), shape))

    first_broken = int(np.argmin(scores.feasible))
    assert (np.diff(scores.cost[: first_broken + 1]) < 0).all()
    assert (np.diff(scores.fitness[first_broken:]) > 0).all()


def test_a_population_takes_one_power_flow_over_the_sunny_periods(monkeypatch):
    study, shapes = small_study(), []
    solve = conditions.power_flow
    sizes = random_sizes(study, 7)

    def counted(feeder, load, *settings):
        shapes.append(load.shape)
        return solve(feeder, load, *settings)

    monkeypatch.setattr(conditions, "power_flow", counted)
    fitness = Fitness(study)
    whole = fitness(sizes)
    assert shapes == [(1, 2, 6), (7, 2, 6)]

    monkeypatch.setattr(fitness_module, "_CELLS_PER_FLOW", 36)
    assert fitness(sizes).fitness == pytest.approx(whole.fitness, rel=1e-12)
    assert shapes[2:] == [(3, 2, 6), (3, 2, 6), (1, 2, 6)]


def test_a_limit_broken_after_dark_fails_every_plan():
    study = small_study({"limits.v_min_pu": 0.972})
    assert not Fitness(study)(random_sizes(study, 20)).feasible.any()


def test_a_plan_with_no_power_flow_has_a_finite_fitness():
    study = small_study()
    scores = Fitness(study)(np.eye(6)[[3]] * 1e7 / study.feeder.base_kva)
    assert (scores.fitness.tolist(), scores.feasible.tolist()) == ([NO_POWER_FLOW], [False])


WITH_TERMS = small_study(SITE_TERMS)


@settings(max_examples=100)
@given(st.tuples(*[st.floats(-2, 8)] * 3, *[st.floats(-100, 2000)] * 3))
def test_any_vector_decodes_to_a_plan_that_keeps_the_site_terms(vector):
    (size,) = Encoding(WITH_TERMS).sizes(np.array([vector]))
    assert siting_violations(WITH_TERMS, Plan.at_full_output(size, WITH_TERMS.profile.solar)) == []


def test_two_units_on_one_site_add_up_to_its_maximum():
    study = small_study({"pv.candidates": ["6", "4"]})
    sizes = Encoding(study).sizes(np.array([[1, 1.4, 300, 200], [2, 1.6, 900, 900]]))
    by_bus = dict(zip(study.feeder.buses, sizes.T * study.feeder.base_kva, strict=True))
    assert by_bus["4"] == pytest.approx([500, 0])
    assert by_bus["6"] == pytest.approx([0, 1200])


@pytest.mark.parametrize(
    ("key", "value"),
    [("compensators.max_units", 1), ("pv.min_power_factor", 0.9), ("pv.max_units", 0)],
)
def test_what_the_encoding_cannot_express_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=key):
        refuse_inexpressible(small_study({key: value}))


def test_a_huge_size_limit_does_not_widen_the_search():
    noon_kw = 0.85 * 1620 / 0.9
    assert Encoding(small_study({"pv.max_kw": 1e6})).upper[-1] == pytest.approx(2 * noon_kw)
    assert Encoding(small_study({"pv.max_kw": 1e6, "limits.export_kw": 1e7})).upper[-1] == 1e6
