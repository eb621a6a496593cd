"""The benchmark's harness works, and its plain search solves the same problem."""

import pytest

import pvsize
from benchmarks.cases import CASES
from benchmarks.run import measure

BY_KEY = {case.key: case for case in CASES}


def test_the_synthetic_tree_is_as_the_benchmark_describes_it(tmp_path):
    scenario = pvsize.load_scenario(BY_KEY["tree500"].write(tmp_path))
    flow = pvsize.powerflow(scenario.feeder.path, base_kv=scenario.feeder.base_kv)
    assert flow.load_kw == pytest.approx(6000) and scenario.pv.max_kw == 4000
    assert flow.v_min_pu == pytest.approx(0.94, abs=0.005)


@pytest.mark.slow
def test_the_plain_search_needs_more_relaxations_for_the_same_optimum(tmp_path):
    scenario = BY_KEY["ieee33-0"].write(tmp_path)
    ours, plain = (measure(scenario, module=name) for name in ("pvsize", "benchmarks.plain"))
    assert ours.proven and plain.proven
    assert ours.objective == pytest.approx(plain.objective, rel=1e-5)
    assert plain.summary["search"]["relaxations"] > 5 * ours.summary["search"]["relaxations"]
