import click

from pvsize.cli.screen import warning_lines
from pvsize.core.coded import Coded
from pvsize.reports.plan_page import plan_page
from tests.pages.reading import without_figures
from tests.results.cases import chain, plan_of, result_of, study_of

REMARKS = [Coded("open", f"Line.{number} has only some phases open") for number in range(30)]
LAST_REMARK = Coded("loads", "loads are read as constant power")
ON_THE_PLAN = Coded("unreplayed", "the plan was not replayed")


def noisy_result():
    builder = chain()
    builder.warnings += [*REMARKS, LAST_REMARK]
    study = study_of({"economics.export_price": 0.01}, builder)
    return result_of(study, plan_of(study, {"c": 500}), warnings=(ON_THE_PLAN,))


def test_a_noisy_file_buries_neither_the_plans_warning_nor_its_own_other_kinds():
    result = noisy_result()
    lines = [click.unstyle(line) for line in warning_lines(result)]
    assert lines[0] == f"Warning: {ON_THE_PLAN}" and "limits.export_kw is 0" in lines[1]
    assert lines[2:5] == ["Warnings about the feeder:", f"  - {REMARKS[0]}", f"  - {LAST_REMARK}"]
    assert lines[7:] == ["  - and 27 more in summary.json"]
    assert set(result.warnings) >= {*REMARKS, LAST_REMARK, ON_THE_PLAN}
    assert max(map(len, warning_lines(result, 40)[1:2])) <= 40


def test_the_page_leads_with_a_few_warnings_and_has_each_once():
    text = without_figures(plan_page(noisy_result())).text.lower()
    top = text[: text.index("the plan on the feeder")]
    assert top.index(ON_THE_PLAN) < top.index("about the scenario") < top.index(LAST_REMARK)
    assert top.count("only some phases") == 3
    assert all(text.count(f"{remark.lower()}.") == 1 for remark in REMARKS)
