import hashlib
import json
import pickle
from dataclasses import fields, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsize import InputError, load_scenario
from pvsize.core import caps
from pvsize.inputs.preparation import prepare_study, read_inputs


@pytest.fixture
def prepare(write):
    """`band` gives the feeder file's own voltage limits by bus."""
    inputs = read_inputs(load_scenario(write()))

    def prepare(text="", band=None):
        feeder = inputs.feeder
        if band:
            limits = np.array([band.get(bus, (np.nan, np.nan)) for bus in feeder.buses])
            feeder = replace(feeder, v_min=limits[:, 0], v_max=limits[:, 1])
        source = write(text) if isinstance(text, str) else text
        return prepare_study(load_scenario(source), replace(inputs, feeder=feeder))

    return prepare


def chosen(study, mask):
    return {bus for bus, is_chosen in zip(study.feeder.buses, mask, strict=True) if is_chosen}


def kw(study, sizes, bus):
    return pytest.approx(sizes[study.feeder.index[bus]] * study.feeder.base_kva)


def band_at(study, bus):
    return study.v_min[study.feeder.index[bus]], study.v_max[study.feeder.index[bus]]


REFUSED = [
    ("pv:\n  candidates:\n  - 7\n  - 99", "line 6, pv.candidates", "unknown bus '99'"),
    ("pv: {candidates: [1.1]}", "line 3, pv.candidates", "did you mean '1.10'?"),
    ("pv: {candidates: [NO]}", "line 3, pv.candidates", "did you mean 'no'?"),
    ("pv: {candidates: all}", "line 3, pv.candidates", "write null"),
    ("pv:\n  candidates:\n  - 7\n  - 7", "line 6, pv.candidates", "twice"),
    ("pv: {candidates: [sub]}", "line 3, pv.candidates", "substation"),
    ("pv: {excluded: [x]}", "line 3, pv.excluded", "unknown bus"),
    ("pv: {required: [7], excluded: [7]}", "line 3, pv.required", "both required and"),
    ("pv: {required: [7, no], max_units: 1}", "line 3, pv.required", "more than pv.max_units"),
    ("pv: {required: [7], sites: {7: {max_kw: 0}}}", "line 3, pv.required", "allow no plant"),
    ("pv:\n  sites:\n    x: {max_kw: 1}", "line 5, pv.sites.x", "unknown bus"),
    ("pv: {sites: {sub: {max_kw: 1}}}", "line 3, pv.sites.sub", "substation"),
    ("pv: {min_kw: 50, sites: {7: {max_kw: 9}}}", "line 3, pv.sites.7", "above its maximum"),
    ("pv: {module_kw: 3000}", "line 3, pv.module_kw", "larger than max_kw"),
    ("pv: {module_kw: 10, min_kw: 11, max_kw: 19}", "line 3, pv.module_kw", "no whole number"),
    ("pv: {required: [7], min_kw: 9, max_total_kw: 8}", "line 3, pv.max_total_kw", "9 kW"),
    ("pv: {required: [7], min_kw: 1}\neconomics: {budget: 9}", "line 4, economics.budget", "036"),
    ("compensators: {candidates: [x]}", "line 3, compensators.candidates", "unknown bus"),
    ("limits: {buses: {x: {v_min_pu: 1}}}", "line 3, limits.buses.x", "unknown bus"),
    ("limits: {buses: {sub: {v_min_pu: 1}}}", "line 3, limits.buses.sub", "substation"),
    ("limits: {buses: {7: {v_min_pu: 1.2}}}", "line 3, limits.buses.7", "not below"),
]  # fmt: skip


@pytest.mark.parametrize(("text", "place", "cause"), REFUSED, ids=[case[0] for case in REFUSED])
def test_faults_against_the_data_name_the_scenario_line(prepare, text, place, cause):
    with pytest.raises(InputError) as caught:
        prepare(text)
    assert (Path(caught.value.file).name, caught.value.place) == ("case.yaml", place)
    assert cause in caught.value.cause


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"profile.path": "profil.csv"}, r"profile.path: no such file.*did you mean 'profile.csv'"),
        ({"feeder.path": None}, "feeder.path: this key is required"),
        ({"feeder.kind": "dc", "pv.min_power_factor": 0.9}, "min_power_factor: must be 1"),
        ({"feeder.kind": "dc", "compensators.max_units": 1}, "max_units: must be 0"),
    ],
)
def test_faults_found_on_reading(write, overrides, message):
    with pytest.raises(InputError, match=message):
        prepare_study(load_scenario(write(), overrides))


def test_buses_times_periods_is_capped(prepare, monkeypatch):
    monkeypatch.setattr(caps, "MAX_BUS_PERIODS", 19)
    with pytest.raises(InputError, match=r"line 2, profile.path: 5 buses times 4 periods"):
        prepare()


@pytest.mark.parametrize(
    ("text", "allowed"),
    [
        ("", {"007", "1.10", "no", "7"}),
        ("pv: {sites: {7: {max_kw: 5}}}", {"007", "1.10", "no", "7"}),
        ("pv: {min_kw: 5, sites: {7: {max_kw: 0}}, excluded: [no, sub]}", {"007", "1.10"}),
        ("pv: {candidates: [007], required: [7]}", {"007", "7"}),
        ("pv: {module_kw: 10, candidates: [7, no], sites: {7: {max_kw: 9}}}", {"no"}),
        ("pv: {module_kw: 10, max_kw: 5, sites: {7: {max_kw: 20}}}", {"7"}),
        ("pv: {max_units: 0}", set()),
        ("pv: {max_kw: 0}", set()),
    ],
)
def test_allowed_sites(prepare, text, allowed):
    study = prepare(text)
    assert chosen(study, study.pv.allowed) == allowed
    assert not study.sitings["compensators"].allowed.any()


def test_terms_by_site_in_per_unit(prepare):
    study = prepare(
        "pv: {max_kw: 800, sites: {7: {min_kw: 40, capex_per_kw: 900, fixed_cost: 0}}}\n"
        "economics: {pv_fixed_cost: 70}\n"
        "compensators: {max_units: 1, candidates: [no], max_kvar: 300, capex_per_kvar: 2}"
    )
    pv, compensators = study.pv, study.sitings["compensators"]
    own, plain = study.feeder.index["7"], study.feeder.index["no"]
    assert (kw(study, pv.min_size, "7"), kw(study, pv.max_size, "7")) == (40, 800)
    assert (pv.capex * pv.max_size)[[own, plain]] == pytest.approx([900 * 800, 1036.49 * 800])
    assert pv.fixed_cost[[own, plain]].tolist() == [0, 70]
    assert chosen(study, compensators.allowed) == {"no"}
    assert (compensators.capex * compensators.max_size)[plain] == pytest.approx(600)


@pytest.mark.parametrize(
    ("keys", "least", "warned"),
    [("", 24, True), ("module_kw: 5", 5, True), ("min_kw: 2", 2, False)],
)
def test_a_required_site_cannot_stay_empty(prepare, keys, least, warned):
    study = prepare(f"pv: {{required: [7], {keys}}}")
    assert chosen(study, study.pv.required) == {"7"}
    assert kw(study, study.pv.min_size, "7") == least
    assert any("pv.required" in warning for warning in study.warnings) == warned


@given(st.integers(1, 40), st.integers(0, 100), st.integers(40, 100))
def test_size_limits_round_inwards_to_whole_modules(prepare, module, least, spread):
    study = prepare(
        f"pv: {{module_kw: {module / 10}, min_kw: {least / 10}, max_kw: {(least + spread) / 10}}}"
    )
    fitting = [Fraction(size, 10) for size in range(0, least + spread + 1, module) if size >= least]
    assert kw(study, study.pv.min_size, "7") == float(fitting[0])
    assert kw(study, study.pv.max_size, "7") == float(fitting[-1])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("pv: {candidates: []}", "No bus may take a PV plant"),
        ("pv: {candidates: [no], sites: {7: {max_kw: 9}}}", "terms for bus 7"),
        ("pv: {module_kw: 10, sites: {7: {max_kw: 9}}}", "limits at bus 7"),
        ("compensators: {max_units: 1, max_kvar: 0}", "No bus may take a compensator"),
        ("economics: {export_price: 0.1}", "limits.export_kw is 0"),
    ],
)
def test_settings_without_effect_are_warned_of(prepare, text, warning):
    assert prepare().warnings == ()
    (only,) = prepare(text).warnings
    assert warning in only


def test_warnings_of_the_readers_and_prices_reach_the_study(write):
    Path("profile.csv").write_text(
        "hour,demand,demand_farm,solar,import_price\n0,1,1,0,0.3\n12,1,1,0,0.01\n"
    )
    text = "economics: {energy_price: 0.2, export_price: 0.1}\nlimits: {export_kw: 9}"
    warnings = "\n".join(prepare_study(load_scenario(write(text))).warnings)
    for part in ("'farm'", "above the import price", "energy_price is not used"):
        assert part in warnings


UNIFORM = {"sub": (1, 1)} | dict.fromkeys(["007", "1.10", "no", "7"], (0.95, 1.2))
VARIED = {"007": (0.95, 1.05), "no": (0.8, 1.2)}
BANDS = [
    (None, "", (0.9, 1.1), (0.9, 1.1)),
    (UNIFORM, "", (0.95, 1.1), (0.95, 1.1)),
    (UNIFORM, "limits: {v_max_pu: 1.3}", (0.95, 1.3), (0.95, 1.3)),
    (UNIFORM, "limits: {v_min_pu: 0.9}", (0.9, 1.1), (0.9, 1.1)),
    (UNIFORM, "limits: {buses: {no: {v_min_pu: 0.7}}}", (0.95, 1.1), (0.7, 1.1)),
    (VARIED, "", (0.95, 1.05), (0.9, 1.1)),
    (VARIED, "limits: {v_min_pu: 0.7, v_max_pu: 1.02}", (0.95, 1.02), (0.8, 1.02)),
    (VARIED, "limits: {buses: {007: {v_max_pu: 1.3}}}", (0.95, 1.3), (0.9, 1.1)),
]


@pytest.mark.parametrize(("band", "text", "at_007", "at_no"), BANDS)
def test_voltage_limits(prepare, band, text, at_007, at_no):
    study = prepare(text, band)
    assert (band_at(study, "007"), band_at(study, "no")) == (at_007, at_no)


@pytest.mark.parametrize("band", [UNIFORM, VARIED])
def test_a_band_closed_by_the_feeder_file_is_refused(prepare, band):
    with pytest.raises(InputError, match=r"line 3, limits: .*0\.95.*0\.94"):
        prepare("limits: {v_max_pu: 0.94}", band)


@pytest.mark.parametrize(("band", "text"), [case[:2] for case in BANDS])
def test_the_resolved_scenario_gives_the_same_study(prepare, band, text):
    study = prepare(f"{text}\npv: {{required: [007], module_kw: 7}}", band)
    dumped = json.loads(study.scenario.model_dump_json())
    again = pickle.loads(pickle.dumps(prepare(dumped, band)))
    assert again.scenario == study.scenario
    np.testing.assert_array_equal([again.v_min, again.v_max], [study.v_min, study.v_max])
    for field in fields(study.pv):
        np.testing.assert_array_equal(getattr(again.pv, field.name), getattr(study.pv, field.name))


def test_every_input_is_hashed(write):
    Path("sun.csv").write_text("hour,solar\n0,0\n6,0.2\n12,0.7\n18,0\n")
    study = prepare_study(load_scenario(write(), {"profile.solar_path": "sun.csv"}))
    files = {"feeder": "feeder.csv", "profile": "profile.csv", "solar": "sun.csv"}
    assert study.hashes == {
        role: hashlib.sha256(Path(name).read_bytes()).hexdigest() for role, name in files.items()
    }


def test_read_inputs_serve_other_scenarios_without_the_files(write):
    inputs = read_inputs(load_scenario(write()))
    Path("feeder.csv").unlink()
    study = prepare_study(load_scenario(write("pv: {max_units: 1}")), inputs)
    assert (study.feeder, study.pv.max_units) == (inputs.feeder, 1)
