import json

import pytest
from click.testing import CliRunner

from pvsize.cli.main import main
from pvsize.inputs.bundled import bundled_root

IEEE33 = str(bundled_root() / "feeders" / "ieee33.csv")


def run(*arguments):
    return CliRunner().invoke(main, ["powerflow", *map(str, arguments)])


@pytest.mark.parametrize(
    "arguments",
    [["ieee33"], [IEEE33, "--base-kv", "12.66"], [bundled_root() / "configs" / "ieee33.yaml"]],
)
def test_json_is_one_object_on_stdout(arguments):
    result = run(*arguments, "--json")
    flow = json.loads(result.stdout)
    assert (result.exit_code, flow["buses"], flow["load_kw"]) == (0, 33, 3715)
    assert (round(flow["losses_kw"], 3), round(flow["v_min_pu"], 5)) == (210.987, 0.90378)


def test_warnings_go_to_stderr():
    result = run("ieee33", "--open", "2-19", "--substation-v-pu", "1.05")
    assert "29 buses" in result.stdout
    assert "1.05000 pu at bus 1" in result.stdout
    assert "360 kW of load: 19, 20, 21, 22" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([IEEE33], 2, "--base-kv"),
        ([IEEE33, "--base-kv", "12660"], 2, "feeder.base_kv: "),
        ([IEEE33, "--base-kv", "nan"], 2, "feeder.base_kv: "),
        (["ieee33", "--source", "99"], 2, "bus 99"),
        (["ieee33", "--open", "1-9"], 2, "'1-9', which is no branch"),
        (["lost.csv"], 2, "lost.csv: no such file"),
        ([IEEE33, "--base-kv", "0.4"], 3, "does not converge"),
    ],
)
def test_failures(arguments, code, message):
    result = run(*arguments)
    assert result.exit_code == code
    assert message in result.stderr


def test_control_characters_in_names_do_not_reach_the_terminal(tmp_path):
    (tmp_path / "f.csv").write_text("from,to,r_ohm,x_ohm,kw,kvar\n[red],a\x1b[2Jb,1,1,5,5\n")
    output = run(tmp_path / "f.csv", "--base-kv", "11").stdout
    assert "bus [red]" in output
    assert "a\\x1b[2Jb" in output
