import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import COMMANDS, main
from pvsize.cli.options import set_option
from pvsize.planning import starter


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words])


def python(*words, **variables):
    environment = {key: value for key, value in os.environ.items() if "_THREADS" not in key}
    done = subprocess.run(
        [sys.executable, *words], env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_help_lists_every_command_and_imports_nothing_heavy():
    done = python("-X", "importtime", "-m", "pvsize", "--help")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    heavy = {"numpy", "pandas", "pydantic", "pyomo", "clarabel", "cyipopt", "highspy", "pyscipopt"}
    assert "click" in imported
    assert not imported & heavy
    assert done.stdout.startswith("Usage: pvsize ")
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)


def test_version():
    assert run("--version").output.split()[-1] == pvsize.__version__


@pytest.mark.parametrize(("given", "threads"), [({}, 1), ({"OPENBLAS_NUM_THREADS": "2"}, 2)])
def test_blas_has_one_thread_unless_the_user_says_otherwise(write, given, threads):
    script = (
        "from pvsize.cli.main import main\n"
        "main(['powerflow', 'feeder.csv', '--base-kv', '11'], standalone_mode=False)\n"
        "import os, threadpoolctl\n"
        "pools = [p for p in threadpoolctl.threadpool_info() if p['user_api'] == 'blas']\n"
        "print(os.environ['OPENBLAS_NUM_THREADS'], max(p['num_threads'] for p in pools))"
    )
    asked, used = map(int, python("-c", script, **given).stdout.split()[-2:])
    assert used <= asked == threads


def test_bad_input_exits_2_with_harmless_text_on_stderr(write):
    result = run("solve", write('"\\e[2Jbeta": 1'))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "case.yaml: line 3, \\x1b[2Jbeta: unknown key" in result.stderr
    assert not Path("results").exists()


def test_ctrl_c_exits_130(monkeypatch):
    def interrupted(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(starter, "write_starter", interrupted)
    assert run("init", "anywhere").exit_code == 130


def test_a_mistyped_command_is_named():
    result = run("slove")
    assert result.exit_code == 2
    assert "'solve'" in result.stderr


def test_set_takes_yaml_values(write):
    @click.command()
    @set_option
    def show(overrides):
        click.echo(pvsize.load_scenario(write(), overrides).model_dump_json())

    pairs = ["beta=9", "beta = 1e-2", "name=a=b: #c", "pv.candidates=[007, no]", "pv.module_kw="]
    pairs += ["pv.sites={1.10: {max_kw: 5}}", "economics.currency=007"]
    scenario = json.loads(CliRunner().invoke(show, [f"--set={pair}" for pair in pairs]).output)
    assert (scenario["beta"], scenario["name"]) == (0.01, "a=b: #c")
    assert scenario["economics"]["currency"] == "007"
    assert (scenario["pv"]["candidates"], scenario["pv"]["module_kw"]) == (["007", "no"], None)
    assert scenario["pv"]["sites"]["1.10"]["max_kw"] == 5


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ("beta", "--set: 'beta' is not KEY=VALUE"),
        ("pv.candidates=[1,", "--set pv.candidates: not valid YAML"),
        ("pv.max_unit=1", "did you mean 'max_units'?"),
        ("pv.required=[x]", "pv.required: unknown bus 'x'"),
        ("extends=ieee33", "only in a file"),
    ],
)
def test_a_bad_set_exits_2(write, pair, message):
    result = run("solve", write(), "--set", pair)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("folder", "name"), [("north", "north"), ("null", "null"), ("a: 'b", "a_b")]
)
def test_init_names_the_study_after_its_folder(tmp_path, folder, name):
    assert run("init", tmp_path / folder).exit_code == 0
    assert pvsize.load_scenario(tmp_path / folder).name == name


def test_init_never_replaces_a_file(tmp_path):
    (tmp_path / "profile.csv").write_text("mine")
    result = run("init", tmp_path)
    assert result.exit_code == 2
    assert "profile.csv" in result.stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("profile.csv", "mine")
    ]
    assert "not a folder" in run("init", tmp_path / "profile.csv").stderr


def test_init_leaves_nothing_behind_on_a_full_disk(tmp_path, monkeypatch):
    def fills_up(path, content):
        path.write_text(content[:5])
        if path.name == "feeder.csv":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(starter, "write_new", fills_up)
    result = run("init", tmp_path)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "no space" in result.stderr
