"""A profile as it is understood, before anything is planned on it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pvsize.core.arrays import Floats
from pvsize.core.coded import WarningDetail, details_of
from pvsize.core.errors import InputError
from pvsize.core.result import ProfileFacts
from pvsize.inputs.feeders.reading import read_feeder
from pvsize.inputs.profiles import price_warnings, read_whole_profile
from pvsize.inputs.scenario.loading import load_scenario
from pvsize.inputs.scenario.locating import names_a_scenario
from pvsize.network.profile import Profile
from pvsize.network.profile_facts import demand_kw, profile_facts
from pvsize.planning.assembly.invented import invented_inputs


class ProfileCheck(NamedTuple):
    name: str
    profile: Profile
    demand_kw: Floats | None  # None where nothing gives one per unit in kW
    facts: ProfileFacts
    warnings: list[WarningDetail]


def check_profile(source: str | None, overrides: Mapping[str, Any]) -> ProfileCheck:
    """`source` is a demand file, a scenario or a bundled name; None shows a solar or price file."""
    if source is None:
        alone = [
            overrides[key]
            for key in ("profile.solar_path", "profile.price_path")
            if key in overrides
        ]
        if len(alone) != 1:
            raise InputError("give a scenario or a demand file, or one of --solar and --price")
        source = alone[0]
    path = Path(source)
    is_scenario = names_a_scenario(source)
    stated = source if is_scenario else {"feeder": {}, "profile": {"path": path}}
    scenario = load_scenario(stated, overrides)
    if scenario.profile is None:
        raise scenario._places.error((), "this scenario has no profile: it is at nominal load")
    feeder = read_feeder(scenario.feeder) if scenario.feeder.path else None

    profile, base_kw = read_whole_profile(scenario.profile, feeder)
    kw = demand_kw(profile, feeder) if feeder else profile.demand * base_kw if base_kw else None
    warnings = invented_inputs(scenario, feeder, profile, priced=False)
    warnings += details_of(profile.warnings, "profile")
    if is_scenario:
        warnings += details_of(price_warnings(profile, scenario.economics), "scenario")
    facts = profile_facts(profile, kw, scenario.economics.days_per_year)
    return ProfileCheck(scenario.name if is_scenario else path.name, profile, kw, facts, warnings)
