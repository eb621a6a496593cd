from pathlib import Path

import numpy as np
import pytest

from pvsize.core.errors import InputError
from pvsize.inputs.preparation.prepare import prepare_study
from pvsize.inputs.scenario.loading import load_scenario
from pvsize.planning.powerflow import powerflow
from tests.feeders.circuits import (
    BASES,
    BODY,
    LINES,
    LOADS,
    SOURCE,
    TIE,
    TRANSFORMER,
    assert_agrees,
    supplied_kw,
)
from tests.feeders.helpers import assert_same_physics, read

pytest.importorskip("opendssdirect")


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
        "new capacitor.star bus1=d bus2=star.1.1.1 kv=11 kvar=450\n",
        "new line.earth phases=1 bus1=d.4 bus2=rod.4\nnew reactor.rod phases=1 bus1=rod.4 r=5\n",
        "new autotrans.t phases=3 buses=[d e] conns=[s w] kvs=[11 6.6] kvas=[900 900] xhx=4\n"
        "new load.e bus1=e kv=6.6 kw=600 vminpu=0.7 vmaxpu=1.3\n",
        "new capacitor.series bus1=d bus2=e cuf=3000\nnew load.e bus1=e kv=11 kw=500 vmaxpu=1.3\n",
    ],
)
def test_other_balanced_elements_match(script, extra):
    assert_agrees(powerflow(script(BODY + extra + BASES)))


def test_a_third_winding_is_a_transformer_of_its_own(script):
    third = (
        "new transformer.t windings=3 buses=[b e f] kvs=[11 0.208 0.208] kvas=[900 500 400]\n"
        "new load.f bus1=f kv=0.208 kw=300 vminpu=0.7\n"
    )
    assert_agrees(powerflow(script(BODY + third + BASES)), voltage=0.01)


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
        (BODY + "set frequency=50\n" + BASES, "60 Hz.*50 Hz.*before New Circuit"),
    ],
)
def test_refusals_name_their_cause(script, text, message):
    with pytest.raises(InputError, match=message):
        read(script(text))


def test_a_positive_sequence_circuit_counts_three_phases(script):
    plain = SOURCE + TRANSFORMER + LINES + LOADS.partition("new pvsystem")[0] + BASES
    plain = plain.replace("1500 units=m", "1.5 units=km")  # MakePosSeq itself mixes up units
    whole, reduced = read(script(plain)), read(script(plain + "solve\nmakeposseq\n" + BASES))
    assert reduced.buses == whole.buses
    for name in ("nominal_load", "firm_generation", "r", "x", "i_max", "shunt", "phases"):
        np.testing.assert_allclose(getattr(reduced, name), getattr(whole, name), 1e-3, err_msg=name)
    assert_agrees(powerflow(script(plain + "solve\nmakeposseq\n" + BASES)))


@pytest.mark.parametrize(
    ("growth", "load_kw"),
    [
        ("set %growth=3 year=4\nload.b.status=fixed\n", 3500 * 1.03**3),
        (
            "new growthshape.g npts=2 year=[2 4] mult=[1.1 1.01]\nload.b.growth=g\n"
            "set %growth=0 year=7\n",
            2000 + 1500 * 1.1**2 * 1.01**3,
        ),
    ],
)
def test_loads_grow_as_in_opendss(script, growth, load_kw):
    path = script(BODY + BASES + growth)
    flow = powerflow(path)
    assert flow.load_kw == pytest.approx(load_kw)
    assert flow.substation_kw == pytest.approx(supplied_kw(path), rel=1e-4)


def test_allocated_loads_are_compared_with_a_fresh_solution(script):
    metered = (
        "new load.b bus1=b kv=11 xfkva=2000 pf=0.9 vmaxpu=1.3\n"
        "new energymeter.m line.ab 1 peakcurrent=[100 100 100]\n"
    )
    allocated = SOURCE + TRANSFORMER + LINES + metered + BASES + "solve\nallocateloads\n"
    flow = powerflow(script(allocated + BASES + "solve\n"))
    assert flow.load_kw > 1500
    assert_agrees(flow)


def test_a_load_outside_its_voltage_band_is_named_with_both_powers(script):
    path = script(BODY + "load.b.kv=10 vmaxpu=1.05\n" + BASES)
    first, *others = powerflow(path).warnings
    assert f"against OpenDSS's {supplied_kw(path):,.1f} kW" in first
    assert "not their nominal 3,500.0 kW" in first and "phases of one bus" not in first
    assert "voltage-dependent loads are read as constant power: Load.b" in others


@pytest.mark.parametrize(
    ("element", "amperes"),
    [
        ("line.x bus1=d bus2=e", np.inf),
        ("line.x bus1=d bus2=e switch=yes", np.inf),
        ("linecode.bare r1=0.2\nnew line.x bus1=d bus2=e linecode=bare", np.inf),
        ("object=reactor.x bus1=d bus2=e r=0.01 x=0.3", np.inf),
        ("capacitor.x bus1=d bus2=e cuf=10000", np.inf),
        ("transformer.x buses=[d e] kvs=[11 11]", np.inf),
        ("transformer.x buses=[d e] kvs=[11 11] kvas=[1000 1000]", 1100 / 11 / 3**0.5),
        ("line.x d e\n~ norm=400", 400),
        ("line.x like=ab bus1=d bus2=e", 240),
        ("linecode.own normamps=400\nnew line.x bus1=d bus2=e linecode=own", 400),
        ("reactor.x bus1=d bus2=e r=0.01 x=0.3 normamps=90", 90),
    ],
)
def test_only_a_stated_rating_is_a_limit(script, element, amperes):
    feeder = read(script(f"{BODY}new {element}\n{BASES}"))
    assert (feeder.i_max * feeder.base_amperes)[feeder.index["e"]] == pytest.approx(amperes)
    assert [name.partition(".")[2] for name in feeder.elements[feeder.index["e"]]] == ["x"]


@pytest.mark.parametrize(
    ("name", "rating", "loading"),
    [
        ("b-farm", {"i_max_a": 20}, 50),
        ("farm-b", {"s_max_kva": 127}, 50),
        ("line.SPUR", {"i_max_a": 20, "s_max_kva": 63.5}, 100),
        ("b-farm", {"unrated": True}, 0),
    ],
)
def test_the_scenario_sets_one_rating(script, name, rating, loading):
    spur = (
        "new line.spur phases=1 bus1=b.2 bus2=farm.2 normamps=5\n"
        "new load.farm phases=1 bus1=farm.2 kv=6.35 kw=66 pf=1 vmaxpu=1.3\n"
    )
    path = script(BODY + spur + BASES)
    feeder = read(path, ratings={name: rating}, rating_scale=2)
    limit_a = dict(zip(feeder.buses, feeder.i_max * feeder.base_amperes, strict=True))
    assert 100 * powerflow(path).currents_a["farm"] / limit_a["farm"] == pytest.approx(
        loading, 0.01
    )
    assert limit_a["b"] == pytest.approx(480)
    with pytest.raises(InputError, match=r"'b-form', which is no branch.*'b-farm'"):
        read(path, ratings={"b-form": rating})


def test_phases_on_two_routes_are_one_route(script):
    wire = "r1=0.9 x1=1.2 r0=0.9 x0=1.2 c1=0 c0=0 normamps=100"
    routes = (
        f"new line.p1 phases=1 bus1=d.1 bus2=m.1 {wire} length=1\n"
        f"new line.p2 phases=1 bus1=e.1 bus2=m.1 {wire} length=1\n"
        f"new line.p3 phases=2 bus1=d.2.3 bus2=e.2.3 {wire} length=2\n"
        "new load.e bus1=e kv=11 kw=1500 vminpu=0.7\n"
    )
    path = script(BODY + routes + BASES)
    split = read(path)
    e = split.index["e"]
    assert split.elements[e] == ("Line.p3", "Line.p2")
    assert split.i_max[e] * split.base_amperes[e] == pytest.approx(100)
    assert powerflow(path).substation_kw == pytest.approx(supplied_kw(path), rel=1e-4)
    assert any("different routes" in warning for warning in split.warnings)
    with pytest.raises(InputError, match="closes a loop"):
        read(script(BODY + routes.replace("d.2.3 bus2=e.2.3", "d.1.3 bus2=e.1.3") + BASES))


def test_a_delta_system_is_compared_line_to_line(script):
    delta = BODY.replace("conn=wye", "conn=delta") + "batchedit load..* conn=delta\n"
    delta += "capacitor.c.conn=delta\ngenerator.d.conn=delta\npvsystem.c.conn=delta\n"
    # It draws next to nothing, but pulls one phase towards earth.
    leak = "new capacitor.leak phases=1 bus1=d.1 cuf=0.3\n"
    assert_agrees(powerflow(script(delta + BASES + leak)), voltage=2e-4)


def test_a_level_that_the_bases_omit_takes_its_winding_voltage(script):
    service = (
        "new transformer.t phases=1 buses=[b.1 e.1] kvs=[6.35 0.24] kvas=[50 50]\n"
        "new load.e phases=1 bus1=e.1 kv=0.24 kw=10\n"
    )
    feeder = read(script(BODY + service + BASES))
    assert feeder.base_kv[feeder.index["e"]] == pytest.approx(0.24 * 3**0.5)
    assert any("voltage bases" in warning for warning in feeder.warnings)


def test_a_transformer_behind_an_open_switch_can_be_switched_in(script):
    behind = (
        "new line.sw bus1=d bus2=x switch=yes\nnew transformer.t buses=[x lv] kvs=[11 0.208]\n"
        "new load.lv bus1=lv kv=0.208 kw=90\n"
    )
    path = script(BODY + behind + "disable line.sw\n" + BASES)
    assert "with 90 kW of load: x, lv" in read(path).warnings[0]
    switched = powerflow(path, close_branches=["d-x"])
    direct = powerflow(script(BODY + behind + BASES))
    assert switched.voltages_pu == pytest.approx(direct.voltages_pu, abs=1e-6)


@pytest.mark.parametrize(
    "service",
    [
        "new transformer.t phases=1 buses=[d.1 s.1.2] kvs=[6.35 0.24] kvas=[50 50] xhl=2\n"
        "new line.drop phases=2 bus1=s.1.2 bus2=h.1.2 r1=0.05 x1=0.01 r0=0.05 x0=0.01 c1=0 c0=0\n"
        "new load.h phases=1 bus1=h.1.2 kv=0.24 kw=20 vminpu=0.7\n",
        "new transformer.lights phases=1 windings=3 buses=[d.1 s.1.0 s.0.2] kvs=[6.35 0.12 0.12]\n"
        "new transformer.power phases=1 buses=[d.2 s.2.3] kvs=[6.35 0.24]\n"
        "new load.motor bus1=s conn=delta kv=0.24 kw=20 vmaxpu=1.3\n",
    ],
    ids=["unearthed", "high leg"],
)
def test_a_secondary_with_no_central_neutral_counts_between_lines(script, service):
    flow = powerflow(script(BODY + service + BASES))
    assert flow.voltages_pu["s"] == pytest.approx(flow.voltages_pu["d"], abs=0.02)
    assert_agrees(flow, voltage=0.003, losses=0.01)


def test_a_line_between_two_bases_changes_no_voltage(script):
    assert_agrees(powerflow(script(BODY + BASES + "setkvbase bus=d kvll=11.5\n")))


def test_a_section_that_nothing_feeds_is_left_out_with_its_load(script):
    section = "new line.far bus1=x bus2=y\nnew load.y bus1=y kv=11 kw=70\n"
    feeder = read(script(BODY + section + BASES))
    assert feeder.warnings[0] == "buses without supply are left out, with 70 kW of load: x, y"


@pytest.mark.parametrize(
    ("text", "candidates"),
    [
        (
            BODY + "new line.spur phases=1 bus1=b.2 bus2=spur.2\n"
            "new transformer.t buses=[d lv] kvs=[11 0.208]\nnew line.lv bus1=lv bus2=shop\n",
            "a b c d",
        ),
        (
            SOURCE.replace("hv", "grid") + "new reactor.z bus1=grid bus2=hv r=0 x=1\n"
            + TRANSFORMER + LINES + LOADS,
            "a b c d",
        ),
        (
            SOURCE + "new line.l bus1=hv bus2=works\n"
            "new transformer.t buses=[works lv] kvs=[33 0.208]\n"
            "new line.lv bus1=lv bus2=shop length=0.01\nnew load.l bus1=shop kv=0.208 kw=90\n",
            "works",
        ),
        (SOURCE + "new line.l phases=1 bus1=hv.1 bus2=farm.1\n", "farm"),
    ],
)  # fmt: skip
def test_default_candidates_are_three_phase_buses_at_the_feeders_voltage(script, text, candidates):
    feeder = read(script(text + BASES))
    assert sorted(np.array(feeder.buses)[feeder.default_candidates]) == candidates.split()


@pytest.mark.parametrize(
    ("pv", "allowed"),
    [
        ({}, "a b c d"),
        ({"candidates": ["spur"]}, "spur"),
        ({"required": ["spur"]}, "a b c d spur"),
        ({"sites": {"spur": {"max_kw": 50}}}, "a b c d spur"),
    ],
)
def test_a_bus_that_the_scenario_names_is_allowed(script, pv, allowed):
    path = script(BODY + "new line.spur phases=1 bus1=b.2 bus2=spur.2\n" + BASES)
    feeder = {"path": str(path), "base_kv": None}
    study = prepare_study(load_scenario({"extends": "ieee33", "feeder": feeder, "pv": pv}))
    assert sorted(np.array(study.feeder.buses)[study.sitings["pv"].allowed]) == allowed.split()
