"""The template's matrices against those that Pyomo's own reader finds in the whole model."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core import Constraint, Var

from pvsize.core.plan import Plan
from pvsize.devices.modelling import Data, axis, lookup
from pvsize.model.alternatives import Exclusions
from pvsize.network.conditions import conditions_of
from pvsize.solvers.external.formulation import Formulation
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.tiling import tile
from tests.solvers.trees import FEATURES, random_study
from tests.solvers.whole_model import extract


def assert_same(tiled, whole):
    for name, ours in vars(tiled).items():
        theirs = getattr(whole, name)
        if name == "matrix":
            ours, theirs = ours.toarray(), theirs.toarray()
        if isinstance(ours, dict):
            np.testing.assert_equal(ours, theirs)
        elif name not in ("magnitude", "conditions", "exclusive", "tuning"):
            np.testing.assert_allclose(ours, theirs, rtol=1e-13, err_msg=name)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sets(st.sampled_from(FEATURES)), st.booleans())
def test_any_mix_of_features_tiles_to_the_whole_model(seed, features, mppt):
    pv = {"dispatch": "mppt" if mppt else "curtail", "excluded": ["b2"]}
    problem = Problem(random_study(seed, features, 6, pv=pv))
    assert_same(problem.program, extract(problem.model()))
    with_counts = Formulation(problem, plain=False)
    assert_same(tile(with_counts.model(template=True)), extract(with_counts.model()))


def test_conditions_that_differ_by_period_and_excluded_plans():
    study, rng = random_study(3, ("physics", "current", "export")), np.random.default_rng(0)
    stated = replace(conditions_of(study), substation_s_max=np.full(4, 50.0))
    varied = {
        name: values * rng.uniform(0.98, 1.02, values.shape)
        for name, values in vars(stated).items()
        if isinstance(values, np.ndarray)
    }
    varied["shunt"][2] = 0
    study = replace(study, calibration=replace(stated, **varied))
    plan = Plan.at_full_output(np.array([0, 1, 0, 0, 1, 0, 0.0]), study.solar)
    problem = Problem(study, Exclusions([plan], [np.arange(7) > 3]))
    assert_same(problem.program, extract(problem.model()))


def test_rows_that_link_periods():
    problem = Problem(random_study(1))
    previous, season = Data([0, 3, 1, 2]), Data([0, 1, 0, 1])

    def linked(model):
        model.seasons = axis("season", range(2))
        model.highest = Var(model.seasons)
        model.peak = Constraint(
            model.periods, rule=lambda m, h: lookup(m.highest, season[h]) >= m.bought[h]
        )
        model.ramp = Constraint(
            model.periods,
            model.pv.sites,
            rule=lambda m, h, j: m.pv.output[h, j] - lookup(m.pv.output, previous[h], j) <= 0.1,
        )
        return model

    assert_same(tile(linked(problem.model(template=True))), extract(linked(problem.model())))


def test_a_row_that_is_not_linear_is_refused():
    template = Problem(random_study(1)).model(template=True)
    template.curved = Constraint(template.periods, rule=lambda m, h: m.bought[h] ** 2 <= 1)
    with pytest.raises(ValueError, match=r"curved.* is not linear"):
        tile(template)
