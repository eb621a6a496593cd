import copy
import json
import sys

import numpy as np
import pandas as pd
import pytest

from pvsize.core.errors import InputError
from pvsize.core.result import Compensator, Search, Summary, Timing, Unit, Verification
from pvsize.inputs.feeders.pandapower.json_file import load_net
from pvsize.inputs.feeders.reading import read_feeder
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.outputs.network_with_plan import check_net_file
from pvsize.outputs.pandapower_net import add_plan_to_net, net_json_with_plan
from pvsize.planning.powerflow import powerflow
from tests.feeders.helpers import assert_same_physics, read

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore")

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
SHORT_DAY = "hour,demand,solar\n3,0.3,0\n9,0.5,0.6\n15,0.6,0.7\n21,0.55,0\n"


@pytest.fixture(scope="module")
def template():
    """110 kV at bus 0, 20 kV at buses 1 to 4 and 0.4 kV at bus 5."""
    net = pp.create_empty_network()
    for kv in (110, 20, 20, 20, 20, 0.4):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2)
    pp.create_transformer(net, 4, 5, "0.63 MVA 20/0.4 kV", tap_pos=1)
    pp.create_line(net, 1, 2, 4, CABLE, parallel=2, df=0.8)
    pp.create_line(net, 3, 2, 6, CABLE)
    pp.create_switch(net, 3, 4, "b")
    pp.create_line(net, 1, 3, 9, CABLE)
    pp.create_switch(net, 3, 2, "l", closed=False)
    for bus, mw in ((0, 1), (2, 4), (3, 3), (5, 0.4)):
        pp.create_load(net, bus, mw, mw / 3, scaling=0.9)
    pp.create_sgen(net, 3, 1.0, 0.1, type="PV")
    pp.create_sgen(net, 2, 0.5, type="CHP")
    pp.create_shunt(net, 2, q_mvar=-0.6, p_mw=0.002, step=2, max_step=3, vn_kv=21)
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


def saved(net, folder):
    pp.to_json(net, str(folder / "net.json"))
    return folder / "net.json"


def assert_agrees_with_runpp(net, flow):
    pp.runpp(net, numba=False)
    indices = [int(bus) for bus in flow.voltages_pu]
    np.testing.assert_allclose(
        list(flow.voltages_pu.values()), net.res_bus.vm_pu[indices], atol=1e-7
    )
    grid = net.res_ext_grid[net.ext_grid.bus == int(flow.substation)].iloc[0]
    assert flow.substation_kw == pytest.approx(1e3 * grid.p_mw, abs=0.01)
    assert flow.substation_kvar == pytest.approx(1e3 * grid.q_mvar, abs=0.01)


def assign(table, index, **cells):
    def change(net):
        for column, value in cells.items():
            net[table].at[index, column] = value

    return change


def feed_from_below(net):
    net.ext_grid.bus = 5
    net.load.scaling = net.sgen.scaling = 0.02
    net.shunt.in_service = False
    net.line.length_km = 0.2


def add_impedance(net):
    bus = pp.create_bus(net, 20)
    pp.create_impedance(net, 2, bus, 0.01, 0.03, 10, bf_pu=0.01)
    pp.create_load(net, bus, 1)


def tabulate_taps(net):
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [-2, 0], "voltage_ratio": [0.96, 1], "angle_deg": 0.0,
         "vk_percent": [13, 12], "vkr_percent": [0.4, 0.3]}
    )  # fmt: skip
    assign("trafo", 0, tap_dependency_table=True, id_characteristic_table=0)(net)


CHANGES = {
    "as built": lambda net: None,
    "tap on the low side": assign("trafo", 0, tap_side="lv", tap_pos=3),
    "tap at an angle": assign("trafo", 0, tap_step_degree=40.0),
    "tap table": tabulate_taps,
    "off-nominal winding": assign("trafo", 0, vn_lv_kv=21.0, parallel=2),
    "pi model": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "fed from below": feed_from_below,
    "switch with impedance": assign("switch", 0, z_ohm=0.8),
    "open transformer": lambda net: pp.create_switch(net, 5, 1, "t", closed=False),
    "bus out of service": assign("bus", 5, in_service=False),
    "line to a dead bus": assign("bus", 3, in_service=False),
    "parallel line": lambda net: pp.create_line(net, 2, 4, 5, CABLE),
    "parallel transformer": lambda net: pp.create_transformer(
        net, 0, 1, "40 MVA 110/20 kV", tap_pos=-2
    ),
    "impedance": add_impedance,
    "ward": lambda net: pp.create_ward(net, 2, 0.3, 0.1, 0.2, -0.4),
    "motor": lambda net: pp.create_motor(net, 2, 0.5, 0.85, efficiency_percent=92),
    "storage": lambda net: pp.create_storage(net, 2, 0.4, 1, q_mvar=0.1),
    "generator": lambda net: pp.create_gen(net, 2, 2, vm_pu=1.03),
    "asymmetric load": lambda net: pp.create_asymmetric_load(net, 2, 0.1, 0.2, 0.3, 0.05),
}  # fmt: skip


@pytest.mark.parametrize("change", CHANGES)
def test_each_element_agrees_with_runpp(net, change):
    CHANGES[change](net)
    assert_agrees_with_runpp(net, powerflow(net))


def test_currents_and_ratings_agree_with_runpp(net):
    net.line.c_nf_per_km = 0.0
    flow, feeder = powerflow(net), read_feeder(FeederSpec(), net)
    pp.runpp(net, numba=False)
    assert flow.currents_a["2"] == pytest.approx(1e3 * net.res_line.i_ka[0])
    ratings = dict(zip(feeder.buses, feeder.i_max * feeder.base_amperes, strict=True))
    assert 100 * flow.currents_a["2"] / ratings["2"] == pytest.approx(
        net.res_line.loading_percent[0]
    )
    assert ratings["5"] == pytest.approx(630 / 0.4 / np.sqrt(3))


def test_a_file_reads_as_its_net_does_and_the_net_is_not_changed(net, template, tmp_path):
    feeder = read_feeder(FeederSpec(), net)
    assert pp.toolbox.nets_equal(net, template)
    assert_same_physics(feeder, read(saved(net, tmp_path)))
    assert feeder.solar_generation.sum() * feeder.base_kva == pytest.approx(1000 + 100j)
    assert feeder.firm_generation.sum() * feeder.base_kva == pytest.approx(500)


def test_what_is_simplified_is_named(net, tmp_path):
    net.load.loc[1, ["const_z_p_percent", "const_z_q_percent"]] = 100.0
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    warnings = "\n".join(read(saved(net, tmp_path)).warnings)
    assert "constant power: load 1" in warnings
    assert "500 kW of generation" in warnings
    assert "controller 0" in warnings
    assert "differ from pandapower's runpp" in warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (assign("switch", 1, closed=True), "line 2: branch 1-3 closes a loop"),
        (lambda net: pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV"), "closes a loop"),
        (lambda net: pp.create_ext_grid(net, 3), "2 sources, at buses 0, 3"),
        (lambda net: pp.create_xward(net, 2, 1, 1, 1, 1, 1, 1, 1), "xward 0: "),
        (assign("line", 1, length_km=np.nan), "line 1: length_km is nan"),
        (assign("load", 1, bus=77), "load 1: bus is 77"),
        (assign("ext_grid", 0, in_service=False), "no ext_grid"),
    ],
)
def test_refusals_name_the_element(net, change, message):
    change(net)
    with pytest.raises(InputError, match=message):
        powerflow(net)


@pytest.mark.parametrize("text", ["{", "[1]", '{"bus": 3}'])
def test_other_json_is_refused(tmp_path, text):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(InputError, match=r"x\.json: "):
        read(tmp_path / "x.json")


def test_a_frequency_that_is_no_number_is_named(net, tmp_path):
    net.f_hz = "50"
    with pytest.raises(InputError, match="f_hz: must be a frequency"):
        read(saved(net, tmp_path))


def test_a_module_that_the_file_names_is_not_imported(net, tmp_path, monkeypatch):
    (tmp_path / "house_rules.py").write_text("class Rule: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    path = saved(net, tmp_path)
    document = json.loads(path.read_text())
    document["_object"]["rule"] = {"_module": "house_rules", "_class": "Rule", "_object": "{}"}
    path.write_text(json.dumps(document))
    assert len(read(path)) == 6
    assert "house_rules" not in sys.modules


def summary(status="optimal", bus="3"):
    return Summary(
        name="plan", status=status, beta=1, currency="USD", units=[Unit(bus=bus, size_kw=1234.5)],
        compensators=[Compensator(bus="2", size_kvar=300)], verification=Verification(passed=True),
        search=Search(solver="tree"), timing=Timing(total_s=0), provenance={},
    )  # fmt: skip


def test_a_plan_written_to_a_file_keeps_the_rest_of_the_net(net, tmp_path):
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    spec = FeederSpec(path=saved(net, tmp_path))
    written = pp.from_json_string(net_json_with_plan(spec.path, summary()))
    assert add_plan_to_net(net, summary()) == [2, 3]
    assert pp.toolbox.nets_equal(written, net)
    assert written.sgen.loc[2, ["bus", "p_mw", "type"]].tolist() == [3, 1.2345, "PV"]
    assert written.sgen.loc[3, ["bus", "p_mw", "sn_mva"]].tolist() == [2, 0, 0.3]
    assert len(written.controller) == 1


def test_a_plan_is_not_written_where_it_does_not_belong(net, tmp_path):
    spec = FeederSpec(path=saved(net, tmp_path))
    with pytest.raises(InputError, match="own file"):
        check_net_file(spec, spec.path)
    (tmp_path / "a.csv").write_text("from_bus,to_bus,r_ohm,p_kw\n1,2,0.1,10\n")
    with pytest.raises(InputError, match="only a plan for a pandapower"):
        check_net_file(FeederSpec(path=tmp_path / "a.csv"), tmp_path / "out.json")
    with pytest.raises(InputError, match="infeasible"):
        add_plan_to_net(net, summary("infeasible"))
    with pytest.raises(InputError, match="bus 99"):
        add_plan_to_net(net, summary(bus="99"))
    assert len(net.sgen) == 2


def simbench_rural():
    return pytest.importorskip("simbench").get_simbench_net("1-MV-rural--0-sw")


PUBLISHED = [
    pytest.param(networks.case33bw, None, id="case33bw"),
    pytest.param(networks.create_cigre_network_mv, None, id="cigre-mv"),
    pytest.param(networks.mv_oberrhein, 58, id="oberrhein-58", marks=pytest.mark.slow),
    pytest.param(networks.mv_oberrhein, 318, id="oberrhein-318", marks=pytest.mark.slow),
    pytest.param(simbench_rural, None, id="simbench-rural", marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("make", "source"), PUBLISHED)
def test_published_nets_agree_with_runpp(make, source):
    net = make()
    assert_agrees_with_runpp(net, powerflow(net, source=source))


@pytest.mark.slow
@pytest.mark.parametrize(("make", "source"), PUBLISHED)
def test_a_plan_on_each_published_net_holds_in_runpp(make, source, tmp_path):
    from pvsize import solve

    net = make()
    (tmp_path / "day.csv").write_text(SHORT_DAY)
    scenario = {
        "feeder": {"source": source, "use_voltage_limits": False},
        "profile": {"path": tmp_path / "day.csv"},
        "limits": {"export_kw": 50_000},
        "economics": {"export_price": 0.1},
        "solver": {"gap": 1e-4},
    }
    result = solve(scenario, net=net)
    assert result.status == "optimal"
    assert result.cost.total < result.cost.baseline

    # Period 3, rebuilt from the net and the plan alone.
    is_solar = net.sgen.type.astype(str).str.contains("PV")
    if "profile" in net.sgen:
        is_solar |= net.sgen.profile.astype(str).str.startswith("PV")
    net.sgen.loc[is_solar, "scaling"] *= 0.7
    net.load.scaling *= 0.6
    output = result.dispatch.query("period == 3").set_index("bus").p_kw
    for index in add_plan_to_net(net, result):
        net.sgen.at[index, "p_mw"] = output[str(net.sgen.bus[index])] / 1e3
    pp.runpp(net, numba=False)
    ours = result.voltages.query("period == 3")
    np.testing.assert_allclose(ours.v_pu, net.res_bus.vm_pu[ours.bus.astype(int)], atol=1e-6)


def test_controllers_in_an_older_file_load_and_only_those_of_taps_act(net, tmp_path):
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    pp.control.ConstControl(net, "load", "p_mw", [0])
    net.version = net.format_version = "3.0.0"
    loaded = load_net(saved(net, tmp_path))
    for each in (net, loaded):
        pp.runpp(each, run_control=True, numba=False)
    assert loaded.trafo.tap_pos[0] == net.trafo.tap_pos[0] != -2
    assert type(loaded.controller.object[1]).__name__ == "Controller"


def test_an_impedance_that_follows_the_tap_is_read_from_its_curve(net, tmp_path):
    curve = pp.control.SplineCharacteristic(net, [-3, 0, 3], [20, 12, 11])
    net.trafo["tap_dependent_impedance"] = [True, False]
    net.trafo["vk_percent_characteristic"] = [curve.index, np.nan]
    net.trafo = net.trafo.drop(columns="tap_dependency_table")
    assert_agrees_with_runpp(net, powerflow(saved(net, tmp_path)))


def test_a_tap_that_has_no_effect_is_named(net):
    net.trafo.loc[1, "tap_changer_type"] = None
    flow = powerflow(net)
    assert_agrees_with_runpp(net, flow)
    assert any(
        "no effect" in warning and warning.endswith(": trafo 1") for warning in flow.warnings
    )


def test_geodata_and_element_names_are_kept(net, tmp_path):
    for bus, point in ((1, [7.76, 48.41]), (2, [7.77, 48.42]), (3, "torn")):
        net.bus.loc[bus, "geo"] = json.dumps({"type": "Point", "coordinates": point})
    feeder = read(saved(net, tmp_path))
    assert feeder.geographic and tuple(feeder.coordinates[feeder.index["2"]]) == (7.77, 48.42)
    assert np.isnan(feeder.coordinates[feeder.index["3"]]).all()
    assert feeder.elements[feeder.index["5"]] == ("trafo 1",)
