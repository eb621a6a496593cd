"""Which of a study's inputs are samples, so that its figures are not taken for a real case.

Each is known by its contents, so it is named until it is replaced, however its file was saved. To
add a kind of input, add a warning for it in `invented_inputs`: every screen and page then has it.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from pvsize.core.coded import Coded, Subject, WarningDetail, details_of
from pvsize.inputs.bundled import bundled_root
from pvsize.inputs.profiles import read_whole_profile
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.scenario.schema import Economics, Scenario
from pvsize.network.feeder import Feeder
from pvsize.network.profile import Profile
from pvsize.planning.assembly.doubts import is_users_own

_STARTER = Path(__file__).parents[1] / "starter"
_CURVES = {"solar": "sun", "import_price": "import price", "export_price": "export price"}
_PRICES = {"energy_price": ("energy price", "kWh"), "pv_capex_per_kw": ("PV price", "kW")}


def invented_inputs(
    scenario: Scenario, feeder: Feeder | None, profile: Profile, priced: bool
) -> list[WarningDetail]:
    """A study is `priced` if it shows costs, as a plan does and a hosting study does not."""
    found = [*_curves(scenario.profile, profile)] if scenario.profile else []
    if feeder and set(feeder.buses) == _sample_buses():
        found.insert(0, _warning("feeder", ["feeder"], "invented", "feeder.path"))
    if priced and scenario.upgrades.invented:
        found.append(_warning("scenario", ["catalogue of upgrades"], "invented", "upgrades"))
    # The bundled feeders have the prices of their published study, which are the defaults.
    if priced and feeder and is_users_own(feeder) and not scenario.minimises_losses:
        found += _prices(scenario.economics, profile, beside_samples=bool(found))
    return found


def _warning(subject: Subject, names: list[str], what: str, key: str) -> WarningDetail:
    things = " and ".join(f"the {name}" for name in names)
    message = f"{things} {'are' if names[1:] else 'is'} {what}: put your own in {key}"
    return details_of([Coded("invented_input", message, key)], subject)[0]


def _curves(spec: ProfileSpec, profile: Profile) -> Iterator[WarningDetail]:
    by_file: dict[str, list[str]] = {}
    for record in profile.whole.records:
        if (record.curve, record.checksum) in _sample_curves():
            by_file.setdefault(record.file, []).append(_CURVES.get(record.curve, record.curve))
    for file, names in by_file.items():
        keys = (key for key, path in spec if isinstance(path, Path) and path.name == file)
        what = f"invented ({file}), not measured"
        yield _warning("profile", names, what, f"profile.{next(keys, 'path')}")


def _prices(
    economics: Economics, profile: Profile, beside_samples: bool
) -> Iterator[WarningDetail]:
    """Those that `pvsize init` wrote, or that stand unstated beside other samples."""
    for key, (name, unit) in _PRICES.items():
        value = getattr(economics, key)
        is_used = key != "energy_price" or profile.import_price is None
        is_sample = value == Economics.model_fields[key].default
        if is_used and is_sample and (beside_samples or key in economics.model_fields_set):
            price = f"{name} of {value:,g} {economics.currency}/{unit}"
            yield _warning("scenario", [price], "a sample", f"economics.{key}")


@cache
def _sample_buses() -> set[str]:
    rows = (_STARTER / "feeder.csv").read_text("utf-8").splitlines()[1:]
    return {bus for row in rows for bus in row.split(",")[:2]}


@cache
def _sample_curves() -> set[tuple[str, str]]:
    files = [_STARTER / "profile.csv", *(bundled_root() / "profiles").glob("synthetic-*.csv")]
    profiles = (read_whole_profile(ProfileSpec(path=file), None)[0] for file in files)
    return {(each.curve, each.checksum) for profile in profiles for each in profile.records}
