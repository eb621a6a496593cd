"""Readers are chosen by content, and other programs' files are named."""

import sys
import zipfile

import pytest

from pvsize import InputError, powerflow
from pvsize.core import errors
from pvsize.inputs.feeders.formats import format_of

SCRIPT = """Clear
New Circuit.c basekv=11 bus1=s mvasc3=1e8 mvasc1=1e8
New Line.a bus1=s bus2=b r1=1 x1=1 r0=1 x0=1 c1=0 c0=0 length=1
New Load.b bus1=b kv=11 kw=30 kvar=0
"""
BASES = "Set VoltageBases=[11]\nCalcVoltageBases\n"
TABLE = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\ns,a,1,1,100,20\na,b,1,1,-40,0\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SCRIPT, "OpenDSS"),
        ("! master\r\nredirect 'All lines.txt'\r\n", "OpenDSS"),
        ("% a case\nfunction mpc = mine\n", "MATPOWER"),
        ('{\n "_module": "pandapower.auxiliary",\n "_class": "pandapowerNet"', "pandapower"),
        ("New feeder.v2\nCompile by hand\n" + TABLE, "table"),
    ],
)
def test_content_decides_where_the_suffix_does_not(tmp_path, text, expected, encoding):
    (tmp_path / "feeder.txt").write_bytes(text.encode(encoding))
    assert format_of(tmp_path / "feeder.txt") == expected


def test_a_script_named_txt_with_a_load_on_no_branch_is_read(tmp_path):
    pytest.importorskip("opendssdirect")
    (tmp_path / "feeder.txt").write_text(SCRIPT + "New Load.x bus1=orphan kv=11 kw=5\n" + BASES)
    flow = powerflow(tmp_path / "feeder.txt")
    assert flow.substation_kw == pytest.approx(30 + 30**2 / 11**2 / 1e3, abs=1e-3)
    assert "buses without supply are left out, with 5 kW of load: orphan" in flow.warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"// model\nobject node:12 {\n  phases ABC;\n}\n", "GridLAB-D.*--from gridlabd"),
        (b'<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="c">', "CIM.*CIMHub.*from_cim"),
        (b"[GENERAL]\nCYME_VERSION=8.02\n", "CYME.*--from cyme"),
        (b"\0\1\0\0Standard Jet DB\0\1", "Synergi.*--from synergi"),
        (b"* export\n$$General;ID(a:40)\n", "PowerFactory.*pandapower"),
        (b" 0, 100.0, 33 / PSS(R)E\n", "PSS/E.*psse2mpc"),
        (b'{"node": [{"id": 1, "u_rated": 400}]}', "power-grid-model.*table"),
        (b"<drawing/>", "no header row.*pvsize reads"),
    ],
)
def test_another_programs_file_is_named_with_a_route(tmp_path, content, words):
    (tmp_path / "model.dat").write_bytes(content)
    with pytest.raises(InputError, match=words):
        powerflow(tmp_path / "model.dat")


def test_zipped_cgmes_is_not_taken_for_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "grid.zip", "w") as archive:
        archive.writestr("town_EQ_1.xml", "")
    with pytest.raises(InputError, match="CIM"):
        powerflow(tmp_path / "grid.zip")


def test_negative_loads_are_named_unless_they_follow_the_sun(tmp_path):
    (tmp_path / "feeder.csv").write_text(TABLE)
    (warning,) = powerflow(tmp_path / "feeder.csv", base_kv=11).warning_details
    assert (warning.code, warning.place) == ("negative_loads", "bus b")
    solar = powerflow(tmp_path / "feeder.csv", base_kv=11, negative_loads="solar")
    assert (solar.load_kw, solar.generation_kw, solar.warnings) == (100, pytest.approx(40), ())


def test_the_hint_for_an_extra_needs_no_source_folder(monkeypatch):
    listed = ["numpy>=2", 'pvlib>=1; extra == "year"', "dask; extra == 'dask'"]
    monkeypatch.setattr("importlib.metadata.requires", lambda name: listed)
    monkeypatch.setattr(sys, "executable", "/my env/python")
    monkeypatch.setattr(errors, "find_spec", lambda name: True)
    assert errors.install_command("year") == '"/my env/python" -m pip install "pvlib>=1"'
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    assert errors.install_command("dask") == 'uv pip install --python "/my env/python" "dask"'
