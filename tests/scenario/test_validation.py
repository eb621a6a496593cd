import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize import InputError, Scenario, load_scenario
from pvsize.core.keys.places import dotted
from pvsize.inputs.scenario.keys import all_keys

REFUSED = [
    ("betta: 1", "line 3, betta", "did you mean 'beta'?"),
    ("pv:\n  max_kW: 1", "line 4, pv.max_kW", "did you mean 'max_kw'?"),
    ("limits:\n  discount_rate: 0.1", "line 4, limits.discount_rate", "'economics.discount_rate'"),
    ("pv.max_kw: 1", "line 3, pv.max_kw", "indented under 'pv:'"),
    ("pv:\n  sites:\n    007: {max_kv: 1}", "line 5, pv.sites.007.max_kv", "'max_kw'"),
    ("solver:\n  zzz: 1", "line 4, solver.zzz", "name, gap, time_limit_s, effort"),
    ("economics:\n  discount_rate: 10", "line 4, economics.discount_rate", "10 % write 0.1"),
    ("economics:\n  discount_rate: 7,5 %", "line 4, economics.discount_rate", "fraction, 0.075"),
    ("economics:\n  energy_price: 0,14", "line 4, economics.energy_price", "with a point"),
    ("economics: {energy_price: 0,14}", "line 3, economics.14", "with a point"),
    ("limits:\n  v_min_pu: 95", "line 4, limits.v_min_pu", "per unit"),
    ("limits:\n  max_voltage_change_pu: 3", "line 4, limits.max_voltage_change_pu", "write 0.03"),
    ("pv:\n  max_kw: 2.4 MW", "line 4, pv.max_kw", "number alone"),
    ("pv:\n  max_units: 2.5", "line 4, pv.max_units", "whole number"),
    ("pv:\n  max_units: true", "line 4, pv.max_units", "not true"),
    ("beta: yes", "line 3, beta", "must be a number"),
    ("beta: nan", "line 3, beta", "finite"),
    ("beta: 1e300", "line 3, beta", "beyond the limit"),
    ("beta: -1", "line 3, beta", "at least 0"),
    ("beta:", "line 3, beta", "no value"),
    ("pv: 3", "line 3, pv", "section"),
    ("pv:\n  max_kw:3", "line 3, pv", "space after the colon"),
    ("pv:\n  candidates: 13, 24", "line 4, pv.candidates", "brackets"),
    ("pv:\n  candidates:\n  - a\n  - [b]", "line 6, pv.candidates", "must be text"),
    ("solver:\n  name: gurobbi", "line 4, solver.name", "did you mean 'gurobi'?"),
    ("pv:\n  min_kw: 9\n  max_kw: 8", "line 5, pv.max_kw", "min_kw (9) must be at most max_kw (8)"),
    ("pv:\n  min_kw: 3000", "line 4, pv.min_kw", "max_kw (2400)"),
    ("pv:\n  sites: {a: {max_kw: 1, min_kw: 2}}", "line 4, pv.sites.a.min_kw", "at most"),
    ("compensators:\n  min_kvar: 3000", "line 4, compensators.min_kvar", "max_kvar"),
    ("limits:\n  v_min_pu: 1.1", "line 4, limits.v_min_pu", "below v_max_pu"),
    ("economics:\n  export_price: 0.2", "line 4, economics.export_price", "energy_price (0.139)"),
]


@pytest.mark.parametrize(("text", "place", "cause"), REFUSED, ids=[case[0] for case in REFUSED])
def test_bad_keys_name_file_place_and_cause(write, refusal, text, place, cause):
    path = write(text)
    error = refusal(path)
    assert (error.file, error.place) == (str(path), place)
    assert cause in error.cause


def test_all_faults_are_listed_with_the_mistyped_key_first(write, refusal):
    lines = str(refusal(write("beta: -1\nfedeer: {path: x}\n", head=""))).splitlines()
    assert "did you mean 'feeder'?" in lines[0]
    assert sum("is required" in line for line in lines) == 2
    assert "line 1, beta" in lines[-1]


@pytest.mark.parametrize("text", ["", "# nothing\n", "- a\n", "from_bus,to_bus\n1,2\n"])
def test_a_file_that_is_no_scenario(write, refusal, text):
    assert "a scenario has keys" in refusal(write(text, head="")).cause


@pytest.mark.parametrize("price", [0, -0.05])
def test_free_or_negative_energy_needs_no_export_price(write, price):
    scenario = load_scenario(write(f"economics: {{energy_price: {price}}}"))
    assert scenario.economics.energy_price == price
    assert load_scenario(scenario.model_dump(mode="json")) == scenario


def test_forgiven_spellings(write):
    scenario = load_scenario(
        write("pv:\n  dispatch: MPPT\n  required: 7\n  excluded:\n  sites:\nsolver:\n  # gap: 0\n")
    )
    assert scenario == load_scenario(write("pv: {dispatch: mppt, required: ['7']}"))


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)


@settings(max_examples=400)
@given(st.sampled_from([dotted(key) for key in all_keys()]), values)
def test_any_value_is_refused_by_name_or_survives_a_dump(key, value):
    files = {"feeder": {"path": "f.csv"}, "profile": {"path": "p.csv"}}
    try:
        scenario = load_scenario(files, {key: value})
    except InputError as error:
        assert error.place.startswith(key.split(".")[0])
    else:
        assert isinstance(scenario, Scenario)
        assert load_scenario(scenario.model_dump(mode="json")) == scenario
