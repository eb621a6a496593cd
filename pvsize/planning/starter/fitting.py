"""Fits the sample scenario to the user's own feeder and profile."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvsize.checks.existing import suited_margin
from pvsize.core.errors import InputError
from pvsize.inputs.profiles import read_whole_profile
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.network.feeder import Feeder
from pvsize.planning.starter.first_look import FirstLook
from pvsize.planning.starter.template import Template, sample
from pvsize.simulation.opening import has_circuit

MAX_UNITS = 3
_STAND_IN = "an invented day, as your file lacks this curve"


class _Effort(NamedTuple):
    buses: float  # up to this many
    gap: float
    time_limit_s: int
    typical_days: int


# A first answer within a minute or two matters more than the last digits of its proof.
_EFFORTS = (_Effort(200, 1e-4, 60, 8), _Effort(1500, 1e-3, 60, 4), _Effort(np.inf, 1e-3, 90, 2))
_MOST_BUS_PERIODS = 2_000_000  # a solve of this size takes about 5 GB
_TAP_STEP_GAP = 1e-3  # one step of a tap can move the annual cost by about this much


def fit_feeder(scenario: Template, folder: Path, path: Path, look: FirstLook) -> None:
    feeder, settings = look.feeder, look.settings
    scenario.set("feeder.path", _from(folder, path))
    if "base_kv" not in settings:
        scenario.drop("  base_kv:")
    for key, value in settings.items():
        scenario.set(f"feeder.{key}", value)

    if any(each.code == "negative_loads" for each in look.warnings):
        scenario.set("feeder.negative_loads", "demand", "solar, if the negative loads are PV")

    load_kw = feeder.nominal_load.real.sum() * feeder.base_kva
    max_kw = _rounded(load_kw if load_kw > 0 else feeder.base_kva)
    sites = [feeder.buses[bus] for bus in np.flatnonzero(feeder.default_candidates)]
    scenario.set("pv.max_units", min(MAX_UNITS, len(sites)))
    scenario.set("pv.max_kw", max_kw, f"the feeder's nominal load is {load_kw:,.0f} kW")
    scenario.set("pv.candidates", sites[-3:], f"default: {len(sites):,} buses", on=False)
    scenario.set("pv.required", sites[-1:], on=False)
    scenario.set("pv.excluded", sites[:-1][:1], on=False)
    scenario.set("pv.module_kw", _rounded(max_kw / 50), on=False)
    scenario.drop("  #   mill:")
    scenario.set("pv.sites", {sites[-1]: {"max_kw": _rounded(max_kw / 2)}}, on=False)
    scenario.set("economics.budget", _rounded(1000 * max_kw), on=False)

    for key, value, own in (("v_min_pu", 0.95, feeder.v_min), ("v_max_pu", 1.05, feeder.v_max)):
        has_own = bool(np.isfinite(own[1:]).any())
        scenario.set(f"limits.{key}", value, "the file has its own" * has_own, on=not has_own)
    scenario.set("limits.existing_violations", "no_worse")
    scenario.set("limits.no_worse_margin", suited_margin(look.dead_band))
    effort = _effort(feeder)
    scenario.set("solver.gap", max(effort.gap, _TAP_STEP_GAP * has_circuit(feeder)))
    scenario.set("solver.effort", 1)
    scenario.set("solver.time_limit_s", effort.time_limit_s)


def fit_profile(
    scenario: Template, folder: Path, path: Path, feeder: Feeder | None
) -> dict[str, str]:
    """Gives the sample file, by name, that stands in for a curve that the user's file lacks."""
    try:
        # With a feeder it would be read for planning, and refused if it lacked a curve.
        profile, _ = read_whole_profile(ProfileSpec(path=path), None)
    except InputError as error:
        if not path.is_file():
            raise
        hint = "If the file needs a profile key, run init without --profile and edit the scenario"
        cause, _, keys = error.cause.partition("\n")
        cause = f"{cause.rstrip('.')}. {hint}" + f".\n{keys}" * bool(keys)
        raise InputError(cause, error.file, error.place) from None
    if feeder is not None and len(set(profile.day)) > 1:
        fitting = _MOST_BUS_PERIODS // (len(feeder) * profile.periods_per_day)
        scenario.set("profile.typical_days", max(min(_effort(feeder).typical_days, fitting), 1))
    if not profile.demand.any():
        scenario.set("profile.path", "demand.csv", _STAND_IN)
        scenario.set("profile.solar_path", _from(folder, path))
        return {"demand.csv": _sample_curve("demand")}
    scenario.set("profile.path", _from(folder, path))
    if not profile.solar.any():
        scenario.set("profile.solar_path", "solar.csv", _STAND_IN)
        return {"solar.csv": _sample_curve("solar")}
    return {}


def _sample_curve(name: str) -> str:
    rows = [line.split(",") for line in sample("profile.csv").splitlines()]
    return "".join(f"{row[0]},{row[rows[0].index(name)]}\n" for row in rows)


def _effort(feeder: Feeder) -> _Effort:
    return next(effort for effort in _EFFORTS if len(feeder) <= effort.buses)


def _from(folder: Path, file: Path) -> str:
    """Relative, so that both can move together, unless they share no more than a root."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    is_near = folder.parts[:2] == file.parts[:2]
    return Path(os.path.relpath(file, folder) if is_near else file).as_posix()


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
