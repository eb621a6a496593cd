"""A workbook's cell means what it shows."""

import datetime

import numpy as np
import openpyxl
import pytest

from pvsize.core.errors import InputError
from pvsize.inputs.tables.table import read_sheets
from tests.feeders.helpers import read

HEADER = ["from_bus", "to_bus", "r_ohm", "x_ohm", "p_kw", "q_kvar"]
ROW = ["s", "a", 0.5, 0.25, 100, 20]


@pytest.fixture
def book(tmp_path):
    def write(*rows):
        """A pair is a value and its number format."""
        book = openpyxl.Workbook()
        for line, row in enumerate(rows, 1):
            for column, cell in enumerate(row, 1):
                value, number_format = cell if isinstance(cell, tuple) else (cell, "General")
                book.active.cell(line, column, value).number_format = number_format
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.mark.parametrize("heading", ["Vmin (%)", "v_min_pu"])
@pytest.mark.parametrize(
    "cell", [(0.975, "0%"), (0.975, "0.0%;[Red]-0.0%"), (97.5, '0" %"'), (97.5, r"0\%"), "97,5 %"]
)
def test_a_percentage_is_read_once(book, heading, cell):
    feeder = read(book([*HEADER, heading], [*ROW, cell]), base_kv=11)
    assert feeder.v_min[1] == pytest.approx(0.975)


def test_plain_and_percent_cells_share_a_column(book):
    rows = [*ROW, 97], ["a", "b", *ROW[2:], (0.97, "0%")], ["b", "c", *ROW[2:], (0.96, "0%")]
    feeder = read(book([*HEADER, "Vmin (%)"], *rows), base_kv=11)
    np.testing.assert_allclose(feeder.v_min[1:], [0.97, 0.97, 0.96])


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ((1_500_250, "#,##0,"), "1500.25"),
        ((1_500_000, "0.0,,_)"), "1.5"),
        ((1500, '0.0,"MW"'), "1.5 MW"),
        ((1234.567, '#,##0.0 "kW";-#,##0,'), "1234.567"),
        ((1234.5, "_-* #,##0.00\\ [$€-407]_-;\\-* #,##0.00\\ [$€-407]_-"), "1234.5"),
        ((7, "000"), "007"),
        ((datetime.timedelta(hours=24), "[h]:mm"), "24:00:00"),
    ],
)
def test_other_formats(book, cell, text):
    assert read_sheets(book([cell]))[0].rows[0].cells == (text,)


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("Vmin (%)", 0.97, "row 2: bus a has a lower voltage limit of 0.0097"),
        ("Vmax (%)", 1.05, "row 2: bus a has an upper voltage limit of 0.0105"),
        ("v_min_pu", 97, "lower voltage limit of 97"),
        ("i_max_a", (0.8, "0%"), "column 'i_max_a': the cell shows a percentage"),
    ],
)
def test_implausible_limits_are_refused(book, heading, cell, message):
    with pytest.raises(InputError, match=message):
        read(book([*HEADER, heading], [*ROW, cell]), base_kv=11)
