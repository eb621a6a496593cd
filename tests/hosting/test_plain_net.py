"""A pandapower net with no controls is run where a rating is near, and nowhere else."""

import numpy as np
import pandas as pd
import pytest

import pvsize
from tests.hosting.stepping import volt_var

pp = pytest.importorskip("pandapower")


def cable(max_i_ka):
    """Its charging current makes the terminals differ from the series current."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0, 1.03)
    pp.create_line_from_parameters(net, 0, 1, 30, 0.2, 0.12, 400, max_i_ka)
    pp.create_load(net, 1, 0.2)
    return net


@pytest.fixture
def scenario(tmp_path):
    pd.DataFrame({"hour": [12, 24], "demand": 1, "solar": [0.8, 0]}).to_csv(
        tmp_path / "day.csv", index=False
    )
    return {"profile": {"path": tmp_path / "day.csv"}, "limits": {"export_kw": 5000}}


def loading(kw, on_curve=False):
    net, fed = cable(0.08), 0.8 + 0j
    pp.create_sgen(net, 1, 0)
    for _ in range(8 if on_curve else 1):
        net.sgen[["p_mw", "q_mvar"]] = kw / 1000 * np.array([[fed.real, fed.imag]])
        pp.runpp(net, numba=False)
        fed = volt_var(0.8, net.res_bus.vm_pu[1])
    return net.res_line.loading_percent[0]


@pytest.mark.slow
def test_both_confirmed_figures_stop_at_pandapowers_full_loading(scenario):
    (row,) = pvsize.hosting(scenario, net=cable(0.08), volt_var=True).buses
    assert (row.limit, row.confirmed) == ("current", True)
    assert 99.7 < loading(row.capacity_kw) <= 100.01
    assert 99.7 < loading(row.with_volt_var_kw, on_curve=True) <= 100.01


def test_a_capacity_far_from_every_rating_needs_no_run(scenario):
    study = pvsize.hosting(scenario, net=cable(1.0))
    assert (study.buses[0].limit, study.buses[0].confirmed, study.confirmed_in) == (
        "v_max",
        None,
        None,
    )
