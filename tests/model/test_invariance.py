"""What must not change a plan."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvsize
from pvsize.inputs.bundled import bundled_root
from pvsize.planning.steps import solve_study
from tests.solvers.trees import day, random_study, study_of


def test_renamed_buses_and_shuffled_rows_give_the_same_plan(tmp_path):
    lines = (bundled_root() / "feeders" / "ieee33.csv").read_text().splitlines()
    header, *rows = (line.split(",") for line in lines if not line.startswith("#"))
    names = {str(bus): f"bus {bus * 7 % 34:c>3}" for bus in range(1, 34)}
    rows = [[names[row[0]], names[row[1]], *row[2:]] for row in rows]
    random.Random(1).shuffle(rows)
    (tmp_path / "feeder.csv").write_text("\n".join(map(",".join, [header, *rows])))

    plain = pvsize.solve("ieee33")
    renamed = pvsize.solve("ieee33", overrides={"feeder.path": tmp_path / "feeder.csv"})
    assert renamed.cost.objective == pytest.approx(plain.cost.objective, rel=1e-9)
    assert {unit.bus: unit.size_kw for unit in renamed.units} == pytest.approx(
        {names[unit.bus]: unit.size_kw for unit in plain.units}, abs=0.01
    )


def test_a_second_run_repeats_the_first_to_the_last_digit():
    first, second = (solve_study(random_study(8, ("current",), 25, 3)) for _ in range(2))
    assert (first.units, first.cost, first.bound) == (second.units, second.cost, second.bound)
    assert first.search.relaxations == second.search.relaxations


@settings(max_examples=5)
@given(seed=st.integers(0, 1000), parts=st.integers(2, 4))
def test_a_finer_step_over_the_same_curve_costs_the_same(seed, parts):
    study = random_study(seed)
    coarse = study.profile
    fine = day(
        np.repeat(coarse.demand, parts),
        np.repeat(coarse.solar, parts),
        demand_q=np.repeat(coarse.demand_q, parts),
    )
    costs = [solve_study(replace(study, profile=each)).cost for each in (coarse, fine)]
    assert costs[0].objective == pytest.approx(costs[1].objective, rel=1e-5)


def test_branches_that_leave_the_substation_share_its_export_limit():
    study = random_study(0, buses=3)
    forked = replace(study.feeder, parent=np.array([-1, 0, 0]))
    result = solve_study(
        study_of(forked, study.profile, pv={"candidates": ["b1"], "max_kw": 20_000})
    )
    leaving = result.branches.groupby("period").p_kw
    assert leaving.min().min() < -100
    assert leaving.sum().min() == pytest.approx(0, abs=0.01)
