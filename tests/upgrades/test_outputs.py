"""Each upgrade on the screen, in the files and on the page."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.cli.screen import render_screen
from tests.upgrades.cases import LARGE, SIX, eight

NAME = '=<b>"large"'


def test_every_output_has_each_upgrade_with_its_cost_limit_and_year(tmp_path):
    pd.DataFrame({"bus": range(1, 9), "x": range(8), "y": [0, 1] * 4}).to_csv(
        tmp_path / "xy.csv", index=False
    )
    scenario = eight(
        feeder__bus_path=tmp_path / "xy.csv",
        upgrades__conductors=[LARGE | {"name": NAME}],
        economics__pv_capex_per_kw=300,
    )
    result = pvsize.solve(scenario)
    folder, first = pvsize.write_result(result, tmp_path / "out"), result.upgrades[0]
    assert first.limit and first.first_year and first.investment == 80_000 * first.length_km

    row = next(line for line in render_screen(result).splitlines() if NAME in line)
    assert f"{first.investment:,.0f}" in row and row.endswith(str(first.first_year))
    table = pd.read_csv(folder / "upgrades.csv")
    assert table.loc[0, ["option", "limit", "first_year"]].tolist() == [
        f"'{NAME}",
        first.limit,
        first.first_year,
    ]
    assert pd.read_csv(folder / "years.csv")["year"].tolist() == [1, 2, 3, 4]
    features = json.loads((folder / "plan.geojson").read_text("utf-8"))["features"]
    shown = [each["properties"] for each in features if "upgrade" in each["properties"]]
    assert {(p["to_bus"], p["investment"], p["limit"], p["first_year"]) for p in shown} == {
        (u.to_bus, u.investment, u.limit, u.first_year) for u in result.upgrades
    }
    page = (folder / "report.html").read_text("utf-8")
    assert "Against wires alone" in page and "&lt;b&gt;" in page and "=<b>" not in page
    assert pvsize.load_result(folder).model_dump() == result.model_dump()

    plain = pvsize.solve(
        scenario, overrides={"economics.demand_growth": 0, "upgrades.conductors": []}
    )
    pvsize.write_result(plain, folder, report=False)
    assert not (folder / "upgrades.csv").exists() and not (folder / "years.csv").exists()


@pytest.mark.slow
def test_a_sweep_varies_the_growth(tmp_path):
    words = [
        "sweep",
        "upgrades",
        "--set",
        f"profile.path={SIX}",
        "--set",
        "pv.max_units=0",
    ]
    words += ["--vary", "economics.demand_growth=0,0.03", "--out", str(tmp_path), "--no-report"]
    assert CliRunner().invoke(main, words, catch_exceptions=False).exit_code == 0
    invested = [
        pvsize.load_result(run.parent).finance.investment for run in tmp_path.glob("*/summary.json")
    ]
    assert len(invested) == 2 and max(invested) > min(invested) > 0
