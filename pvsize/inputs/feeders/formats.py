"""Which program a feeder file is for: by its content, and by its suffix where that says nothing."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

from pvsize.core.errors import InputError
from pvsize.inputs.text import read_bytes

Format = Literal["table", "MATPOWER", "pandapower", "OpenDSS"]

READ = "pvsize reads CSV and xlsx tables, MATPOWER .m, pandapower .json and OpenDSS scripts"
_HEAD_BYTES = 200_000
_BY_SUFFIX: dict[str, Format] = {".m": "MATPOWER", ".json": "pandapower", ".dss": "OpenDSS"}
_BY_CONTENT: dict[Format, str] = {
    "pandapower": r'\A\s*\{.{0,200}"_class":\s*"pandapowerNet"',
    "MATPOWER": r"^[ \t]*(function\s+mpc\s*=|mpc\.(bus|baseMVA)\s*=)",
    "OpenDSS": r"^[ \t]*(new[ \t]+(object[ \t]*=[ \t]*)?.?(circuit|line|load|transformer)\.\S"
    r"|(redirect|compile)[ \t]+[^\n,;]+\.(dss|txt)\b.?[ \t]*($|!|//))",
}


class _Foreign(NamedTuple):
    name: str
    suffixes: str
    signature: str | None
    route: str


_TO_JSON = "and save the net with pandapower.to_json"
_DITTO = "convert it to OpenDSS with NREL's DiTTo: ditto-cli convert --from {} --to opendss"
_POWERFACTORY = (
    "open it in PowerFactory, export it with pandapower's converter "
    f"(pandapower.converter.powerfactory), {_TO_JSON}"
)
_AS_TABLE = "write its branches and loads as a table (from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar)"
_FOREIGN = (
    _Foreign(
        "a GridLAB-D model",
        ".glm",
        r"^[ \t]*(module[ \t]+powerflow\b|object[ \t]+\w+(:[\w.]*)?\s*\{)",
        _DITTO.format("gridlabd"),
    ),
    _Foreign(
        "a CIM model",
        "",
        r"xmlns:cim\s*=|\APK\x03\x04.{26}[^\n]{0,200}_(EQ|TP|SSH|SV|DL|GL|DY)[\w.-]*\.xml",
        "convert a distribution model to OpenDSS with CIMHub, or read a CGMES one with "
        f"pandapower's from_cim {_TO_JSON}",
    ),
    _Foreign(
        "a CYME export",
        "",
        r"^(CYME_VERSION|CYMDIST_VERSION)=",
        _DITTO.format("cyme") + ", which takes the network, equipment and load files",
    ),
    _Foreign("a CYME study", ".sxst", None, "convert it to OpenDSS with CIMHub's Cyme2DSS.py"),
    _Foreign(
        "an Access database, as Synergi uses",
        ".mdb .accdb",
        r"\A\x01Standard (Jet|ACE) DB",
        _DITTO.format("synergi"),
    ),
    _Foreign("a PowerFactory DGS export", ".dgs", r"^\$\$(General|ElmTerm);", _POWERFACTORY),
    _Foreign("a PowerFactory project", ".pfd", None, _POWERFACTORY),
    _Foreign(
        "a PSS/E case",
        ".raw .rawx .sav",
        r'\A[ \t]*[01][ \t]*,[^\n]*/[ \t]*PSS|\A\s*\{\s*"network"\s*:.*"caseid"',
        "save it as a .raw file, and convert that with MATPOWER's psse2mpc",
    ),
    _Foreign(
        "a power-grid-model data set",
        "",
        r'\A\s*\{.*"node"\s*:\s*\[.*"u_rated"|\A\s*\{.*"is_batch"\s*:',
        "give the pandapower net that it was made from, if there is one, or " + _AS_TABLE,
    ),
    _Foreign(
        "a UCTE case", ".uct", r"\A##C \d{4}\.", f"read it with pandapower's from_ucte, {_TO_JSON}"
    ),
    _Foreign(
        "a PowSyBl network",
        ".xiidm .iidm",
        r"<iidm:network\b",
        f"read it with pandapower's from_pypowsybl, {_TO_JSON}",
    ),
    _Foreign("a Vision network", ".vnf", r"\AV\d+\.\d+\s+NETWORK\s", _AS_TABLE),
    _Foreign(
        "a MATLAB data file",
        ".mat",
        r"\AMATLAB \d\.\d MAT-file",
        "save the case as a MATPOWER .m file, with savecase",
    ),
    _Foreign(
        "a pickle, which can run code", ".p .pkl", None, "save the net with pandapower.to_json"
    ),
    _Foreign("an OpenDocument workbook", ".ods", None, "save it as .xlsx or CSV"),
    _Foreign("a scenario", ".yaml .yml", None, "feeder.path names the network's own file"),
)


def format_of(path: Path) -> Format:
    """Another program's file is refused, with a route to a format that is read."""
    head, suffix = _head(path), path.suffix.lower()

    def shows(signature: str | None) -> bool:
        flags = re.MULTILINE | re.IGNORECASE | (re.DOTALL if "\\A" in (signature or "") else 0)
        return bool(signature and re.search(signature, head, flags))

    is_zip = head.startswith("PK\x03\x04")
    for name, signature in _BY_CONTENT.items():
        if not is_zip and shows(signature):
            return name
    by_content = (each for each in _FOREIGN if shows(each.signature))
    by_suffix = (each for each in _FOREIGN if suffix in each.suffixes.split())
    if foreign := next(by_content, None) or next(by_suffix, None):
        raise InputError(f"this is {foreign.name}, and is not read: {foreign.route}", path)
    return _BY_SUFFIX.get(suffix, "table")


def _head(path: Path) -> str:
    """Signatures are ASCII. Without zeros and byte-order marks, they show in any encoding."""
    data = read_bytes(path)[:_HEAD_BYTES]
    if not data.startswith(b"PK\x03\x04"):
        data = data.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return data.replace(b"\r", b"\n").decode("latin-1")
