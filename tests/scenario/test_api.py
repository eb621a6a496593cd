import ast
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

import pvsize

PAGE = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
FUNCTIONS = [name for name in pvsize.__all__ if not inspect.isclass(getattr(pvsize, name))]


def test_the_public_names():
    assert sorted(pvsize.__all__) == sorted(pvsize._HOMES)
    classes = set(pvsize.__all__) - set(FUNCTIONS)
    assert [name for name in classes if f"`{name}`" not in PAGE and f"> {name}`" not in PAGE] == []
    with pytest.raises(AttributeError):
        _ = pvsize.prepare_study


def test_type_checkers_see_the_same_names():
    tree = ast.parse(Path(pvsize.__file__).read_text(encoding="utf-8"))
    (typed,) = (node for node in tree.body if isinstance(node, ast.If))
    assert {name.name: line.module for line in typed.body for name in line.names} == pvsize._HOMES


@pytest.mark.parametrize("name", FUNCTIONS)
def test_signatures_are_typed_and_documented(name):
    signature = inspect.signature(getattr(pvsize, name))
    parameters = signature.parameters.values()
    assert signature.empty not in [signature.return_annotation, *(p.annotation for p in parameters)]
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert f"`{name}{bare} -> " in PAGE


def test_the_examples_run(tmp_path, monkeypatch, inline_sweeps):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    released = (Path(__file__).parents[1] / "promises/release_0_2_0/api.md").read_text("utf-8")
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        if "import pandapower" in example:
            assert example in released  # it is slow, and tests/promises runs and checks it
        else:
            exec(example, names)
    assert [unit.bus for unit in names["result"].units] == ["7"]
    assert names["grid"].complete
    assert names["comparison"].methods[0].verified_runs == 2


def test_a_solved_plan_is_priced_the_same_and_nothing_is_printed(write, capfd):
    path = write("pv: {max_units: 2, max_kw: 600}")
    solved = pvsize.solve(path)
    priced = pvsize.evaluate(path, pd.Series({unit.bus: unit.size_kw for unit in solved.units}))
    assert (solved.status, len(solved.units)) == ("optimal", 2)
    assert priced.cost.objective == pytest.approx(solved.cost.objective, rel=1e-6)
    assert capfd.readouterr() == ("", "")


def test_provenance_repeats_the_solve(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "format1")
    first = pvsize.solve("scenario.yaml")
    again = pvsize.solve(first.provenance["scenario"])
    assert first.verification.passed
    assert "7" in [unit.bus for unit in first.units]
    assert (again.units, again.provenance) == (first.units, first.provenance)


def test_a_required_site_gets_a_plant_even_at_a_loss(write):
    result = pvsize.solve(write("pv: {required: [no]}\neconomics: {energy_price: 0.001}"))
    assert [(unit.bus, unit.size_kw) for unit in result.units] == [("no", pytest.approx(24, 1e-4))]


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ([("7", 1)], "must map each bus"),
        ({7: 1, "7": 2}, "listed twice"),
        ({"7": "100"}, "no number"),
        ({"7": True}, "no number"),
    ],
)
def test_a_malformed_plan_is_bad_input(write, plan, cause):
    with pytest.raises(pvsize.InputError, match=cause):
        pvsize.evaluate(write(), plan)


def test_a_net_replaces_the_feeder_file_and_is_hashed_by_content(write):
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.create_empty_network()
    source, end = pandapower.create_buses(net, 2, vn_kv=11)
    pandapower.create_ext_grid(net, source)
    pandapower.create_line_from_parameters(net, source, end, 2, 0.5, 0.3, 0, 0.2)
    pandapower.create_load(net, end, p_mw=0.4)

    def evaluated():
        return pvsize.evaluate(write(), {end: 100}, net=net)

    first = evaluated()
    assert first.periods["demand_kw"].max() == pytest.approx(400)
    assert first.provenance["scenario"]["feeder"]["path"] is None
    pandapower.runpp(net, numba=False)
    assert evaluated().provenance["inputs"] == first.provenance["inputs"]
    net.load["p_mw"] = 0.41
    assert evaluated().provenance["inputs"]["net"] != first.provenance["inputs"]["net"]
