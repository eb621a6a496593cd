"""Upgrades in OpenDSS and pandapower, run by those programs alone from what pvsize writes."""

import json

import numpy as np
import pytest

import pvsize
from pvsize.outputs.network_with_plan import network_with_plan
from tests.circuits.independent import DEMAND, SOLAR, engine, measured, scenario_for
from tests.upgrades.cases import LARGE, MEDIUM, codes

CIRCUIT = """\
clear
new circuit.test bus1=hv basekv=33 pu=1.02 mvasc3=1e6 mvasc1=1e6
new transformer.main buses=[hv a] conns=[delta wye] kvs=[33 11] kvas=[4000 4000]
~ xhl=5 %noloadloss=0.2
new linecode.three nphases=3 r1=0.7 x1=0.4 r0=1.0 x0=1.2 c1=10 c0=5 units=km normamps=190
new linecode.one nphases=1 rmatrix=[2] xmatrix=[1] cmatrix=[5] units=km normamps=40
new line.ab bus1=a bus2=b linecode=three length=1 units=mi
new line.bc bus1=b bus2=c linecode=three length=1500 units=m
new line.bd bus1=b.2 bus2=d.2 phases=1 linecode=one length=0.5 units=km
new load.b bus1=b kv=11 kw=1700 kvar=500 vminpu=0.7
new load.c bus1=c kv=11 kw=1100 kvar=300 vminpu=0.7
new load.d bus1=d.2 phases=1 kv=6.35 kw=200 kvar=50 vminpu=0.7
set voltagebases=[33 11]
calcvoltagebases
"""
AHEAD = {
    "economics": {"years": 3, "demand_growth": 0.2, "pv_capex_per_kw": 300},
    "upgrades": {
        "conductors": [MEDIUM, LARGE],
        "transformers": [{"name": "6.3 MVA", "kva": 6300, "cost": 300_000}],
        "life_years": 5,
    },
    "pv": {"max_units": 1, "max_kw": 1500},
}


def annual_bills(supply_kw):
    return 0.139 * 365 * 4 * np.reshape(supply_kw, (-1, len(DEMAND))).sum(axis=1)


def test_the_written_script_holds_in_opendss_and_costs_what_the_result_says(tmp_path):
    scenario = pvsize.load_scenario(scenario_for(tmp_path, CIRCUIT, **AHEAD))
    result = pvsize.solve(scenario)
    assert result.source_check.passed and result.units and result.bound.gap < 0.005
    by_bus = {each.to_bus: each for each in result.upgrades}
    assert {"a", "b", "d"} <= by_bus.keys()
    assert (by_bus["a"].old_rating, by_bus["a"].rating, by_bus["a"].first_year) == (4000, 6300, 3)
    assert by_bus["b"].length_km == pytest.approx(1.609344)

    def day(script):
        dss = engine(f"{CIRCUIT}\n{script}\nSet Mode=daily StepSize=4h Number=1")
        return dss, measured(dss, lambda _: dss.Text.Command("Solve"), 3 * len(DEMAND))

    script = network_with_plan(scenario, result)[0].decode()
    dss, run = day(script)
    assert run.loading <= 100 and min(run.low.values()) >= 0.9
    assert annual_bills(run.supply_kw) == pytest.approx(
        [y.bills for y in result.growth.years], rel=1e-5
    )
    for name, wires in (("ab", 1), ("bd", 2)):  # a single-phase line's current also returns
        dss.Lines.Name(name)
        r, upgrade = dss.Lines.RMatrix(), by_bus[name[1]]
        own = (r[0] - (r[1] if wires == 1 else 0)) * dss.Lines.Length()
        conductor = MEDIUM if upgrade.option == "medium" else LARGE
        assert own == pytest.approx(wires * conductor["r_ohm_per_km"] * upgrade.length_km, rel=1e-6)
    without = [
        line for line in script.splitlines() if "normamps" not in line and "kvas" not in line
    ]
    assert day("\n".join(without))[1].loading > 110


@pytest.mark.slow
def test_a_regulator_that_raises_its_voltage_with_the_load_is_named(tmp_path):
    regulator = (
        "new transformer.reg buses=[a r] kvs=[11 11] kvas=[9000 9000] xhl=0.01 %loadloss=0.001\n"
        "new regcontrol.reg transformer=reg winding=2 vreg=120 band=1 ptratio=52.92"
        " ctprim=200 r=6.5\n"
    )
    circuit = CIRCUIT.replace("new linecode.three", regulator + "new linecode.three")
    keys = scenario_for(tmp_path, circuit.replace("bus1=a bus2=b", "bus1=r bus2=b"), **AHEAD)
    refused = pvsize.solve(keys, overrides={"pv.max_units": 0})
    assert refused.status == "failed" and "regulators_raise_voltage" in codes(refused)
    eased = pvsize.solve(
        keys, overrides={"limits.existing_violations": "no_worse", "limits.no_worse_margin": 0.005}
    )
    assert eased.source_check.passed and eased.existing_violations[0].limit == "v_max"


@pytest.mark.slow
def test_the_written_net_holds_in_pandapower_in_the_last_year(tmp_path):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    high, top, middle, end = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4, 0.4))
    pp.create_ext_grid(net, high)
    pp.create_transformer(net, high, top, "0.25 MVA 20/0.4 kV")
    line = pp.create_line(net, top, middle, 0.1, "NAYY 4x50 SE", parallel=2)
    pp.create_switch(net, middle, line, "l", in_ka=0.3)
    pp.create_line(net, end, middle, 0.15, "NAYY 4x50 SE")
    pp.create_loads(net, [middle, end], [0.12, 0.06], 0.02)
    pp.to_json(net, str(tmp_path / "net.json"))
    cable = {
        "name": "240",
        "r_ohm_per_km": 0.125,
        "x_ohm_per_km": 0.08,
        "i_max_a": 450,
        "cost_per_km": 9e4,
    }
    catalogue = {"conductors": [cable], "transformers": [{"name": "400", "kva": 400, "cost": 12e3}]}
    keys = AHEAD | {"upgrades": catalogue, "pv": {"max_units": 1, "max_kw": 50}}
    scenario = pvsize.load_scenario(scenario_for(tmp_path, name="net.json", **keys))
    result = pvsize.solve(scenario)
    assert result.status == "optimal" and {"trafo 0", "line 0"} <= {
        u.elements[0] for u in result.upgrades
    }

    text = network_with_plan(scenario, result)[0]
    assert json.loads(text)
    built, supply = pp.from_json_string(text), []
    for period, demand in enumerate(DEMAND):
        built.load["scaling"] = demand * 1.2**2
        built.sgen["p_mw"] = result.dispatch.p_kw.iloc[period - len(SOLAR)] / 1e3
        pp.runpp(built, numba=False)
        loadings = (
            built[f"res_{table}"].loading_percent.max() for table in ("line", "trafo", "switch")
        )
        assert max(loadings) <= 100 and built.res_bus.vm_pu.min() >= 0.9
        supply.append(1e3 * built.res_ext_grid.p_mw.sum())
    assert annual_bills(supply)[0] == pytest.approx(result.growth.years[-1].bills, rel=1e-6)
