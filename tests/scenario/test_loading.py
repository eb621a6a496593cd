import pickle
from pathlib import Path

import numpy as np
import pytest

from pvsize import load_scenario
from pvsize.inputs.bundled import bundled_root
from pvsize.inputs.scenario import locating
from pvsize.inputs.scenario.loading import MAX_EXTENDS


def test_paths_start_at_the_file_that_states_them(write, tmp_path):
    write(name="base/base.yaml")
    child = write("extends: ../base/base.yaml\nprofile: {path: own.csv}", "mine/child.yaml", "")
    scenario = load_scenario(child, {"profile.solar_path": "sun.csv"})
    assert scenario.feeder.path == tmp_path / "base/feeder.csv"
    assert scenario.profile.path == tmp_path / "mine/own.csv"
    assert scenario.profile.solar_path == tmp_path / "sun.csv"


def test_windows_and_home_paths(write, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    scenario = load_scenario(write("feeder:\n  path: data\\f.csv\nprofile: {path: ~/p}", head=""))
    assert scenario.feeder.path == tmp_path / "data/f.csv"
    assert scenario.profile.path == tmp_path / "home/p"


def test_a_linked_scenario_finds_its_files_and_a_linked_file_keeps_its_suffix(write, tmp_path):
    Path("link.yaml").symlink_to(write(name="real/case.yaml"))
    Path("real/feeder.csv").symlink_to(tmp_path / "blob")
    scenario = load_scenario("link.yaml")
    assert (scenario.name, scenario.feeder.path) == ("link", tmp_path / "real/feeder.csv")


def test_sections_merge_and_lists_replace(write):
    write("name: base\npv: {max_kw: 9, excluded: [a, b], sites: {a: {max_kw: 1}}}", "a.yaml")
    write("extends: a.yaml\npv: {excluded: [c], sites: {a: {fixed_cost: 2}}}", "b.yaml", "")
    scenario = load_scenario(write("extends: b.yaml\nbeta: 0\npv:\n", "c.yaml", ""))
    assert (scenario.name, scenario.beta, scenario.pv.max_kw) == ("c", 0, 9)
    assert scenario.pv.excluded == ["c"]
    assert (scenario.pv.sites["a"].max_kw, scenario.pv.sites["a"].fixed_cost) == (1, 2)
    for nothing in (None, {}):
        assert load_scenario("c.yaml", {"pv.sites": nothing}).pv.sites == {}


def test_a_fault_points_at_the_file_that_holds_it(write, refusal):
    base = write("pv: {min_kw: 500}\nbeta: -1", "base.yaml")
    error = refusal(write("extends: base.yaml", head=""))
    assert (error.file, error.place) == (str(base), "line 4, beta")
    child = write("extends: base.yaml\nbeta: 1\npv: {max_kw: 400}", head="")
    error = refusal(child)
    assert (error.file, error.place) == (str(child), "line 3, pv.max_kw")


def test_a_cycle_is_spelled_out(write, refusal):
    write("extends: b.yaml", "a.yaml")
    write("extends: ./a.yaml", "b.yaml")
    assert "a.yaml -> b.yaml -> a.yaml" in refusal("a.yaml").cause


def test_an_endless_chain_is_refused(write, refusal):
    for step in range(MAX_EXTENDS + 2):
        write(f"extends: {step + 1}.yaml", f"{step}.yaml")
    assert "over the limit" in refusal("0.yaml").cause


def test_a_missing_base_names_the_line(write, refusal):
    write(name="base.yaml")
    error = refusal(write("extends: base"))
    assert error.place == "line 3, extends"
    assert "did you mean 'base.yaml'?" in error.cause


def test_bundled_names_work_from_any_folder(write):
    scenario = load_scenario("ieee33")
    assert scenario.feeder.path == bundled_root() / "feeders/ieee33.csv"
    assert load_scenario("configs/ieee33.yaml") == scenario
    assert load_scenario(write("extends: ieee33", "ieee33.yaml", "")) == scenario


def test_a_bundled_file_never_hides_a_missing_one(write, refusal):
    write(name="configs/mine.yaml")
    assert "no such file" in refusal("configs/ieee33.yaml").cause
    assert "did you mean the bundled 'ieee33'?" in refusal("ieee33.yaml").cause


def test_bundled_subfolders(write, refusal, tmp_path, monkeypatch):
    (tmp_path / "root/configs").mkdir(parents=True)
    monkeypatch.setattr(locating, "bundled_root", lambda: tmp_path / "root")
    write("beta: 1", "root/configs/one/twin.yaml")
    write("beta: 2", "root/configs/two/twin.yaml")
    write("beta: 3", "root/configs/two/only.yaml")
    assert [load_scenario(name).beta for name in ("one/twin", "two/twin", "only")] == [1, 2, 3]
    assert "one/twin, two/twin" in refusal("twin").cause


def test_a_folder_means_its_scenario(write, refusal):
    write("beta: 4", "study/scenario.yaml")
    assert load_scenario("study").beta == 4
    assert "folder" in refusal(".").cause


@pytest.mark.parametrize("name", ["", "a\0b", "x" * 5000, "~nobody-at-all/x"])
def test_impossible_names_are_bad_input(refusal, name):
    assert "no such file" in refusal(name).cause or "not the name" in refusal(name).cause


def test_overrides_reach_buses_with_dots_in_their_names(write):
    overrides = {"pv.sites.1.10.max_kw": 5, "limits.buses.a.b": {"v_min_pu": 0.95}}
    scenario = load_scenario(write(), overrides)
    assert scenario.pv.sites["1.10"].max_kw == 5
    assert scenario.limits.buses["a.b"].v_min_pu == 0.95


def test_a_bad_override_is_not_blamed_on_the_file(write, refusal):
    error = refusal(write("pv: {max_kw: 5}"), {"pv.max_kv": 1})
    assert (error.file, error.place) == ("override", "pv.max_kv")
    assert "did you mean 'max_kw'?" in error.cause


def test_numpy_values(write):
    overrides = {"pv.candidates": np.arange(2, 4), "pv.sites": {np.int64(2): {}}}
    scenario = load_scenario(write(), overrides | {"pv.max_units": np.int64(1)})
    assert (scenario.pv.candidates, list(scenario.pv.sites)) == (["2", "3"], ["2"])
    assert scenario.pv.max_units == 1


def test_varying_a_loaded_scenario_equals_loading_it_varied(write):
    path, overrides = write("pv: {max_kw: 5}"), {"pv.max_units": 1}
    scenario = pickle.loads(pickle.dumps(load_scenario(path)))
    varied = load_scenario(scenario, overrides)
    assert varied == load_scenario(path, overrides) != scenario
    assert varied.limits.model_fields_set == set()


def test_a_scenario_changed_in_python_is_checked_and_not_ignored(write, refusal):
    scenario = load_scenario(write())
    assert "at least 0" in refusal(scenario.model_copy(update={"beta": -1})).cause
    scenario.pv.required.append("7")
    assert load_scenario(scenario).pv.required == ["7"]
    assert load_scenario(write()).pv.required == []
