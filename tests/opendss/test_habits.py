"""Habits of other people's scripts that OpenDSS accepts, each with its right value."""

import pytest

import pvsize
from pvsize.inputs.preparation import prepare_study
from pvsize.outputs.opendss_plan import plan_file
from tests.opendss import plain

SOURCE = "Clear\nNew Circuit.c basekv=13.2 bus1=s\n"
LINE = "New Line.a bus1=s bus2=a r1=1 x1=1 r0=2 x0=2 c1=3000 c0=3000 normamps=300\n"
LOAD = "New Load.a bus1=a kv=13.2 kw=900\n"
BASES = "Set VoltageBases=[13.2]\nCalcVoltageBases\n"
FIFTY = "Set DefaultBaseFrequency=50\n"


@pytest.fixture
def scenario_of(tmp_path):
    def load(script):
        (tmp_path / "feeder.dss").write_text(script)
        (tmp_path / "day.csv").write_text("hour,demand,solar\n0,1,0\n12,0.8,0.9\n")
        return pvsize.load_scenario(
            {
                "feeder": {"path": tmp_path / "feeder.dss"},
                "profile": {"path": tmp_path / "day.csv"},
                "pv": {"max_units": 1, "max_kw": 500},
            }
        )

    return load


def codes(result):
    return {each.code for each in result.warning_details}


def test_a_frequency_that_is_set_late_applies_from_the_start(scenario_of):
    scenario = scenario_of(SOURCE + LINE + LOAD + FIFTY + BASES)
    result = pvsize.solve(scenario)
    script = (FIFTY + SOURCE + LINE + LOAD + BASES).encode()
    mode = "Set Mode=daily StepSize=43200 Number=1"
    real = plain.day(plain.engine(script, plan_file(scenario, result), mode), 2)
    assert result.periods.substation_kw.to_numpy() == pytest.approx(real.supply_kw, abs=0.01)
    assert result.units
    assert "frequency_set_late" in codes(result)


def test_regulators_rated_between_lines_keep_the_stated_base(scenario_of):
    bank = "".join(
        f"New Transformer.r{n} phases=1 buses=[a.{n} b.{n}] kvs=[13.2 13.2] kvas=[2000 2000] "
        "xhl=0.01 %loadloss=0.01\n"
        for n in (1, 2, 3)
    )
    result = pvsize.solve(scenario_of(SOURCE + LINE + bank + LOAD.replace("=a", "=b") + BASES))
    night = result.voltages.query("period == 1").set_index("bus").v_pu
    assert result.units
    assert night["b"] == pytest.approx(night["a"], abs=1e-4)
    assert "voltage_bases_unfit" not in codes(result)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [("mult=(200 400)", 1), ("mult=(0.4 1.5)", 0), ("mult=(200 400) useactual=yes", 0)],
)
def test_loads_whose_size_is_in_their_shape_are_named(scenario_of, shape, expected):
    loads = f"New Loadshape.d npts=2 interval=12 {shape}\nNew Load.a bus1=a kv=13.2 kw=2 daily=d\n"
    warnings = prepare_study(scenario_of(SOURCE + LINE + loads + BASES)).warnings
    found = [str(each) for each in warnings if each.code == "loads_sized_by_shapes"]
    assert len(found) == expected
    assert all("state 2.0 kW average 600.0 kW" in message for message in found)


def test_a_feeder_with_no_load_says_so(scenario_of):
    assert "no_load" in codes(pvsize.solve(scenario_of(SOURCE + LINE + BASES)))


def test_a_period_with_no_power_flow_still_gets_its_page(scenario_of, tmp_path):
    scenario = scenario_of(SOURCE + LINE + LOAD.replace("900", "20000 vminpu=0 vlowpu=0") + BASES)
    (tmp_path / "day.csv").write_text("hour,demand,solar\n0,1,0\n8,0.8,0.9\n16,2.5,0\n")
    result = pvsize.solve(scenario)
    assert result.periods.demand_kw.isna().tolist() == [False, False, True]
    page = pvsize.write_result(result, tmp_path / "out") / "report.html"
    assert "period 3" in page.read_text(encoding="utf-8")


def test_a_source_left_at_its_default_voltage_is_named(scenario_of):
    script = "New Circuit.c\nNew Transformer.t buses=[sourcebus a] kvs=[22 0.4] kvas=[630 630]\n"
    with pytest.raises(pvsize.InputError, match=r"Transformer\.t.*115 kV at bus sourcebus.*BasekV"):
        prepare_study(scenario_of(script + "New Load.a bus1=a kv=0.4 kw=9\n"))
