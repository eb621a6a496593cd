from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy.optimize import brentq

import pvsize
from pvsize.core.volt_var import CATEGORY_B
from pvsize.network.builder import FeederBuilder
from pvsize.planning.hosting import balanced
from pvsize.planning.hosting.options import HostingOptions
from pvsize.planning.hosting.steps import host_study
from pvsize.solvers.hosting import path_flow, spans
from pvsize.solvers.hosting import thresholds as threshold_search
from tests.hosting.stepping import KINDS, broken, on_curve, random_study, thresholds
from tests.solvers.trees import day, study_of

CASES = Path(__file__).parent / "cases"
FEEDERS = [{}, {"kind": "dc"}, {"sag": 0.81}, {"sag": 0.72}]


def slow(values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def hosted(study, **options):
    return {row.bus: row for row in host_study(study, HostingOptions(**options), None).buses}


def assert_matches_stepping(study, bus, load=False):
    result = host_study(study, HostingOptions(load=load), None)
    row, shape = result.buses[bus - 1], np.ones(len(study.solar)) if load else study.solar
    active = np.flatnonzero(shape)
    stepped = [thresholds(study, bus, period, -1 if load else 1) for period in active]
    sizes = {kind: [each[kind] for each in stepped] / shape[active] for kind in KINDS}
    # The power flow gives up a little before the nose.
    end = min(0.98 * sizes["power_flow"].min(), result.far_kw)
    for kind in KINDS[:-1]:
        if sizes[kind].min() < 0.998 * end:
            assert row.alone(kind) == pytest.approx(sizes[kind].min(), rel=1e-3), kind
        elif kind != row.limit:
            assert row.alone(kind) is None or 0.99 * end < row.alone(kind) <= result.far_kw, kind
    first = np.min([*sizes.values()], axis=0)
    within = 1e-2 if row.limit == "power_flow" else 1e-3
    assert row.capacity_kw == pytest.approx(first.min(), rel=within)
    assert sizes[row.limit][list(active).index(row.period - 1)] == pytest.approx(
        first.min(), within
    )

    def lost(size):
        return shape[active] @ np.maximum(size - first, 0) / (size * shape.sum()) - 0.05

    assert row.with_curtailment_kw == pytest.approx(brentq(lost, first.min(), 1e9), rel=within)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from(FEEDERS), st.booleans())
def test_every_figure_matches_fine_steps(seed, bus, feeder, load):
    assert_matches_stepping(random_study(seed, **feeder), bus, load)


@pytest.mark.slow
@pytest.mark.parametrize("load", [False, True])
@pytest.mark.parametrize("sag", [None, 0.9, 0.81, 0.72])
@pytest.mark.parametrize("seed", range(25))
def test_every_figure_matches_fine_steps_on_many_trees(seed, sag, load):
    assert_matches_stepping(random_study(seed, buses=12, sag=sag), 1 + seed % 11, load)


def test_a_feeder_near_collapse_has_no_false_collapse():
    result = pvsize.hosting(CASES / "false-collapse", overrides={"pv.candidates": ["b2"]})
    (row,) = result.buses
    assert (row.limit, row.where, row.period) == ("v_min", "bus b8", 4)
    assert 42_690 * 0.999 < row.capacity_kw < 42_694


def test_equivalents_that_are_wrong_unnoticed_are_caught_by_the_power_flow(monkeypatch):
    study = random_study(1, buses=12, sag=0.72)
    right = hosted(study)
    monkeypatch.setattr(balanced, "MOST_MISFIT", 1e9)
    for bus, row in hosted(study).items():
        assert row.capacity_kw == pytest.approx(right[bus].capacity_kw, rel=1e-3)


@pytest.mark.parametrize("seed", [0, *slow(range(1, 12))])
def test_spans_along_a_long_feeder_change_no_figure(seed, monkeypatch):
    study = random_study(seed, buses=400, sag=0.94, chained=0.99)
    options = {"load": seed % 3 == 1, "volt_var": CATEGORY_B if seed % 3 == 2 else None}
    study = study.with_keys("pv", candidates=list(study.feeder.buses[1::25]))
    hops = []
    monkeypatch.setattr(path_flow, "spans_of", lambda *given: noted(hops, spans.spans_of(*given)))
    quick = host_study(study, HostingOptions(**options), None).table
    monkeypatch.setattr(spans, "_FROM_DEPTH", np.inf)
    assert_frame_equal(quick, host_study(study, HostingOptions(**options), None).table, rtol=3e-4)
    assert hops[0] < 0.6 * hops[-1]


def noted(hops, found):
    hops.append(found.hops.max())
    return found


@pytest.mark.parametrize("seed", [0, *slow(range(1, 30))])
def test_a_plant_on_its_volt_var_curve_holds_up_to_its_capacity(seed):
    study, bus = random_study(seed, sag=[None, 0.9, 0.8][seed % 3]), 1 + seed % 6
    row = hosted(study, volt_var=CATEGORY_B)[study.feeder.buses[bus]]
    sizes = np.append(np.linspace(0, 1, 25), 1.001) * row.with_volt_var_kw / study.feeder.base_kva
    fails = np.any(
        [
            broken(study, bus, period, on_curve(study, bus, period, sizes * study.solar[period]))
            for period in (1, 2, 3)
        ],
        axis=(0, 1),
    )
    assert list(fails) == [False] * 25 + [True]


def line(r, x, demand=(0.0,), solar=(1.0,), **sections):
    builder = FeederBuilder(base_kv=10)
    builder.add_source("s")
    builder.add_branch("s", "a", r, x)
    builder.add_load("a", 1000, 0)
    limits = {"export_kw": 1e9} | sections.pop("limits", {})
    return study_of(builder.build(), day(demand, solar), limits=limits, **sections)


@pytest.mark.parametrize("x", [5, 12, 40])
def test_a_narrow_voltage_hump_is_not_stepped_over(x):
    peak = np.hypot(1, x) / x
    study = line(1, x, limits={"v_max_pu": 1 + (peak - 1) * 0.98})
    row = hosted(study)["a"]
    assert row.limit == "v_max"
    assert row.capacity_kw == pytest.approx(thresholds(study, 1, 0)["v_max"], rel=1e-3)
    larger = np.array([2 * row.capacity_kw / study.feeder.base_kva])
    assert not broken(study, 1, 0, larger).any()  # so bisection alone would miss it


def test_the_nose_of_the_curve_sets_the_capacity_where_no_limit_does():
    row = hosted(line(1, 4, limits={"v_min_pu": 0.1, "v_max_pu": 1.9}))["a"]
    nose_kw = 1000 * 10**2 / (2 * (np.hypot(1, 4) - 1))
    assert (row.limit, row.where, row.v_max_kw) == ("power_flow", "feeder", None)
    assert nose_kw * 0.999 < row.capacity_kw < nose_kw


def test_a_switch_at_the_substation_has_a_capacity():
    row = hosted(line(0, 0, demand=[0.5], limits={"export_kw": 200}))["a"]
    assert (row.limit, row.capacity_kw) == ("export", pytest.approx(700, rel=1e-3))


def test_a_limit_broken_after_dark_leaves_no_capacity():
    study = line(5, 5, demand=[1, 0.1], solar=[0, 1], limits={"v_min_pu": 0.97})
    result = host_study(study, HostingOptions(), None)
    (row,) = result.buses
    assert (row.capacity_kw, row.limit, row.where, row.period) == (0, "v_min", "bus a", 1)
    assert row.with_curtailment_kw == row.v_min_kw == 0 < row.v_max_kw
    assert [found.limit for found in result.violations] == ["v_min"]


def test_no_worse_gives_the_room_up_to_the_worst_value_with_nothing_built():
    limits = {"v_min_pu": 0.97, "existing_violations": "no_worse"}
    study = line(5, 0, demand=[1, 0.1], solar=[0, 1], limits=limits)
    study = replace(study, feeder=replace(study.feeder, i_max=np.array([np.inf, 1e-3])))
    result = host_study(study, HostingOptions(), None)
    assert {eased.limit for eased in result.existing_violations} == {"v_min", "current"}
    night_amperes = 1000 / (0.5 + np.sqrt(0.25 - 0.05))  # times the base voltage
    backward_kw = night_amperes * (1 + 0.05 * night_amperes / 1000)
    assert result.buses[0].capacity_kw == pytest.approx(100 + backward_kw, rel=1e-3)


def test_a_feeder_that_cannot_carry_its_load_has_no_capacity():
    row = hosted(line(50, 50, demand=[1.0]))["a"]
    assert (row.capacity_kw, row.limit) == (0, "power_flow")


@pytest.mark.parametrize("seed", [1, *slow(range(2, 16))])
def test_reactive_power_is_dispatched_for_the_most_capacity(seed):
    study, bus = random_study(seed, min_power_factor=0.9), 5
    size = hosted(study)[study.feeder.buses[bus]].with_power_factor_kw / study.feeder.base_kva

    def holds(size, period):
        sun = study.solar[period]
        most = min(np.tan(np.arccos(0.9)), np.sqrt(1 - sun**2) / sun)
        outputs = np.linspace(0, size * sun, 60)
        return any(
            not broken(study, bus, period, outputs, ratio).any()
            for ratio in np.linspace(-most, most, 121)
        )

    assert all(holds(0.99 * size, period) for period in (1, 2, 3))
    assert not all(holds(1.002 * size, period) for period in (1, 2, 3))


def test_periods_that_are_skipped_or_split_into_blocks_change_nothing(monkeypatch):
    rng, study = np.random.default_rng(0), random_study(3, min_power_factor=0.95)
    low, high = study.profile.demand.min(), study.profile.demand.max()
    many = day(rng.uniform(low, high, 30), rng.uniform(0.3, study.solar.max(), 30))
    study = replace(study, profile=many)
    apart = [hosted(study.during(np.array([period]))) for period in range(30)]
    monkeypatch.setattr(threshold_search, "_BUS_PERIODS", 70)
    for bus, row in hosted(study).items():
        for field in ("capacity", "with_power_factor", *KINDS[:-1]):
            if (found := getattr(row, f"{field}_kw")) is not None:
                least = min(getattr(each[bus], f"{field}_kw") or np.inf for each in apart)
                assert found == pytest.approx(least, rel=5e-4)


def test_the_power_flow_lowers_an_estimate_that_is_too_high(monkeypatch):
    study = random_study(5)
    right = hosted(study)
    monkeypatch.setattr(balanced, "MARGIN", -0.02)
    for bus, row in hosted(study).items():
        assert row.capacity_kw == pytest.approx(right[bus].capacity_kw, rel=1e-3)
