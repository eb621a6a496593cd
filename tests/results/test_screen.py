import click
import pytest

from pvsize.cli.delivery import exit_code
from pvsize.cli.layout import table
from pvsize.cli.live import progress_line
from pvsize.cli.screen import render_screen, warning_lines
from pvsize.core.progress import Progress
from pvsize.core.result import Binding, Bound, Replay
from pvsize.planning.steps import evaluate_study, solve_study
from pvsize.reports.plan_page import render_plan_page
from tests.results.cases import (
    chain,
    infeasible_result,
    plan_of,
    result_of,
    study_of,
    verified_result,
)


def screen(result, width=80):
    return click.unstyle(render_screen(result, width))


def words(result):
    return " ".join(screen(result).split())


def test_the_screen_has_the_decision_the_accounts_and_the_proof():
    study = study_of({"economics.currency": "EUR", "compensators.max_units": 1}, chain(ohms=0j))
    binding = Binding(limit="current", where="branch a-b", periods=[2, 3], worth=41.25, per="A")
    result = result_of(
        study,
        plan_of(study, {"b": 500}, {"c": 100}, share=0.8),
        bound=Bound(lower=1234567, gap=4e-6),
        binding=(binding,),
        max_mismatch_pu=2e-9,
        max_cone_slack_pu=3e-7,
    )
    saving = result.cost.baseline - result.cost.total
    for expected in (
        f"optimal, 500.0 kW of PV and 100.0 kvar of compensation save {saving:,.0f} EUR a year",
        "b PV 500.0 kW 518,245 EUR 1,460 365",
        "c compensator 100.0 kvar 12,738 EUR",
        "Bought 8,059 6,599",
        "invest 530,983 EUR",
        "shadow prices: line rating at branch a-b in periods 2-3: 41.2 EUR a year per A",
        "mismatch 2.0e-09",
        "cone slack 3.0e-07",
        "bound 1,234,567, gap 0.00040 %",
    ):
        assert expected in words(result)


def test_a_loss_is_not_called_a_saving():
    text = words(verified_result(economics={"energy_price": 0.001}))
    assert "a year more" in text
    assert "no payback" in text
    assert "saves" not in text


def test_an_infeasible_screen_lists_each_violation_once_and_claims_no_check():
    result = infeasible_result()
    assert words(result).count(result.verification.violations[0].message) == 1
    assert "verified" not in words(result)


def test_year_violations_come_before_the_plan():
    result, violations = verified_result(), infeasible_result().verification.violations
    replay = Replay(
        periods=8760,
        typical_days=12,
        cost=result.cost,
        energy=result.energy,
        aggregation_error=-0.004,
        saving_error=0.012,
        v_min_pu=0.9,
        v_max_pu=1,
        violated_periods=7,
        violations=violations,
    )
    text = words(result.model_copy(update={"replay": replay}))
    assert text.index("violates a limit in 7 of the year's 8,760") < text.index("Device")
    assert "-0.40 % off in cost and +1.20 % in the saving" in text
    assert "meet every limit" not in text


def test_a_run_that_lists_no_binding_limit_does_not_claim_that_none_binds():
    assert "Binding" not in screen(verified_result().model_copy(update={"binding": []}))


def test_a_plan_says_that_it_is_not_held_to_the_voltage_step():
    study = study_of({"limits.max_voltage_change_pu": 0.001, "pv.max_units": 1}, chain())
    for result in (solve_study(study), evaluate_study(study, {"b": 500})):
        assert "is for hosting capacity only" in " ".join(warning_lines(result))


@pytest.mark.parametrize(("worth", "is_shown"), [(123_000, True), (123_000_000, False)])
def test_a_shadow_price_above_the_whole_cost_is_not_quoted(worth, is_shown):
    limit = Binding(limit="v_max", where="bus a", periods=[2], worth=worth, per="0.01 pu")
    result = verified_result().model_copy(update={"binding": [limit]})
    for text in (words(result), render_plan_page(result)):
        assert (f"{worth:,}" in text, "too steep" in text) == (is_shown, not is_shown)


def test_names_stay_text():
    result = verified_result(("s", "a", "[red]", "\x1b[2J"), name="\x1b]0;title\x07")
    text = screen(result)
    assert "\x1b" not in text
    assert "[red] " in text
    assert "\\x1b[2J" in text


@pytest.mark.parametrize("width", [60, 80])
def test_the_screen_fits_its_width(width):
    for result in (verified_result(), infeasible_result()):
        assert max(map(len, screen(result, width).splitlines())) <= width


def test_wide_characters_keep_columns_aligned():
    assert table([["Bus", "kW"], ["東京", "1"], ["a", "2"]])[1:] == ["東京   1", "a      2"]


def test_exit_codes():
    study = study_of()
    assert exit_code(result_of(study, None, "failed", stopped_by="time limit")) == 4
    assert exit_code(result_of(study, None, "failed", stopped_by="interrupt")) == 130
    assert exit_code(infeasible_result()) == 3


def test_progress_shows_only_what_is_known():
    assert progress_line(Progress("searching", 0), 1.25) == "1.2 s  searching"
    known = Progress("searching", 0, incumbent=2000, bound=1900, gap=0.05, relaxations=7)
    assert progress_line(known, 3).endswith("gap 5.0 %  best 2,000  bound 1,900  7 relaxations")


def test_alternatives_drop_their_sizes_where_those_would_not_fit():
    study = study_of({"alternatives.count": 2, "compensators.max_units": 1})
    plans = [plan_of(study, {"b": 300, "c": 500}, {"c": 50}), plan_of(study, {"a": 100})]
    result = result_of(study, plans[0], ranked=((plans[0], True), (plans[1], False)))
    assert "proven  b (300), c (500), c (50 kvar)\n" in screen(result)
    assert "proven  b, c, c (compensator)\n" in screen(result, 60)
    assert "open    a\n" in screen(result, 60)
