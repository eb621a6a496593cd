"""Small files in the shapes of real downloads, which were once misread or refused."""

import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main

CASES = Path(__file__).with_name("cases")
# The facts, the measured peak in kW, and the warnings that must be among those given.
READ = {
    "caiso-price-under-mw": ({"mean_import_price": 0.03061}, 900, []),
    "date-01oct2023": ({"periods": 284, "days": 3, "peak_hour": 19}, 9000, []),
    "half-hours-on-quarter-rows": ({"periods": 96, "step_h": 0.5}, 500_000, ["step_assumed"]),
    "hour-ending-2016": ({"periods": 5784, "peak_hour": 19}, None, []),
    "nem12-interval-05": ({"periods": 576, "peak_hour": 18 + 55 / 60}, 6, []),
    "no-unit-no-warning": ({"peak_kw": 1857.5}, None, ["per_unit_assumed"]),
    "nord-pool-blank-header": ({"periods": 48, "mean_import_price": 0.05102}, 900, []),
    "note-under-blank-header": ({"periods": 192, "peak_hour": 19}, 2, []),
    "one-column-any-header": ({"periods": 8760, "peak_hour": 19}, 900, ["taken_as_year"]),
    "three-decimals-comma": ({"periods": 96, "peak_hour": 19}, 5, ["decimal_assumed"]),
    "unit-line-kwh": ({"peak_kw": 2000, "energy_kwh": 8_943_000}, None, []),
    "utc-beside-local": ({"days": 2, "peak_hour": 19}, None, []),
}
REFUSED = {
    "rows-of-several-kinds": ("{where: {Register: Offtake}}", 192, 2),
    "same-header-twice": ("{header: Usage, position: 5}", 192, 2),
    "scada-negative-sign": ("{scale: -1}", 96, 5000),
}


def shown(scenario, *options):
    return CliRunner().invoke(main, ["profile", str(scenario), "--json", *options])


def says_peak(facts, kw):
    return any(f"peaks at {kw:,} kW" in warning for warning in facts["warnings"])


def test_every_case_is_tested():
    assert {folder.name for folder in CASES.iterdir()} == {*READ, *REFUSED}


@pytest.mark.parametrize("case", READ)
def test_an_ordinary_file_needs_no_key(case):
    expected, peak_kw, codes = READ[case]
    facts = json.loads(shown(CASES / case / "scenario.yaml").stdout)
    assert {key: facts[key] for key in expected} == pytest.approx(expected, rel=2e-4)
    assert peak_kw is None or says_peak(facts, peak_kw)
    given = {each["code"] for each in facts["warning_details"]}
    assert given >= set(codes) and not given & {"gaps_filled", "skipped_hour"}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_ends_in_lines_that_read_the_file(tmp_path, case):
    keys, periods, peak_kw = REFUSED[case]
    folder = shutil.copytree(CASES / case, tmp_path / case)
    refused = shown(folder / "scenario.yaml")
    lines = f"profile:\n  columns:\n    demand: {keys}\n"
    assert refused.exit_code == 2 and refused.stderr.endswith(f"\n{lines}")
    (folder / "pasted.yaml").write_text(f"extends: scenario.yaml\n{lines}")
    facts = json.loads(shown(folder / "pasted.yaml").stdout)
    assert facts["periods"] == periods and says_peak(facts, peak_kw)


def test_the_key_that_a_warning_names_settles_it():
    scenario = CASES / "no-unit-no-warning/scenario.yaml"
    assert "profile.columns.demand.unit settles it" in shown(scenario).stderr
    facts = json.loads(shown(scenario, "--set", "profile.columns.demand.unit=kWh").stdout)
    assert (facts["peak_kw"], facts["energy_kwh"]) == pytest.approx((3715, 16_610_000), rel=1e-4)
    assert facts["curves"][0]["unit"] == {"value": "kWh", "basis": "stated", "source": "scenario"}
    assert "per_unit_assumed" not in {each["code"] for each in facts["warning_details"]}


def test_a_local_column_beside_utc_gives_the_plan_of_the_stated_zone():
    scenario = CASES / "utc-beside-local/scenario.yaml"
    result = pvsize.solve(scenario, overrides={"beta": 0})
    assert result.units[0].size_kw == pytest.approx(2681.2, abs=0.5)
    assert result.cost.saving == pytest.approx(369_850, abs=20)
    assert [each.curve for each in result.profile.curves] == ["demand", "solar", "import_price"]
