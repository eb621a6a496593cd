"""With the real solver."""

import json

import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.reports.sweep_page import sweep_page
from tests.pages.reading import without_figures


def test_a_sweep_gives_what_separate_solves_give(bench):
    vary = {"pv.max_units": [1, 2], "limits.v_min_pu": [0.9, 0.999]}
    swept = pvsize.sweep(bench.scenario, vary=vary, out=bench.out, jobs=1)
    assert swept.complete
    assert list(swept.table.status) == ["optimal", "infeasible"] * 2
    for row in swept.table.to_dict("records"):
        alone = pvsize.solve(bench.scenario, overrides={key: row[key] for key in vary})
        assert (row["reason"], row["buses"]) == (alone.message, [u.bus for u in alone.units])
        assert not alone.cost or row["objective"] == pytest.approx(alone.cost.objective, rel=1e-7)
        assert (swept.folder / row["run"] / "report.html").is_file()
    assert "pv.max_units" in (swept.folder / "report.html").read_text()

    flags = ["--vary", "pv.max_units=1:2", "--vary", "limits.v_min_pu=0.9,0.999", "--no-report"]
    again = CliRunner().invoke(main, ["sweep", str(bench.scenario), *flags, "--out", "out"])
    assert again.exit_code == 0
    assert "4 runs (4 stored earlier): 2 optimal, 2 infeasible" in again.stdout
    assert not (swept.folder / "report.html").exists()


def test_growth_and_catalogues_can_be_varied(bench, inline):
    bench.scenario.with_name("feeder.csv").write_text(
        "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,i_max_a,length_km\n"
        "1,2,1,0.6,600,200,60,2\n2,3,1,0.6,400,150,60,2\n"
    )
    header = "name,r_ohm_per_km,x_ohm_per_km,i_max_a,cost_per_km"
    for name, price in (("cheap.csv", 50_000), ("dear.csv", 80_000)):
        (bench.folder / name).write_text(f"{header}\nlarge,0.2,0.3,200,{price}\n")

    def remove_catalogues(_):
        for file in bench.folder.glob("*.csv"):
            file.unlink()

    vary = {"economics.demand_growth": [0, 0.05], "upgrades.conductors": "cheap.csv,dear.csv"}
    fixed = {"economics.years": 8, "pv.max_units": 1, "pv.max_kw": 50, "solver.gap": 1e-3}
    swept = pvsize.sweep(
        bench.scenario, vary=vary, overrides=fixed, report=False, progress=remove_catalogues
    )
    assert list(swept.table["upgrade_count"]) == [0, 0, 1, 1]
    assert list(swept.table["upgrade_investment"]) == pytest.approx([0, 0, 100_000, 160_000])
    stored = pvsize.load_result(swept.folder / swept.table["run"][3])
    assert swept.table["wires_only_total"][3] == stored.wires_only.cost.total > stored.cost.total
    page = without_figures(sweep_page(json.loads((swept.folder / "sweep.json").read_bytes())))
    assert {"1", "160,000", f"{stored.wires_only.cost.total:,.0f}"} <= set(page.rows[-1])


@pytest.mark.slow
def test_the_bare_beta_sweep_solves_both_bundled_feeders(bench):
    done = CliRunner().invoke(main, ["sweep", "--beta", "0,0.5,1"])
    assert done.exit_code == 0
    rows = json.loads((bench.folder / "results/sweep/sweep.json").read_text())["runs"]
    assert [row["status"] for row in rows] == ["optimal"] * 6
    objectives = {(row["name"], row["beta"]): row["objective"] for row in rows}
    # From an independent implementation.
    reference = {
        ("ieee33", 0): 2_596_012.84,
        ("ieee33", 0.5): 2_635_956.16,
        ("ieee33", 1): 2_675_882.82,
        ("ieee69", 0): 2_659_028.62,
        ("ieee69", 1): 2_741_392.43,
    }
    assert {run: objectives[run] for run in reference} == pytest.approx(reference, rel=2e-5)
