"""The trials' short cuts, against whole days that are each run in a fresh engine."""

import numpy as np
import pytest

import pvsize
from pvsize.checks.network_limits import network_violations
from pvsize.core.hosting import LIMITS
from pvsize.core.plan import Installation, Plan
from pvsize.inputs.preparation import prepare_study
from pvsize.simulation.opening import open_simulator
from pvsize.simulation.validator import CircuitValidator

pytest.importorskip("opendssdirect")

from tests.opendss.random_circuits import feeder
from tests.opendss.test_by_difference import drawn, scenario_for, seeds

LIMITED = {"limits.v_min_pu": 0.95, "limits.v_max_pu": 1.05, "limits.export_kw": 6000}
LIMITED |= {"limits.existing_violations": "no_worse", "limits.no_worse_margin": 0.01}


@pytest.mark.parametrize("seed", seeds([0], range(1, 24)))
def test_each_figure_holds_in_a_fresh_engine_and_a_little_more_fails(tmp_path, seed):
    overrides, is_load = LIMITED | {"pv.candidates": ["b2", "b3", "b4"]}, seed % 3 == 2
    scenario = pvsize.load_scenario(scenario_for(tmp_path, feeder(seed, *drawn(seed))), overrides)
    result, study = pvsize.hosting(scenario, load=is_load), prepare_study(scenario)
    shape = -np.ones(len(study.solar)) if is_load else study.solar
    with open_simulator(study) as simulator:
        eased = CircuitValidator(simulator, study, given=True).study

        def violated(row, kw):
            size = (np.array(study.feeder.buses) == row.bus) * kw / study.feeder.base_kva
            plan = Plan({"pv": Installation(size, np.outer(shape, size) + 0j)})
            run = simulator.independent_run(study, plan)
            return {found.limit for found in network_violations(eased, run.readings)}

        for row in result.buses:
            assert row.confirmed and row.others_confirmed
            assert not any(violated(row, share * row.capacity_kw) for share in (0.5, 1))
            for limit in (limit for limit in LIMITS if row.alone(limit) is not None):
                assert row.capacity_kw <= row.alone(limit)
                assert limit not in violated(row, 0.9995 * row.alone(limit))
                assert limit in violated(row, 1.001 * row.alone(limit) + 0.01)
    assert "trials_disagree" not in [each.code for each in result.warning_details]
