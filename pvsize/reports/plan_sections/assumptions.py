"""What the result rests on: prices, rules and input files."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from pvsize.core.result import Result
from pvsize.inputs.scenario.keys import section_of
from pvsize.inputs.scenario.schema import Scenario
from pvsize.reports.curves import brief_tables
from pvsize.reports.page import Block, Section, Table
from pvsize.reports.plan_sections.labels import label_of
from pvsize.reports.wording import is_given, setting, shortened, value_text

_MAX_LETTERS = 300
_ALWAYS_SHOWN = (
    "feeder.path", "feeder.base_kv", "profile.path", "economics.energy_price",
    "economics.price_escalation", "economics.pv_capex_per_kw", "economics.pv_om_per_kwh",
    "economics.discount_rate", "economics.years", "pv.max_units", "pv.max_kw", "pv.dispatch",
    "limits.export_kw", "limits.v_min_pu", "limits.v_max_pu", "beta",
)  # fmt: skip
_SHARES = (
    "economics.price_escalation", "economics.discount_rate", "economics.demand_growth",
    "storage.om_fraction", "storage.round_trip_efficiency", "storage.min_soc", "solver.gap",
)  # fmt: skip
_SITING_RULES = ("pv.max_units", "pv.max_kw")
_SAID_ELSEWHERE = ("name", "economics.currency")
# Bundled data that had to be reconstructed says so under any name, and a user's file of the same
# name does not. The keys are SHA-256 hashes.
_CAVEATS = {
    "3d42a37601ae4e7e86ee089d0c8e5b38e3b21b7c43b13c73e15e5b7061aa8cf4": (
        "The bundled day used here is not measured: it is a fit to Table 4 of Montoya, "
        "Ramos-Paja and Grisales-Noreña (2022)."
    ),
    "cf7b23db5fbff51cef739e3dae808e4c0a531ec0ed6e8e575c243378b2c6d707": (
        "The bundled feeder used here, ieee69-3891kw, is an inference: five loads differ from the "
        "published table, so as to match the published costs."
    ),
}


def assumptions_section(result: Result) -> Section:
    values = {}
    for key in _ALWAYS_SHOWN:
        unused = is_given(result) and key in _SITING_RULES
        unused |= result.objective == "losses" and key.startswith(("economics.", "beta"))
        if (value := setting(result, key)) is not None and not unused:
            values[key] = value
    for key, value in _changed(Scenario, result.provenance.get("scenario"), ""):
        if key not in (*_ALWAYS_SHOWN, *_SAID_ELSEWHERE):
            values[key] = value
    rows = [[label_of(key, result.currency), key, _text(key, v)] for key, v in values.items()]
    caption = "Every other key has its default. summary.json has them all, and the files' hashes."
    blocks: list[Block] = [Table(["Assumption", "Scenario key", "Value"], rows, "lsl", caption)]
    blocks += brief_tables(result.profile.curves if result.profile else [])
    return Section("Assumptions", [*blocks, *data_caveats(result.provenance)] if rows else [])


def _text(key: str, value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "none"}[value]
    if key in _SHARES and isinstance(value, int | float):
        return f"{100 * value:g} %"
    if value and isinstance(value, list):
        names = (each.get("name", each) if isinstance(each, dict) else each for each in value)
        value = ", ".join(map(value_text, names))
    return shortened(value_text(value), _MAX_LETTERS)


def data_caveats(provenance: dict[str, Any]) -> list[str]:
    inputs = provenance.get("inputs")
    hashes = inputs.values() if isinstance(inputs, dict) else ()
    return [caveat for digest, caveat in _CAVEATS.items() if digest in hashes]


def _changed(section: type[BaseModel], stored: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """The stored values that are not their key's default, by dotted key."""
    for key, value in stored.items() if isinstance(stored, dict) else ():
        field = section.model_fields.get(key)
        if inner := field and section_of(field.annotation):
            yield from _changed(inner, value, f"{prefix}{key}.")
        elif field is None or value != field.get_default(call_default_factory=True):
            yield f"{prefix}{key}", value
