import csv
import json
import math
import unicodedata
from pathlib import PurePosixPath, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsize.core.atomic import strict_json
from pvsize.core.safe_text import file_name, guard_cell, terminal_text, unguard_cell
from pvsize.reports import formats

awkward = st.text("=+-@'; \t\r\"a1/\\.") | st.text()


@given(awkward)
def test_the_formula_guard_is_undone_exactly(text):
    assert unguard_cell(guard_cell(text)) == text


@given(st.text("=+-@'; a1"))
def test_no_cell_starts_a_formula_even_when_split_at_semicolons(text):
    cells = next(csv.reader([guard_cell(text)], delimiter=";"))
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize("text", ["13", "007", "North-2", "a=b", "Medellín", "[red]"])
def test_ordinary_names_are_left_alone(text):
    assert guard_cell(text) == terminal_text(text) == text


def test_control_characters_are_spelled_out():
    assert terminal_text("\x1b[2Ja\u202eb\n") == "\\x1b[2Ja\\u202eb\\n"
    assert terminal_text("a\r\nb", keep_newlines=True) == "a\\r\nb"


@given(awkward)
def test_a_file_name_is_one_visible_component(text):
    name = file_name(text)
    assert PurePosixPath(name).parts == PureWindowsPath(name).parts == (name,)
    assert name[0] not in ".-"
    assert len(name.encode()) < 100
    assert not any(unicodedata.category(char) == "Cc" for char in name)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("ieee69-3891kw", "ieee69-3891kw"),
        ("../x", "x"),
        ("..", "unnamed"),
        ("NUL.txt", "_NUL.txt"),
        ("Medellín 2", "Medellín_2"),
    ],
)
def test_file_names(text, name):
    assert file_name(text) == name


def test_json_has_no_nan():
    assert json.loads(strict_json({"a": [math.nan, (-math.inf, 1.5)]})) == {
        "a": [None, [None, 1.5]]
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (formats.money(2_596_012.84, "USD"), "2,596,013 USD"),
        (formats.money(-0.2, signed=True), "0"),
        (formats.money(14, signed=True), "+14"),
        (formats.money(None, "USD"), "n/a"),
        (formats.power(math.nan), "n/a"),
        (formats.power(1360.94), "1,360.9 kW"),
        (formats.power(0.456), "0.46 kW"),
        (formats.energy(2_417_723), "2,418 MWh"),
        (formats.percent(0.2984), "29.8 %"),
        (formats.gap(9.3e-6), "0.00093 %"),
        (formats.gap(1e-12), "< 0.00001 %"),
        (formats.gap(0), "0 %"),
        (formats.significant(0.052255), "0.0523"),
        (formats.duration(59.97), "1 min 00 s"),
        (formats.duration(7800), "2 h 10 min"),
        (formats.spans([12, 1, 2, 3, 7, 11]), "1-3, 7, 11-12"),
        (formats.spans([1, 3, 5], most=2), "1, 3, ..."),
    ],
)
def test_number_formats(text, expected):
    assert text == expected
