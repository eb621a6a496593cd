import codecs
import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.core.errors import InputError
from pvsize.inputs.tables.numbers import readings
from pvsize.inputs.tables.table import read_sheets
from pvsize.inputs.text import read_text
from tests.feeders.helpers import assert_same_physics, read

HEADER = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\n"
ROWS = "S,A,0.5,0.25,1200,600\nA,B,1.125,0.75,90,40\nA,C,0.2,0.1,0,0\n"
CLEAN = HEADER + ROWS
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def feeder_of(tmp_path):
    def load(content, buses=None, **settings):
        path = tmp_path / "feeder.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if buses:
            settings["bus_path"] = tmp_path / "buses.csv"
            settings["bus_path"].write_text(buses)
        return read(path, **{"base_kv": 11} | settings)

    return load


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAME = {
    "BOM": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows title": ("Red de distribución\n\n" + CLEAN).encode("cp1252"),
    "a stray byte": b"\xa9 2020\n" + ("from,to,R (Ω),X (Ω),kW,kvar\n" + ROWS).encode(),
    "a rule under the header": HEADER + "-,-,-,-,-,-\n" + ROWS,
    "two header rows": "Sending bus no.,Receiving bus no.,R,X,Load at receiving end,\n"
    ",,Ω,Ω,P (kW),Q (kvar)\n" + ROWS,
    "old Mac": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands point": EUROPEAN.replace("1200", "1.200"),
    "thousands comma": CLEAN.replace("1200", '"1,200"'),
    "declared separator": "sep=;\n" + EUROPEAN,
    "spaces": CLEAN.replace(",", "   "),
    "blank rows and totals": HEADER
    + ",,,,,\n\n"
    + ROWS
    + "Total,,,,1290,640\nFrom the 2020 survey\n",
    "comments": "# made up, for tests\n" + HEADER + "# trunk\n" + ROWS,
    "paper headings": "Node i,Node j,R (Ω),X (Ω),P (kW),Q (kvar)\n" + ROWS,
    "lost omega": "FROM,TO,R [?],X [?],Load kW,Load kVAr\n" + ROWS,
    "units row": "From bus,To bus,R,X,P,Q\n,,(ohm),(ohm),kW,kvar\n" + ROWS,
    "other units": "No.,Sending end,Receiving end,R (mΩ),X (mOhm),P (MW),Q [Mvar]\n"
    "1,S,A,500,250,1.2,0.6\n2,A,B,1125,750,0.09,0.04\n3,A,C,200,100,,\n",
    "per length": "from,to,R (Ω/km),x_ohm_per_km,Length (m),p_kw,q_kvar\n"
    "S,A,0.25,0.125,2000,1200,600\nA,B,2.25,1.5,500,90,40\nA,C,0.2,0.1,1000,-,-\n",
    "an unloaded row backwards": CLEAN.replace("A,C", "C,A"),
    "an open tie": HEADER.strip() + ",status\n" + ROWS + "B,C,1,1,0,0,Open\n",
}


@pytest.mark.parametrize("form", SAME)
def test_files_as_people_save_them_read_alike(feeder_of, form):
    feeder, clean = feeder_of(SAME[form]), feeder_of(CLEAN)
    assert (feeder.buses, feeder.warnings) == (clean.buses, ())
    assert_same_physics(feeder, clean)


REFUSED = [
    (CLEAN + "B,C,1,1,0,0\n", "line 5: branch B-C closes a loop through buses B, A, C"),
    (CLEAN + "C,S,1,1,0,0\n", "line 5: branch C-S closes a loop"),
    (CLEAN + "B,A,1,1,0,0\n", r"line 5: branch B-A repeats branch A-B \(line 3\)"),
    (CLEAN + "X,Y,1,1,5,0\n", "line 5: an island: no branch connects buses X, Y"),
    (CLEAN + "b,Y,1,1,5,0\n", "'b' and 'B' count as different buses"),
    (CLEAN + "B,B,1,1,5,0\n", "line 5: branch B-B joins a bus to itself"),
    (CLEAN.replace("A,B", "B,A"), "may be any of buses S, B"),
    (CLEAN.replace("1.125", "-1"), "line 3: branch A-B has a negative resistance"),
    (CLEAN.replace("1.125", "NaN"), "line 3, column 'r_ohm': 'NaN' is not a finite number"),
    (CLEAN.replace("1.125", "1e999"), "line 3, column 'r_ohm'"),
    (CLEAN.replace("1.125", ""), "line 3, column 'r_ohm': the cell is empty"),
    (CLEAN.replace("1.125", "1,125"), "line 3: 7 cells, but the header has 6"),
    (CLEAN.replace("0.75,", ""), "line 3, column 'q_kvar': the cell is empty"),
    (CLEAN.replace("A,B", ",B"), "line 3, column 'from_bus': the cell is empty"),
    (CLEAN.replace("p_kw", "P"), "line 1, column 'P': the unit is missing"),
    (CLEAN.replace("r_ohm", "R (p.u.)"), "Per-unit impedances"),
    (CLEAN.replace("q_kvar", "p_mw"), "'p_kw' and 'p_mw' both give p_kw"),
    (CLEAN.replace("x_ohm", "x_om"), "no column gives x_ohm; not understood: 'x_om'"),
    (HEADER.replace(",", ";") + "S;A;1;1;1.200;5\n", "'1.200' may be 1.2 or 1200"),
    (ROWS, "line 1: no header row has from_bus and to_bus"),
    (HEADER, "no branch follows the header"),
    ("\n", "the file is empty"),
    (b"\x89PNG\0\0\1\2\0\3", "binary file"),
    (b"PK\3\4 cut short", "not a readable .xlsx"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_bad_tables_name_file_place_and_cause(feeder_of, content, message):
    with pytest.raises(InputError, match=message) as caught:
        feeder_of(content)
    assert caught.value.file.endswith("feeder.csv")


@settings(max_examples=150)
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text(',;\n"-.0eAS# (Ω', max_size=4))
def test_damage_gives_a_feeder_or_an_input_error(tmp_path_factory, start, cut, inserted):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes((CLEAN[:start] + inserted + CLEAN[start + cut :]).encode())
    try:
        feeder = read(path, base_kv=11)
    except InputError as error:
        assert error.file == str(path)
    else:
        assert np.isfinite([feeder.r, feeder.x, feeder.nominal_load]).all()


@pytest.mark.parametrize(
    ("content", "settings", "warning"),
    [
        (HEADER.strip() + ",imax_amperage\n" + ROWS, {}, "columns not read: 'imax_amperage'"),
        (HEADER.strip() + ",Length,X\n" + ROWS, {}, "columns not read: 'Length', 'X'"),
        (CLEAN.replace("A,B", "B,A"), {"source": "S"}, "does not feed bus A adds load there"),
        (HEADER + "A,S,1,1,0,0\nA,B,1,1,5,5\n", {}, "if the idle dead end S is the substation"),
        (CLEAN.replace("B", "Łódź").encode("cp1250"), {}, r"set feeder.encoding"),
    ],
)
def test_doubts_are_warned_of(feeder_of, content, settings, warning):
    assert warning in "\n".join(feeder_of(content, **settings).warnings)


def test_a_stated_code_page_is_used(feeder_of):
    assert "Łódź" in feeder_of(CLEAN.replace("B", "Łódź").encode("cp1250"), encoding="cp1250").buses


PHYSICS = """\
from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,base_kv,tap,s_max_kva,b_us,capacitor_kvar,generation_kw,solar_kw,v_min_pu,load_class
,S,,,50,10,,,4000,,,,,,
S,A,1,2,500,100,,,,40,300,200,,,shops
A,B,0.002,0.01,400,100,0.4,0.975,630,,,,,0.94,homes
B,C,0.016,0.008,50,10,,,,,,,30,,homes
"""


def test_optional_columns(feeder_of):
    feeder = feeder_of(PHYSICS, base_kv=10)
    assert (feeder.buses, feeder.base_kva) == (("S", "A", "B", "C"), 1000)
    assert feeder.substation_s_max == 4
    expected = {
        "base_kv": [10, 10, 0.4, 0.4],
        "r": [0, 0.01, 0.0125, 0.1],
        "tap": [1, 1, 0.975, 1],
        "i_max": [np.inf, np.inf, 0.63, np.inf],
        "shunt": [0.002j, 0.302j, 0, 0],
        "firm_generation": [0, 0.2, 0, 0],
        "solar_generation": [0, 0, 0, 0.03],
        "v_min": [np.nan, np.nan, 0.94, np.nan],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(feeder, name), values, err_msg=name)
    by_class = {name: load.real.sum() for name, load in feeder.loads.items()}
    assert by_class == pytest.approx({"": 0.05, "homes": 0.45, "shops": 0.5})


@pytest.mark.parametrize(
    ("mode", "firm", "solar"), [("firm", 230, 0), ("solar", 0, 230), ("ignore", 0, 0)]
)
def test_scenario_settings_override_the_file(feeder_of, mode, firm, solar):
    feeder = feeder_of(
        PHYSICS, existing_generation=mode, substation_v_pu=1.04, substation_kva=900, rating_scale=2
    )
    assert feeder.i_max[2] == pytest.approx(1.26)
    assert (feeder.v_substation, feeder.substation_s_max) == (1.04, 0.9)
    totals = [1000 * feeder.firm_generation.sum(), 1000 * feeder.solar_generation.sum()]
    assert totals == pytest.approx([firm, solar])


def test_the_files_voltage_limits_can_be_set_aside(feeder_of):
    assert np.isnan(feeder_of(PHYSICS, use_voltage_limits=False).v_min).all()


def test_a_dc_rating_in_kva_is_voltage_times_current(feeder_of):
    feeder = feeder_of("from,to,r_ohm,kw,s_max_kva\nS,A,1,5,22\n", kind="dc")
    assert (feeder.i_max * feeder.base_amperes)[1] == pytest.approx(2)


BRANCHES = "from,to,r_ohm,x_ohm\nA,S,0.5,0.25\nB,A,1.125,0.75\nA,C,0.2,0.1\n"
BUSES = "Bus,Type,P (MW),Q (kvar)\nS,Slack,,\nA,PQ,1.2,600\nB,PQ,0.09,40\n"


def test_a_separate_bus_table(feeder_of):
    feeder = feeder_of(BRANCHES, BUSES)
    assert_same_physics(feeder, feeder_of(CLEAN))
    assert [path.name for path in feeder.files.values()] == ["feeder.csv", "buses.csv"]


def test_a_power_factor_stands_for_reactive_load(feeder_of):
    feeder = feeder_of(BRANCHES, "bus,p_kw,pf\nA,800,0.8\n", source="S")
    assert feeder.nominal_load[1] * feeder.base_kva == pytest.approx(800 + 600j)


@pytest.mark.parametrize(
    ("branches", "buses", "message"),
    [
        (
            BRANCHES,
            BUSES + "Z,PQ,1,1\n",
            "buses.csv: line 5, column 'Bus': no branch touches bus Z",
        ),
        (BRANCHES, BUSES + "A,PQ,1,1\n", "buses.csv: line 5, .*also on line 3"),
        (BRANCHES, "bus,p_kw,q_kvar,v_min_pu\nA,1,1,95\n", "buses.csv: line 2: .*per unit"),
        (CLEAN, BUSES, "both the branch and the bus table hold loads"),
        (BRANCHES, None, "no column gives p_kw"),
    ],
)
def test_bad_bus_tables(feeder_of, branches, buses, message):
    with pytest.raises(InputError, match=message):
        feeder_of(branches, buses)


def test_a_workbook_with_notes_and_two_tables(feeder_of, tmp_path):
    lines = [["Lines"], [], [None, "From", "To", "R (Ω)", "X (Ω)"]]
    lines += [[None, 1, 2.0, "0,5", 0.25], [None, 2, 3, 1.125, 0.75], [None, 2, "4", 0.2, 0.1]]
    loads = [["Node", "kW", "kvar"], [2, 1200, 600], [3, 90, 40]]
    path = workbook(tmp_path / "grid.xlsx", Notes=[["draft"]], Lines=lines, Loads=loads)
    assert_same_physics(read(path, base_kv=11), feeder_of(CLEAN))

    path = workbook(tmp_path / "two.xlsx", North=lines, South=lines[:-1], Loads=loads)
    with pytest.raises(InputError, match=r"'North', 'South' each hold .* feeder\.sheet"):
        read(path, base_kv=11)
    assert read(path, base_kv=11, sheet="south").buses == ("1", "2", "3")


def test_a_formula_that_was_never_calculated_is_not_a_zero_load(tmp_path):
    rows = [HEADER.strip().split(","), ["S", "A", 1, 1, "=2*50", "=E2/2"]]
    with pytest.raises(InputError, match=r"sheet 'T', row 2, column 'p_kw': .*no saved value"):
        read(workbook(tmp_path / "t.xlsx", T=rows), base_kv=11)


def test_workbook_times_become_text(tmp_path):
    path = workbook(tmp_path / "t.xlsx", T=[[datetime.datetime(2024, 2, 29, 0, 59, 59, 999000)]])
    assert read_sheets(path, "T")[0].rows[0].cells == ("2024-02-29 01:00:00",)


@pytest.mark.parametrize(
    ("cell", "values"),
    [
        ("1,5", {1.5}), ("1.234,5", {1234.5}), ("1\u202f234.5", {1234.5}), ("−2E-3", {-0.002}),
        ("0,123", {0.123}), ("1,234", {1.234, 1234}), ("1,23,4", set()), ("1_0", set()),
    ],
)  # fmt: skip
def test_number_spellings(cell, values):
    assert set(readings(cell).values()) == values


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "big").write_text("x" * 11)
    for name, message in (("big", "the limit is"), ("lost", "no such file"), (".", "a folder")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, max_bytes=10)


def test_numbers_in_the_first_row_are_no_header(feeder_of):
    with pytest.raises(InputError, match=r"line 1: no header row.*starts with numbers.*from_bus,"):
        feeder_of("1\t1\t2\t0.35\t0.41\n2\t2\t3\t0.82\t0.55\n")


@pytest.mark.parametrize(
    ("buses", "point", "geographic"),
    [
        ("bus,x,y\nS,0,0\nA,3,4\nB,,\n", (3, 4), False),
        ("bus,X (m),Y (m)\nS,630161,3359837\nA,630177,3359839\n", (630177, 3359839), False),
        ("bus,x,y\nS,7.76,48.41\nA,7.77,48.42\nB,0,0\n", (7.77, 48.42), True),
        ("bus,Lat,Lon\nS,1,2\nA,3,4\n", (4, 3), True),
    ],
)
def test_coordinates_are_read(feeder_of, buses, point, geographic):
    feeder = feeder_of(CLEAN, buses)
    assert tuple(feeder.coordinates[feeder.index["A"]]) == point
    assert np.isnan(feeder.coordinates[feeder.index["B"]]).all()
    assert (feeder.geographic, feeder.warnings) == (geographic, ())
    assert feeder_of(CLEAN).coordinates is None


def test_a_zero_byte_is_stray_only_at_a_lines_end(feeder_of):
    assert_same_physics(feeder_of(CLEAN.replace("600\n", "600\0\n")), feeder_of(CLEAN))
    with pytest.raises(InputError, match="binary"):
        feeder_of(CLEAN.replace("1200", "1\x0000"))
