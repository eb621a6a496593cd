from pathlib import Path

import numpy as np
import pytest

from pvsize.core.errors import InputError
from pvsize.planning.powerflow import powerflow
from tests.feeders.helpers import assert_same_physics, read

pytest.importorskip("opendssdirect")

SOURCE = "clear\nnew circuit.test bus1=hv basekv=33 pu=1.02 mvasc3=1e8 mvasc1=1e8\n"
LINES = """\
new linecode.cable nphases=3 r1=0.3 x1=0.2 r0=0.9 x0=0.7 c1=250 c0=200 units=km normamps=240
new line.ab bus1=a bus2=b linecode=cable length=3 units=km
new line.bc bus1=c bus2=b linecode=cable length=1500 units=m
new line.ad bus1=a bus2=d linecode=cable length=2 units=km
"""
TRANSFORMER = """\
new transformer.main phases=3 windings=2 xhl=7 %noloadloss=0.1 %imag=0.4
~ wdg=1 bus=hv conn=delta kv=33 kva=8000 %r=0.3 tap=0.975
~ wdg=2 bus=a conn=wye kv=11.2 kva=8000 %r=0.4
"""
LOADS = """\
new load.b bus1=b kv=11 kw=1500 kvar=700 vminpu=0.7 vmaxpu=1.3
new load.c bus1=c kv=11 kw=900 pf=0.9 conn=delta vminpu=0.7 vmaxpu=1.3
new load.d bus1=d kv=11 kw=1100 kvar=300 vminpu=0.7 vmaxpu=1.3
new capacitor.c bus1=c kv=11 kvar=600
new generator.d bus1=d kv=11 kw=400 kvar=50 vmaxpu=1.3
new pvsystem.c bus1=c kv=11 pmpp=300 kva=350 irradiance=0.2 vmaxpu=1.3
"""
BASES = "set voltagebases=[33 11 0.208]\ncalcvoltagebases\n"
BODY = SOURCE + TRANSFORMER + LINES + LOADS
TIE = "new line.tie bus1=c bus2=d linecode=cable length=1 units=km\n"


@pytest.fixture
def script(tmp_path):
    def write(text, name="master.dss"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def assert_agrees(flow, voltage=2e-5, losses=2e-3):
    assert flow.comparison["voltage_error_pu"] < voltage
    ours = flow.losses_kw + flow.shunt_losses_kw
    assert ours == pytest.approx(flow.comparison["reference_losses_kw"], rel=losses)
    assert not any("unfit" in warning for warning in flow.warnings)


def test_a_balanced_circuit_matches_a_separate_opendss_run(script):
    import opendssdirect

    flow = powerflow(script(BODY + BASES))
    assert_agrees(flow)
    dss = opendssdirect.NewContext()
    dss.Text.Commands(BODY + BASES + "pvsystem.c.irradiance=1\nset tolerance=1e-9\nsolve")
    for node, magnitude in zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True):
        assert flow.voltages_pu[node.partition(".")[0]] == pytest.approx(magnitude, abs=2e-5)
    assert flow.substation_kw == pytest.approx(-dss.Circuit.TotalPower()[0], rel=1e-4)


def test_ratings_and_existing_plants_are_read(script):
    feeder = read(script(BODY + BASES))
    assert (feeder.i_max * feeder.base_amperes)[feeder.index["b"]] == pytest.approx(240)
    assert feeder.solar_generation.sum() * feeder.base_kva == pytest.approx(300, abs=0.01)
    assert feeder.firm_generation.sum() * feeder.base_kva == pytest.approx(400 + 50j, abs=0.01)


@pytest.mark.parametrize(
    "extra",
    [
        TIE + "open line.tie 2\n",
        TIE + "disable line.tie\n",
        TIE + "open line.ad 1\n",
        "set loadmult=0.5\nload.b.status=fixed\n",
        "new reactor.shunt bus1=b kv=11 kvar=300\ncapacitor.c.states=[0]\n",
        "new capacitor.delta bus1=d kv=11 kvar=450 conn=delta\ndisable load.b\n",
        "new line.twin bus1=a bus2=b linecode=cable length=4 units=km\n",
        "new reactor.r bus1=d bus2=e r=0.1 x=2\nnew load.e bus1=e kv=11 kw=500 vmaxpu=1.3\n",
        "new regcontrol.r transformer=main winding=2 vreg=120 ptratio=53 band=1\n",
        "set mode=daily number=3\n",
    ],
)
def test_other_balanced_elements_match(script, extra):
    assert_agrees(powerflow(script(BODY + extra + BASES)))


def test_a_bank_of_single_phase_regulators_is_one_branch(script):
    bank = "".join(
        f"new transformer.r{n} phases=1 buses=[d.{n} e.{n}] kvs=[6.35 6.35] kvas=[1000 1000] "
        "xhl=0.5 %loadloss=0.2 taps=[1 0.95]\n"
        for n in (1, 2, 3)
    )
    load = "new load.e bus1=e kv=11 kw=1000 kvar=400 vminpu=0.7 vmaxpu=1.3\n"
    assert_agrees(powerflow(script(BODY + bank + load + BASES)))


def test_single_phase_laterals_and_service_transformers_keep_their_drop_and_loss(script):
    lateral = """\
new circuit.test bus1=a basekv=11 mvasc3=1e8 mvasc1=1e8
new line.spur phases=1 bus1=a.2 bus2=b.2 rmatrix=[9] xmatrix=[6] cmatrix=[0] length=1
new transformer.pole phases=1 windings=3 buses=[b.2 c.1.0 c.0.2] kvs=[6.351 0.12 0.12]
~ kvas=[50 50 50] %rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36
new load.home phases=1 bus1=c.1.2 kv=0.24 kw=45 kvar=15 vminpu=0.7
"""
    flow = powerflow(script(lateral + BASES))
    assert flow.v_min_pu < 0.975
    assert_agrees(flow)


def test_voltage_bases_are_worked_out_if_the_script_sets_none(script):
    feeder = read(script(BODY))
    assert set(feeder.base_kv) == {33, 11.2}
    assert_agrees(powerflow(script(BODY)))


def test_unbalance_is_called_unfit(script):
    heavy = "new load.one phases=1 bus1=c.1 kv=6.35 kw=1200 kvar=500 vminpu=0.7\n"
    flow = powerflow(script(BODY + heavy + BASES))
    assert flow.comparison["voltage_error_pu"] > 0.01
    assert flow.comparison["mean_voltage_error_pu"] < 0.005
    assert any(warning.startswith("unfit") and "bus c" in warning for warning in flow.warnings)


def test_redirects_written_on_windows_are_followed_and_recorded(script, tmp_path):
    lines = script(LINES, "Parts/Lines (new).DSS")
    master = script(
        SOURCE + TRANSFORMER + '/* not\nthis */\nRedir "parts\\lines (new).dss" ! lines\n'
        + LOADS + BASES + "solve\nsho voltages\nexport currents\nbuscoords missing.csv\n"
        + "set datapath=elsewhere\n"
    )  # fmt: skip
    before, folder = set(tmp_path.rglob("*")), Path.cwd()
    feeder = read(master)
    assert set(tmp_path.rglob("*")) == before
    assert Path.cwd() == folder
    assert feeder.files == {"feeder": master, "feeder Parts/Lines (new).DSS": lines}
    assert_same_physics(feeder, read(script(BODY + BASES)))


def test_a_disabled_tie_can_be_closed_from_the_scenario(script):
    switched = read(
        script(BODY + TIE + "disable line.tie\n" + BASES),
        open_branches=["a-d"],
        close_branches=["c-d"],
    )
    direct = read(script(BODY + TIE + "disable line.ad\n" + BASES))
    assert switched.buses == direct.buses
    np.testing.assert_allclose(switched.r, direct.r)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BODY + TIE + BASES, "closes a loop"),
        (SOURCE + "new line.x bus1=hv bus2=b lenth=3\n", "line 3: OpenDSS reports.*lenth"),
        (SOURCE + "redirect lost.dss\n", "line 3: no such file: 'lost.dss'"),
        ("redirect master.dss\n", "leads back to itself"),
        ("! nothing\n", "defines no circuit"),
        (BODY + "new isource.i bus1=b amps=1\n" + BASES, "Isource.i: .*cannot be represented"),
        (BODY + "new load.far bus1=far kv=11 kw=5\n" + BASES, "island.*far"),
        (
            BODY + "new transformer.t windings=3 buses=[b e f] kvs=[11 0.208 0.208]\n" + BASES,
            "Transformer.t: .*three buses",
        ),
    ],
)
def test_refusals_name_their_cause(script, text, message):
    with pytest.raises(InputError, match=message):
        read(script(text))
