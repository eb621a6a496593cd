"""What a feeder table's column heading means, and in which unit."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple


class Heading(NamedTuple):
    key: str
    scale: float | None  # to the key's own unit; None if the unit is missing or unknown
    per_km: bool = False


def _prefixed(units: str, **prefixes: float) -> dict[str, float]:
    return {
        prefix.strip("_") + unit: scale
        for unit in units.split()
        for prefix, scale in prefixes.items()
    }


_PLAIN = {"": 1.0}
_RATIO = {"": 1.0, "pu": 1.0, "%": 0.01, "percent": 0.01}
# A code page without the letter omega saves it as "?" or "O".
_OHM = _prefixed("ohm ohms ω ? o", _=1, m=1e-3, milli=1e-3)
_KW = _prefixed("w", _=1e-3, k=1, m=1e3)
_KVAR = _prefixed("var vars", _=1e-3, k=1, m=1e3)
_KVA = _prefixed("va", _=1e-3, k=1, m=1e3)
_AMPERE = _prefixed("a amp amps ampere amperes", _=1, k=1e3)
_KV = _prefixed("v", _=1e-3, k=1)
_MICROSIEMENS = _prefixed("s siemens", _=1e6, m=1e3, u=1, μ=1, micro=1)
_KM = {"km": 1, "m": 1e-3, "mi": 1.609344, "mile": 1.609344, "ft": 0.0003048, "kft": 0.3048}
_MAP = dict.fromkeys(("", "m", "km", "ft"), 1.0)  # a drawing needs no scale
_DEGREES = dict.fromkeys(("", "deg", "degrees"), 1.0)


def _end_names(*words: str) -> str:
    forms = ("{0}", "{0}{1}", "{1}{0}", "{0}{1}no", "{0}{1}id", "{0}{1}name")
    nouns = ("bus", "node", "end", "endbus", "endnode", "nodo")
    return " ".join(form.format(word, noun) for word in words for noun in nouns for form in forms)


# Each key: the names that a heading may start with, and the units that may follow.
_COLUMNS: dict[str, tuple[str, dict[str, float]]] = {
    "from_bus": (_end_names("from", "sending", "send", "start", "i", "f", "1", "parent"), _PLAIN),
    "to_bus": (_end_names("to", "receiving", "receive", "j", "t", "2") + " endbus endnode", _PLAIN),
    "bus": ("node node# busid nodeid busname nodename busno nodeno busnumber nodenumber", _PLAIN),
    "r_ohm": ("r rij resistance liner lineresistance", _OHM),
    "x_ohm": ("x xij reactance linex linereactance", _OHM),
    "b_us": ("b bij susceptance charging", _MICROSIEMENS),
    "length_km": ("length len", _KM),
    "i_max_a": ("imax maxi ampacity rating currentrating maxcurrent currentlimit", _AMPERE),
    "s_max_kva": ("smax maxs rating capacity", _KVA),
    "tap": ("tap tapratio ratio", _RATIO),
    "regulator_v_pu": ("regulatorv regulatorvoltage regulatorsetpoint vreg vset", _RATIO),
    "regulator_band_pu": ("regulatorband regulatorbandwidth", _RATIO),
    "regulator_step_pu": ("regulatorstep", _RATIO),
    "regulator_range_pu": ("regulatorrange", _RATIO),
    "closed": ("closed status state switch inservice", _PLAIN),
    "open": ("open normallyopen", _PLAIN),
    "p_kw": (
        "_ p pj pl pd pload loadp load demand activepower activeload realpower realload",
        _KW,
    ),
    "p_pos_kw": ("ppos ppositive pos positive loadpos positiveload", _KW),
    "p_neg_kw": ("pneg pnegative neg negative loadneg negativeload", _KW),
    "q_kvar": ("_ q qj ql qd qload loadq load demand reactivepower reactiveload", _KVAR),
    "power_factor": ("powerfactor pf cosphi cosφ", _RATIO),
    "load_class": ("loadclass class loadtype customerclass", _PLAIN),
    "base_kv": ("_ base basevoltage vn un vnom nominalvoltage voltagelevel", _KV),
    "capacitor_kvar": ("capacitor capacitors cap qc qcap shunt", _KVAR),
    "generation_kw": ("generation gen pg pgen", _KW),
    "generation_kvar": ("generation gen qg qgen", _KVAR),
    "solar_kw": ("solar pv existingpv", _KW | {"kwp": 1, "mwp": 1e3}),
    "v_min_pu": ("vmin minv minvm", _RATIO),
    "v_max_pu": ("vmax maxv maxvm", _RATIO),
    "x": ("xcoord xcoordinate coordx easting", _MAP),
    "y": ("y ycoord ycoordinate coordy northing", _MAP),
    "longitude": ("longitude lon long lng", _DEGREES),
    "latitude": ("latitude lat", _DEGREES),
    "source": ("source slack substation", _PLAIN),
    "type": ("type bustype", _PLAIN),
}
_PER_LENGTH = ("r_ohm", "x_ohm", "b_us")
_LABELS = frozenset(
    {"", "#", "no", "nr", "id", "name", "index", "unnamed0", "note", "notes", "comment", "comments"}
    | {noun + end for noun in ("branch", "line") for end in ("", "no", "id", "number", "name")}
)


def squash(text: str) -> str:
    """Lower case, with no spaces or punctuation."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[^\w%?#]|_", "", folded.replace("/", "per"))


def read_heading(text: str) -> Heading | None:
    """None for a heading that names nothing known."""
    known = _headings()
    if word := re.fullmatch(r"\W*(bus|bs)\W*", text, re.IGNORECASE):  # not B in µS or in S
        return Heading("bus", 1.0) if squash(word[1]) == "bus" else None
    if heading := known.get(squash(text)):
        return heading
    # A known quantity in an unknown unit must not pass as a column of notes.
    name = re.sub(r"\s*[(\[].*|[\s_]+p\.?u\.?$", "", text, flags=re.IGNORECASE | re.DOTALL)
    heading = known.get(squash(name))
    if heading and _COLUMNS[heading.key][1] not in (_PLAIN, _MAP, _DEGREES):
        return Heading(heading.key, None)
    return heading


def is_ratio(key: str) -> bool:
    """Whether the column may hold percentages."""
    return _COLUMNS[key][1] is _RATIO


def is_label(text: str) -> bool:
    """Whether a heading plainly holds no physics, so that leaving it unread needs no warning."""
    return squash(text) in _LABELS


@cache
def _headings() -> dict[str, Heading]:
    known: dict[str, Heading] = {}
    for key, (names, units) in _COLUMNS.items():
        for name in map(squash, names.split()):
            if name:
                known.setdefault(name, Heading(key, None))
            for unit, scale in units.items():
                if not name and not unit.startswith(("k", "m")):
                    continue
                known[name + unit] = known[f"{name}in{unit}"] = Heading(key, scale)
                if key in _PER_LENGTH:
                    for length, km in _KM.items():
                        for per in ("per", "") if length == "km" else ("per",):
                            known[name + unit + per + length] = Heading(key, scale / km, True)
    return known | {f"x{unit}": Heading("x", 1.0) for unit in _MAP if unit}
