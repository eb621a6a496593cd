"""Which files of a folder are taken for scenarios and feeders."""

import pytest

from pvsize.core.errors import InputError
from pvsize.experiments.sweep.grid import build_grid
from tests.sweep.bench import FEEDER, PROFILE, SCENARIO

CIRCUIT = "clear\nnew circuit.north\n"
LINE = "new line.a bus1=a bus2=b\n"
CASES = {
    "tables, without their curves and buses": (
        {"a.csv": FEEDER, "b.CSV": FEEDER, "day.csv": PROFILE, "buses.csv": "bus,p_kw\n2,5\n"},
        ["a.csv", "b.CSV"],
    ),
    "a damaged table among sound ones": (
        {"a.csv": FEEDER, "b.csv": "", "c.csv": "\0\1garbage", "notes.txt": "mine"},
        ["a.csv", "b.csv", "c.csv"],
    ),
    "a scenario stands for its feeder": (
        {"tiny.yaml": SCENARIO, "feeder.csv": FEEDER, "day.csv": PROFILE, "other.csv": FEEDER},
        ["other.csv", "tiny.yaml"],
    ),
    "neither a base nor a sweep file, but broken YAML": (
        {
            "base.yaml": "profile: {path: day.csv}",
            "a.yml": "extends: base.yaml\nfeeder: {path: net/a.csv}",
            "net/a.csv": FEEDER,
            "study.yaml": "vary: {beta: [0, 1]}",
            "z.yaml": "feeder: [",
        },
        ["a.yml", "z.yaml"],
    ),
    "a master, without its parts, data and studies": (
        {
            "north/Master.dss": "Redirect parts\\SOURCE.dss ! from Windows\nredirect lines.dss",
            "north/parts/source.dss": CIRCUIT,
            "north/lines.dss": LINE,
            "north/unused.dss": LINE + "! new circuit.old",
            "north/none.dss": "! no capacitors",
            "north/xy.dss": "a, 1, 2\n",
            "north/run.dss": "compile Master.dss\nsolve",
            "north/shapes/load.csv": "0.5\n0.7\n",
            "south.txt": CIRCUIT + LINE,
        },
        ["south.txt", "north/Master.dss"],
    ),
    "damaged scripts": (
        {"a.dss": CIRCUIT, "b.dss": "<html>Not found</html>", "c.dss": ""},
        ["a.dss", "b.dss", "c.dss"],
    ),
    "other programs' files, which say how to convert them": (
        {"a.m": "mpc.bus = [];", "b.json": '{"_class": "pandapowerNet"}', "c.glm": "clock {}"},
        ["a.m", "b.json", "c.glm"],
    ),
    "no results, and nothing hidden": (
        {
            "a.csv": FEEDER,
            "._a.csv": "\0",
            "~$a.xlsx": "\0",
            ".old/a.csv": FEEDER,
            "out/summary.json": "{}",
            "out/branches.csv": FEEDER,
            "out/mine.csv": FEEDER,
        },
        ["a.csv", "out/mine.csv"],
    ),
}


def grid_of(folder, files, encoding="utf-8"):
    for name, text in files.items():
        (folder / "area" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "area" / name).write_text(text, encoding)
    return build_grid(["area"], {}, {})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("case", CASES)
def test_a_folder_gives_its_scenarios_and_feeders(bench, case, encoding):
    files, expected = CASES[case]
    grid = grid_of(bench.folder, files, encoding)
    assert [source.label for source in grid.sources] == [f"area/{name}" for name in expected]
    assert grid.left_out == []


def test_files_that_are_not_understood_are_named(bench):
    strays = {f"logs/{number}.csv": "no table" for number in range(9)} | {"meta.json": "{}"}
    assert grid_of(bench.folder, strays | {"a.csv": FEEDER}).left_out == [
        "area/logs/*.csv",
        "area/meta.json",
    ]
    (bench.folder / "area/a.csv").unlink()
    with pytest.raises(InputError, match=r"no feeder; not understood: area/logs/\*\.csv"):
        build_grid(["area"], {}, {})


def test_a_profile_that_the_sweep_names_is_no_feeder(bench):
    assert len(grid_of(bench.folder, {"a.csv": FEEDER, "odd.csv": "no header"}).sources) == 2
    assert len(build_grid(["area"], {}, {"profile.path": "area/odd.csv"}).sources) == 1


def test_a_link_back_to_the_folder_is_followed_once(bench):
    grid_of(bench.folder, {"a.csv": FEEDER})
    (bench.folder / "area/again").symlink_to(bench.folder / "area")
    assert len(build_grid(["area"], {}, {}).sources) == 1


def test_a_master_is_named_after_its_folder(bench):
    names = ["k1/Master_NoPV.dss", "masterton.dss", "n/OpenDSS/master.dss", "s/Master_s.dss"]
    sources = grid_of(bench.folder, dict.fromkeys(names, CIRCUIT)).sources
    assert {source.name for source in sources} == {"k1_NoPV", "masterton", "n", "s"}
