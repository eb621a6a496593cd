import pytest

from pvsize.experiments.compare.exact import variant
from pvsize.experiments.compare.records import Reference
from pvsize.experiments.reproduce.api import paper_study
from pvsize.experiments.reproduce.published import printed_table
from pvsize.experiments.reproduce.records import Ours, Repriced, Row
from pvsize.experiments.reproduce.repricing import reprice
from pvsize.experiments.reproduce.tables import separate_gains
from pvsize.planning.steps import evaluate_study


def printed(feeder, method):
    return [row for row in printed_table(feeder)[1] if row.method == method]


def mppt_study(name):
    return variant(paper_study(name), "mppt")


def test_a_row_for_two_betas_becomes_two_rows():
    no_pv, rows = printed_table("ieee69")
    curtailed = [(row.beta, row.cost) for row in rows if row.dispatch == "curtail"]
    assert no_pv == 3_878_199.93
    assert curtailed == [(0, 2_752_021), (0.5, 2_721_282), (1, 2_721_282)]


@pytest.mark.parametrize(
    ("scenario", "feeder", "total"),
    [("ieee33", "ieee33", 2_699_741), ("ieee69-3891kw", "ieee69", 2_825_950)],
)
def test_gndo_s_plans_cost_what_an_independent_implementation_found(scenario, feeder, total):
    priced = reprice(mppt_study(scenario), printed(feeder, "GNDO")[0].units)
    assert (priced.violation, priced.scale) == ("", 1)
    assert priced.total == priced.feasible_total == pytest.approx(total, abs=1)


def test_table_4_s_nma_row_matches_its_cost_only_in_reverse():
    study = mppt_study("ieee33")
    as_printed, repaired = printed("ieee33", "NMA")
    assert as_printed.damage
    assert not repaired.damage
    assert reprice(study, as_printed.units).total > 1.003 * as_printed.cost
    assert reprice(study, repaired.units).total == pytest.approx(repaired.cost, rel=4e-5)


def test_table_5_s_dcvsa_row_exports():
    (row,) = printed("ieee69", "DCVSA")
    assert row.damage
    assert "export is 828" in reprice(mppt_study("ieee69-3891kw"), row.units).violation


def test_a_plan_that_exports_is_scaled_back_no_further_than_it_must_be():
    study, units = mppt_study("ieee69"), printed("ieee69", "GNDO")[0].units
    priced = reprice(study, units)

    def at(scale):
        return evaluate_study(study, {unit.bus: scale * unit.size_kw for unit in units})

    assert "export" in priced.violation
    assert (at(priced.scale).status, at(priced.scale + 1e-5).status) == ("feasible", "infeasible")
    assert priced.total < priced.feasible_total == pytest.approx(at(priced.scale).cost.total)


def test_gains_use_neither_printed_costs_nor_damaged_or_infeasible_plans():
    def row(method, dispatch, total, feasible_total, **marks):
        violation = "" if total == feasible_total else "export"
        return Row(
            method=method,
            dispatch=dispatch,
            published_total=1,
            repriced=Repriced(
                total=total, violation=violation, scale=1, feasible_total=feasible_total
            ),
            ours=Ours(status="feasible", units=[], total=2),
            **marks,
        )

    def solved(total, bound):
        return Reference(
            status="feasible", message="", units=[], total=total, lower_bound=bound, gap=0, time_s=0
        )

    rows = [
        row("damaged", "mppt", 100, 100, damage="misprint"),
        row("exports", "mppt", 900, 1007),
        row("fits", "mppt", 1009, 1009),
        row("MIC", "curtail", 803, 803),
    ]
    assert dict(separate_gains(rows, solved(1000, 990), solved(800, 799))) == {
        "best_published_mppt": "exports (scaled back)",
        "best_published_curtailed": "MIC",
        "optimisation_mppt": 7,
        "curtailment": 200,
        "curtailment_at_least": 190,
        "optimisation_curtailed": 3,
    }
    assert separate_gains(rows, solved(None, None), solved(800, 799)) is None


def test_a_file_in_the_working_folder_does_not_replace_the_paper_s_feeder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ieee33", "ieee33.yaml"):
        (tmp_path / name).write_text("not a scenario")
    assert len(paper_study("ieee33").feeder) == 33
