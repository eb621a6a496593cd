"""Catalogues as people write them, and the errors for those that cannot be applied."""

import pandas as pd
import pytest

import pvsize
from pvsize.inputs.preparation import prepare_study
from tests.upgrades.cases import HERE, LARGE, MEDIUM, eight, upgraded

HEADER = "name,r_ohm_per_km,x_ohm_per_km,i_max_a,cost_per_km\n"


def options(**keys):
    found = prepare_study(eight(**keys)).upgrades
    return [getattr(found, name).tolist() for name in ("names", "r", "x", "rating", "price")]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "medium,0.32,0.37,290,45000\nlarge,0.13,0.34,480,80000\n",
        HEADER + "medium,0.32,0.37,290,45000\nlarge,0.13,0.34,480,80000\nTotal,.45,.71,770,125000",
        "\ufeffOur conductors\n\nName;R (ohm/km);X (Ω/km);I max (A);Cost/km;Note\r\n"
        "medium;0,32;0,37;290;45 000;old\r\nlarge;0,13;0,34;480;80 000;\r\n",
    ],
)
def test_a_table_gives_what_the_list_does(tmp_path, text):
    (tmp_path / "c.csv").write_text(text, "utf-8")
    assert options(upgrades__conductors=tmp_path / "c.csv") == options()
    assert "conductors" in prepare_study(eight(upgrades__conductors=tmp_path / "c.csv")).hashes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "a,0.3,0.3,-5,1\n", "line 2, column 'i_max_a'.*greater than 0"),
        (HEADER + "a,0.3,,5,1\n", "line 2, column 'x_ohm_per_km'.*empty"),
        (
            HEADER.replace("cost_per_km", "cost_per_mile") + "a,1,1,1,1\n",
            "no cost_per_km; is it 'cost_per_mile'",
        ),
        (HEADER, "no rows"),
        (HEADER + "a,0.3,0.3,5,1\na,0.2,0.3,5,1\n", "two entries are named 'a'"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, words):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(pvsize.InputError, match=words):
        options(upgrades__conductors=tmp_path / "c.csv")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"upgrades__candidates": ["1-9"]}, "'1-9' is no branch in service"),
        ({"upgrades__conductors": [LARGE | {"kv": 0.4}]}, "no entry fits any line.*11 kV"),
        ({"upgrades__transformers": [{"name": "t", "kva": 1, "cost": 1}]}, "feeder.substation_kva"),
        ({"upgrades__conductors": [], "upgrades__candidates": ["1-2"]}, "nothing to upgrade"),
        ({"upgrades__branches": {"1-2": [{"name": "a", "cost": 1}]}}, "changes nothing"),
        ({"upgrades__conductors": [LARGE | {"i_max": 3}]}, "unknown key.*i_max_a"),
        ({"upgrades__conductors": [LARGE | {"r_ohm_per_km": -1}]}, "r_ohm_per_km.*above 0"),
        ({"upgrades__conductors": "nowhere.csv"}, "nowhere.csv"),
        ({"economics__demand_growth": 3}, "for 3 % write 0.03"),
    ],
)
def test_a_catalogue_that_cannot_be_applied_is_refused(keys, words):
    with pytest.raises(pvsize.InputError, match=words):
        options(**keys)


def test_a_feeder_without_lengths_takes_options_by_branch(tmp_path):
    table = pd.read_csv(HERE / "eight-rated.csv")
    table.drop(columns="length_km").to_csv(tmp_path / "f.csv", index=False)
    with pytest.raises(pvsize.InputError, match=r"priced by the km.*upgrades.branches"):
        options(feeder__path=tmp_path / "f.csv")
    branches = {
        f"{row.to_bus}-{row.from_bus}": [
            {"name": each["name"], "i_max_a": each["i_max_a"]}
            | {key: each[f"{key}_per_km"] * row.length_km for key in ("r_ohm", "x_ohm", "cost")}
            for each in (MEDIUM, LARGE)
        ]
        for row in table.itertuples()
    }
    by_branch = pvsize.solve(
        eight(
            feeder__path=tmp_path / "f.csv",
            upgrades__conductors=[],
            upgrades__branches=branches,
            pv__max_units=0,
        )
    )
    by_length = pvsize.solve(eight(pv__max_units=0))
    assert upgraded(by_branch) == upgraded(by_length) != {}
    assert by_branch.cost.total == pytest.approx(by_length.cost.total, rel=1e-9)
