import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.network.builder import FeederBuilder
from pvsize.network.power_flow import power_flow
from pvsize.planning.powerflow import powerflow


@pytest.mark.parametrize(
    ("name", "losses", "lowest", "bus"),
    [("ieee33", 210.987, 0.90378, "18"), ("ieee69", 224.952, 0.90919, "65")],
)
def test_reference_values(name, losses, lowest, bus):
    flow = powerflow(name)
    assert flow.losses_kw == pytest.approx(losses, abs=5e-4)
    assert (round(flow.v_min_pu, 5), flow.v_min_bus) == (lowest, bus)


@settings(max_examples=40)
@given(st.integers(2, 25), st.integers(0, 10**6))
def test_solutions_satisfy_the_nodal_equations(buses, seed):
    random = np.random.default_rng(seed)
    builder = FeederBuilder(11)
    builder.add_source("0", v_pu=1.03)
    for bus in range(1, buses):
        r, x, tap = random.uniform([0.05, 0.05, 0.97], [1, 1, 1.03])
        builder.add_branch(str(random.integers(bus)), str(bus), r, x, tap=tap, siemens=2e-5j)
    for bus in range(buses):
        builder.add_load(str(bus), *random.uniform(-100, 300, 2))
        builder.add_shunt(str(bus), *random.uniform(0, [100, 3]))
    feeder = builder.build()
    admittance = np.diag(feeder.shunt)
    for bus in range(1, buses):
        ends, incidence = [feeder.parent[bus], bus], np.array([1 / feeder.tap[bus], -1])
        impedance = feeder.r[bus] + 1j * feeder.x[bus]
        admittance[np.ix_(ends, ends)] += np.outer(incidence, incidence) / impedance

    load = np.array([[0.2, 1], [-0.5, 0]])[..., None] * feeder.nominal_load
    flow = power_flow(feeder, load)
    assert flow.converged.all()
    injected = flow.voltage * (flow.voltage @ admittance.T).conj()
    np.testing.assert_allclose(injected[..., 1:], -load[..., 1:], atol=1e-8)
    np.testing.assert_allclose(flow.substation, injected[..., 0] + load[..., 0], atol=1e-8)
    in_shunts = abs(flow.voltage) ** 2 @ feeder.shunt.real
    np.testing.assert_allclose(flow.losses, injected.real.sum(-1) - in_shunts, atol=1e-8)


def test_a_load_past_collapse_fails_alone():
    builder = FeederBuilder(1)
    builder.add_branch("s", "a", 0.1)
    builder.add_load("a", 1000)
    feeder = builder.build()
    # V (1 - V) = 0.1 P has a root up to P = 2.5.
    flow = power_flow(feeder, np.outer([2.4, 2.6], feeder.nominal_load))
    assert flow.converged.tolist() == [True, False]
    assert flow.voltage[0, 1] == pytest.approx(0.6)
    assert np.isnan(flow.voltage[1]).all()


def test_a_dc_feeder_agrees_with_a_nodal_dc_power_flow(tmp_path):
    rows = [(0, 1, 0.05, 30), (1, 2, 0.08, 45), (1, 3, 0.12, -20), (3, 4, 0.1, 60), (0, 5, 0.2, 25)]
    text = "".join(f"{a},{b},{ohm},{kw},200\n" for a, b, ohm, kw in rows)
    (tmp_path / "dc.csv").write_text("from_bus,to_bus,r_ohm,p_kw,i_max_a\n" + text)
    flow = powerflow(tmp_path / "dc.csv", kind="dc", base_kv=0.75)

    conductance, watts = np.zeros((6, 6)), np.zeros(6)
    for a, b, ohm, kw in rows:
        conductance[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / ohm
        watts[b] = 1e3 * kw
    volts = np.full(6, 750.0)
    for _ in range(20):
        jacobian = np.diag(conductance @ volts) + volts[:, None] * conductance
        mismatch = volts * (conductance @ volts) + watts
        volts[1:] -= np.linalg.solve(jacobian[1:, 1:], mismatch[1:])
    amperes = {str(b): abs(volts[a] - volts[b]) / ohm for a, b, ohm, _ in rows}

    assert flow.voltages_pu == pytest.approx({str(bus): v / 750 for bus, v in enumerate(volts)})
    assert flow.currents_a == pytest.approx(amperes)
    assert flow.losses_kw == pytest.approx(volts @ conductance @ volts / 1e3)
    assert flow.max_loading_percent == pytest.approx(max(amperes.values()) / 2)
    assert [each.code for each in flow.warning_details] == ["negative_loads"]


def test_an_ac_file_read_as_dc_names_what_it_drops():
    flow = powerflow("ieee33", kind="dc")
    assert flow.warnings == ("a DC feeder has no reactance, reactive load: left out",)
    assert flow.substation_kvar == 0
