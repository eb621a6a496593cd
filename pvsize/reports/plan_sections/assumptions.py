"""What the result rests on: prices, rules and input files."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from pvsize.core.result import Result
from pvsize.inputs.scenario.keys import section_of
from pvsize.inputs.scenario.schema import Scenario
from pvsize.reports.page import Block, Section, Table
from pvsize.reports.wording import is_given, setting, shortened, value_text

_MAX_LETTERS = 300
_ALWAYS_SHOWN = {
    "feeder.path": "Feeder",
    "feeder.base_kv": "Voltage level (kV)",
    "profile.path": "Demand and solar curves",
    "economics.energy_price": "Energy price, unless the curves give one ({currency}/kWh)",
    "economics.price_escalation": "Yearly rise in that price",
    "economics.pv_capex_per_kw": "PV price ({currency}/kW)",
    "economics.pv_om_per_kwh": "PV operation and maintenance ({currency}/kWh)",
    "economics.discount_rate": "Discount rate",
    "economics.years": "Life (years)",
    "pv.max_units": "Most plants",
    "pv.max_kw": "Largest plant (kW)",
    "pv.dispatch": "Dispatch",
    "limits.export_kw": "Export limit (kW)",
    "limits.v_min_pu": "Lowest voltage allowed (pu)",
    "limits.v_max_pu": "Highest voltage allowed (pu)",
    "beta": "Weight of the penalty on losses",
}
_SHARES = ("economics.price_escalation", "economics.discount_rate")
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
    rows = []
    for key, label in _ALWAYS_SHOWN.items():
        unused = is_given(result) and key in _SITING_RULES
        unused |= result.objective == "losses" and key.startswith(("economics.", "beta"))
        if (value := setting(result, key)) is not None and not unused:
            share = key in _SHARES and isinstance(value, int | float)
            text = f"{100 * value:g} %" if share else value_text(value)
            rows.append([label.replace("{currency}", result.currency), key, text])
    rows += [
        ["", key, shortened(value_text(value), _MAX_LETTERS)]
        for key, value in _changed(Scenario, result.provenance.get("scenario"), "")
        if key not in _ALWAYS_SHOWN and key not in _SAID_ELSEWHERE
    ]
    caption = "Every other key has its default. summary.json has them all, and the files' hashes."
    blocks: list[Block] = [Table(["Assumption", "Scenario key", "Value"], rows, "lsl", caption)]
    return Section("Assumptions", [*blocks, *data_caveats(result.provenance)] if rows else [])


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
