"""What a profile must agree with: the feeder's load classes, the sun and the scenario's prices."""

from pathlib import Path

from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import load_class, slug
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.scenario.schema import Economics
from pvsize.network.feeder import DEFAULT_CLASS, Feeder
from pvsize.network.profile import Profile
from pvsize.network.profile_facts import solar_noon

# Hours; a narrower range would warn of wide time zones and west roofs.
_PLAUSIBLE_NOON = (9.0, 16.0)
_PLAUSIBLE_YIELD_KWH_PER_KW = 1500
_PLAUSIBLE_PAYBACK_YEARS = (0.2, 150)


def class_curves(
    curves: dict[str, Floats], feeder: Feeder | None, file: Path, notes: Notes
) -> dict[str, tuple[Floats, Floats]]:
    """The active and reactive curve of each class, under the feeder's name for it."""
    given = sorted({load_class(role) for role in curves} - {""})
    for name in given:
        if f"demand:{name}" not in curves:
            raise InputError(f"demand_q_{name} needs a demand_{name} column beside it", file)
    pairs = {
        name: (curves[f"demand:{name}"], curves.get(f"demand_q:{name}", curves[f"demand:{name}"]))
        for name in given
    }
    if feeder is None:
        return pairs

    def listed(names: list[str]) -> str:
        return ", ".join("loads without a class" if n == DEFAULT_CLASS else repr(n) for n in names)

    loaded = [name for name, load in feeder.loads.items() if load.any()]
    without = [name for name in loaded if slug(name) not in pairs]
    if without and "demand" not in curves:
        raise InputError(
            f"there is no curve for {listed(without)}: add a 'demand' column, or name one in "
            "profile.columns",
            file,
        )
    if unmatched := [name for name in given if name not in map(slug, feeder.loads)]:
        classes = listed([name for name in loaded if name != DEFAULT_CLASS]) or "none"
        notes.add(
            "class_curve_unused",
            file,
            f"the curves of {listed(unmatched)} are not used, as no load has that "
            f"class (the feeder's classes: {classes})",
        )
    if given and (named := [name for name in without if name != DEFAULT_CLASS]):
        notes.add(
            "class_follows_demand",
            file,
            f"loads of class {listed(named)} follow the 'demand' column",
        )
    return {name: pairs[slug(name)] for name in feeder.loads if slug(name) in pairs}


def check_noon(profile: Profile, file: Path, notes: Notes) -> None:
    """A sun that is highest at night betrays a wrong time zone."""
    noon = solar_noon(profile)
    if noon is not None and not _PLAUSIBLE_NOON[0] <= noon <= _PLAUSIBLE_NOON[1]:
        notes.add(
            "sun_off_noon",
            file,
            f"the solar curve is centred on hour {noon:.1f} of the profile's clock; "
            "unless that clock is far from local time, check the time zones",
        )


def price_warnings(profile: Profile, economics: Economics) -> list[Coded]:
    """A price at which PV would pay for itself within weeks, or never, may be in another unit."""
    warnings = []
    soonest, latest = (economics.pv_capex_per_kw / years for years in _PLAUSIBLE_PAYBACK_YEARS)
    for name, prices in (("import", profile.import_price), ("export", profile.export_price)):
        mean = 0.0 if prices is None else float(prices @ profile.daily_hours) / 24
        averages = f"The profile's {name} price averages {mean:,.4g} per kWh"
        if mean * _PLAUSIBLE_YIELD_KWH_PER_KW > soonest > 0:
            text = (
                f"{averages}. If it is per MWh or in cents, say so in its header, as in "
                f"'{name}_price (EUR/MWh)'."
            )
            warnings.append(Coded("price_too_high", text, f"{name}_price"))
        elif name == "import" and 0 < mean * _PLAUSIBLE_YIELD_KWH_PER_KW < latest:
            text = (
                f"{averages}, at which PV would take centuries to pay. Check its unit, and that "
                "economics.pv_capex_per_kw is in the same currency."
            )
            warnings.append(Coded("price_too_low", text, "import_price"))
    return warnings
