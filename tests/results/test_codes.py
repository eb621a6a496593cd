"""Warnings and causes reach every file with their codes, and the manual lists each code."""

import ast
import json
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.core.coded import Coded
from pvsize.network.origin import Simplification

ROOT = Path(__file__).parents[2]
SCENARIO = str(ROOT / "tests/promises/release_0_2_0/inputs/batteries.yaml")
NO_BATTERY = {"storage.max_units": 0}
OF_THE_INPUTS = [
    ("feeder_columns_unread", "feeder.csv", "feeder"),
    ("export_not_allowed", "limits.export_kw", "scenario"),
]


def documented_codes():
    tables = (ROOT / "docs/warnings.md").read_text("utf-8").partition("## Causes")[2]
    return re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (`[^|]*)", tables)))


def literals(node):
    return {each.value for each in ast.walk(node) if isinstance(getattr(each, "value", 0), str)}


def binds_code(target):
    return any(isinstance(each, ast.Name) and each.id == "code" for each in ast.walk(target))


def source_codes():
    """The literals that are passed as an argument called `code`, or given to such a variable."""
    trees = [ast.parse(path.read_bytes()) for path in (ROOT / "pvsize").rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    loops = {node for node in nodes if isinstance(node, ast.For) and binds_code(node.target)}
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
    takers = {"Coded"} | {
        each.name for each in functions if "code" in [arg.arg for arg in each.args.args[:2]]
    }
    found = {each.code for each in Simplification}
    for node in nodes:
        if isinstance(node, ast.Call) and len(node.args) > 1:
            name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
            if name == "partial" and ast.unparse(node.args[0]).rpartition(".")[2] in takers:
                found |= literals(node.args[1])
            elif name in takers and (name != "add" or len(node.args) > 2):  # sets have an `add` too
                found |= literals(node.args[0])
        elif isinstance(node, ast.Assign) and binds_code(node.targets[0]):
            found |= {text for text in literals(node.value) if "_" in text}
    for function in functions:
        near = any(function.lineno < loop.lineno <= function.end_lineno for loop in loops)
        if near and not loops.isdisjoint(ast.walk(function)):
            found |= {text for text in literals(function) if "_" in text}
    return {code for code in found if re.fullmatch("[a-z_]+", code)}


def test_the_manual_lists_every_code_once_and_no_other():
    assert sorted(documented_codes()) == sorted(source_codes())


def test_a_code_survives_the_trip_to_a_worker():
    copy = pickle.loads(pickle.dumps(Coded("spike", "a spike", "meter.csv")))
    assert (copy, copy.code, copy.place) == ("a spike", "spike", "meter.csv")


def details(document):
    entries = document["warning_details"]
    assert [each["message"] for each in entries] == document["warnings"]
    return [(each["code"], each["place"], each["subject"]) for each in entries]


def test_a_stored_result_has_the_code_and_place_of_its_cause_and_of_each_warning(tmp_path):
    overrides = {"pv.dispatch": "mppt", **NO_BATTERY}
    result = pvsize.evaluate(SCENARIO, {2: 2000}, overrides=overrides)
    folder = pvsize.write_result(result, tmp_path, report=False)
    summary = json.loads((folder / "summary.json").read_bytes())
    assert details(summary) == [*OF_THE_INPUTS, ("siting_rule_violated", "bus 2", "result")]
    assert summary["input_warnings"].keys() == {"feeder", "scenario"}
    assert (summary["cause_code"], summary["cause_place"]) == ("limit_violated", "substation")
    assert summary["message"] == f"{summary['cause']}: {summary['cause_violation']['message']}"
    assert pvsize.load_result(folder).warning_details == result.warning_details
    assert {type(text) for text in (*result.warnings, result.message, result.cause)} == {str}


@pytest.mark.parametrize(
    ("command", "file"),
    [("hosting --no-report", "hosting.json"), ("compare --methods gndo --runs 1", "compare.json")],
)
def test_the_other_studies_store_their_codes(command, file, tmp_path):
    words = [*command.split(), SCENARIO, "--set", "storage.max_units=0", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, words).exit_code == 0
    assert details(json.loads((tmp_path / file).read_bytes()))[:2] == OF_THE_INPUTS


def test_the_power_flow_prints_its_codes():
    printed = CliRunner().invoke(main, ["powerflow", SCENARIO, "--json"]).stdout
    assert details(json.loads(printed)) == OF_THE_INPUTS[:1]


def test_a_sweep_can_be_filtered_on_codes(tmp_path, inline_sweeps):
    vary = {"limits.v_min_pu": [0.9, 0.9999]}
    pvsize.sweep(SCENARIO, vary=vary, overrides=NO_BATTERY, out=tmp_path, jobs=1, report=False)
    table = pd.read_csv(tmp_path / "sweep.csv", keep_default_na=False)
    assert table["cause_code"].tolist() == ["", "violated_whatever_is_built"]
    assert table["cause_place"].tolist() == ["", "bus 2"]
    columns = (table[f"warning_{name}"][0].split(";") for name in ("codes", "places", "subjects"))
    assert list(zip(*columns, strict=True)) == OF_THE_INPUTS
