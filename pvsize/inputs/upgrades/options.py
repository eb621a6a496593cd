"""Work out which options each branch has, from the catalogue and the scenario's own lists."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.keys.context import Context
from pvsize.core.keys.places import Key, listing, nearest, shown
from pvsize.core.pricing import capital_recovery_factor
from pvsize.core.upgrades import Upgrades
from pvsize.inputs.feeders.ratings import branches_by_name
from pvsize.inputs.scenario.upgrades_spec import BranchOption, Conductor, Transformer
from pvsize.inputs.upgrades.catalogue import read_catalogue
from pvsize.network.feeder import Feeder

SUBSTATION = "substation"
_SAME_LEVEL = 0.12  # an entry for 12 kV fits 11 and 13.2 kV, and one for 0.4 kV does not fit 0.48
_BETTER = 1e-3  # a catalogue's rounding must not make the present conductor look like an upgrade


class _Option(NamedTuple):
    name: str
    impedance: complex
    rating: float
    kva: float
    price: float


def upgrade_options(context: Context) -> Upgrades | None:
    """Return the options of every branch, or None if the scenario offers none."""
    spec, feeder = context.scenario.upgrades, context.feeder
    conductors = read_catalogue(spec.conductors, Conductor)
    transformers = read_catalogue(spec.transformers, Transformer)
    if not spec.has_options:
        if spec.candidates:
            raise context.error(
                ("upgrades", "candidates"),
                "there is nothing to upgrade these branches to: give upgrades.conductors, "
                "upgrades.transformers or upgrades.branches",
            )
        return None
    _check_names(context, conductors, ("upgrades", "conductors"))
    _check_names(context, transformers, ("upgrades", "transformers"))
    by_name = branches_by_name(feeder) | {SUBSTATION: 0}
    is_candidate = np.full(len(feeder), spec.candidates is None)
    for position, name in enumerate(spec.candidates or ()):
        is_candidate[_branch(context, by_name, name, ("upgrades", "candidates", position))] = True

    found = [[_present(feeder, bus)] for bus in range(len(feeder))]
    is_open = is_candidate.copy()  # to the catalogue; a branch's own list takes the place of that
    for name, entries in spec.branches.items():
        key = ("upgrades", "branches", name)
        bus = _branch(context, by_name, name, key)
        _check_own_options(context, bus, entries, key)
        found[bus] += [_own(feeder, bus, each) for each in entries if is_candidate[bus]]
        is_open[bus] = False
    if is_open.any():
        for bus, option in _conductor_options(context, conductors, is_open):
            found[bus].append(option)
        for bus, option in _transformer_options(context, transformers, is_open):
            found[bus].append(option)
    if (most := max(map(len, found))) == 1:
        text = (
            "No entry of the catalogue is better than a branch that it fits, so none is upgraded."
        )
        context.warn("not_upgradable", "upgrades", text)
        return None
    rows = [[own[k if k < len(own) else 0] for own in found] for k in range(most)]
    names, impedance, rating, kva, price = (
        np.array([[option[field] for option in row] for row in rows]) for field in range(5)
    )
    return Upgrades(
        names=names,
        offered=np.arange(most)[:, None] < [len(own) for own in found],
        r=impedance.real.copy(),
        x=impedance.imag.copy(),
        rating=rating,
        kva=kva,
        price=price,
        annuity=capital_recovery_factor(context.scenario.economics, spec.life_years),
        chosen=np.zeros(len(feeder), np.int64),
    )


def _present(feeder: Feeder, bus: int) -> _Option:
    if not bus:
        rating = feeder.substation_s_max
        return _Option("", 0j, rating, rating * feeder.base_kva, 0.0)
    impedance = complex(feeder.r[bus], feeder.x[bus])
    return _Option("", impedance, feeder.i_max[bus], _nameplates(feeder)[bus], 0.0)


def _nameplates(feeder: Feeder) -> Floats:
    kva = feeder.transformer_kva
    return np.full(len(feeder), np.nan) if kva is None else kva


def _per_unit(feeder: Feeder, bus: int, r_ohm: float, x_ohm: float) -> complex:
    ohms = complex(r_ohm, x_ohm if feeder.kind == "ac" else 0.0)
    return ohms * feeder.base_kva / (1e3 * feeder.base_kv[bus] ** 2)


def _own(feeder: Feeder, bus: int, entry: BranchOption) -> _Option:
    now = _present(feeder, bus)
    new = feeder.wiring(bus) * _per_unit(feeder, bus, entry.r_ohm or 0.0, entry.x_ohm or 0.0)
    r = now.impedance.real if entry.r_ohm is None else new.real
    x = now.impedance.imag if entry.x_ohm is None else new.imag
    rating = entry.i_max_a / feeder.base_amperes[bus] if entry.i_max_a else now.rating
    return _Option(entry.name, complex(r, x), rating, now.kva, entry.cost)


def _conductor_options(
    context: Context, conductors: list[Conductor], is_open: Bools
) -> Iterator[tuple[int, _Option]]:
    """A line is offered each conductor with less resistance, or more ampacity, than it has."""
    if not conductors:
        return
    feeder, key = context.feeder, ("upgrades", "conductors")
    km = np.full(len(feeder), np.nan) if feeder.length_km is None else feeder.length_km
    is_line = is_open & np.isnan(_nameplates(feeder)) & (km != 0) & (feeder.r > 0)
    is_line &= np.isclose(feeder.base_kv, feeder.base_kv[feeder.parent])
    is_single = np.array([len(names) <= 1 for names in feeder.elements])
    if not (usable := is_line & is_single & (km > 0)).any():
        lack = "a length" if is_line.any() else "a line"
        raise context.error(
            key,
            f"conductors are priced by the km, and no branch that may be upgraded has {lack}. Give "
            "a table a length_km column or OpenDSS lines their units, or list each branch's own "
            "options under upgrades.branches",
        )
    if left_out := np.flatnonzero(is_line & ~usable).tolist():
        context.warn(
            "not_upgradable",
            "upgrades.conductors",
            "No conductor is offered to a branch that has no length, or is made of several lines: "
            f"{listing(map(feeder.branch_name, left_out), 4)}. A single line may have options "
            "of its own, under upgrades.branches.",
        )
    fitted = set()
    for bus in np.flatnonzero(usable).tolist():
        now = _present(feeder, bus)
        for each in conductors:
            if not _fits(each, feeder.base_kv[bus], feeder.phases[bus]):
                continue
            fitted.add(each.name)
            impedance = _per_unit(feeder, bus, each.r_ohm_per_km, each.x_ohm_per_km)
            impedance *= km[bus] * feeder.wiring(bus)
            rating = each.i_max_a / feeder.base_amperes[bus]
            if max(now.impedance.real / impedance.real, rating / now.rating) > 1 + _BETTER:
                yield (
                    bus,
                    _Option(each.name, impedance, rating, math.nan, each.cost_per_km * km[bus]),
                )
    _check_fit(context, key, conductors, fitted, "line", feeder.base_kv[usable])


def _transformer_options(
    context: Context, transformers: list[Transformer], is_open: Bools
) -> Iterator[tuple[int, _Option]]:
    """A larger transformer has the old one's impedance and overload, in per cent of its own kVA."""
    if not transformers:
        return
    feeder, key = context.feeder, ("upgrades", "transformers")
    units = {bus: _present(feeder, bus) for bus in np.flatnonzero(is_open).tolist()}
    if not (units := {bus: now for bus, now in units.items() if math.isfinite(now.kva)}):
        raise context.error(
            key,
            "no branch that may be upgraded is a transformer with a rating. If the substation's is "
            "not in the feeder's file, give its size as feeder.substation_kva",
        )
    fitted = set()
    for bus, now in units.items():
        for each in transformers:
            if not _fits(each, feeder.base_kv[bus], feeder.phases[bus]):
                continue
            fitted.add(each.name)
            if (ratio := each.kva / now.kva) > 1 + _BETTER:
                impedance, rating = now.impedance / ratio, now.rating * ratio
                yield bus, _Option(each.name, impedance, rating, each.kva, each.cost)
    _check_fit(context, key, transformers, fitted, "transformer", feeder.base_kv[list(units)])


def _fits(entry: Conductor | Transformer, kv: float, phases: int) -> bool:
    """An entry for one phase also fits the two live wires of a split-phase secondary."""
    has_level = entry.kv is None or abs(kv / entry.kv - 1) <= _SAME_LEVEL
    return has_level and (entry.phases is None or (entry.phases == 3) == (phases == 3))


def _check_fit(
    context: Context,
    key: Key,
    entries: Sequence[Conductor | Transformer],
    fitted: set[str],
    noun: str,
    levels: Floats,
) -> None:
    kv = sorted({float(f"{each:.3g}") for each in levels})
    at = f"{listing(f'{each:g}' for each in kv)} kV"
    if not fitted:
        cause = f"no entry fits any {noun} that may be upgraded. Check kv and phases: those are at"
        raise context.error(key, f"{cause} {at}")
    anywhere = [each.name for each in entries if each.kv is None]
    if anywhere and kv[0] < 1 < kv[-1]:
        context.warn(
            "catalogue_spans_levels",
            ".".join(map(str, key)),
            f"The feeder has {noun}s at {at}, and {listing(anywhere, 4)} may be used at any of "
            "these. Give an entry its kv to keep it to one level.",
        )


def _branch(context: Context, by_name: dict[str, int], name: str, key: Key) -> int:
    if (bus := by_name.get(name, by_name.get(name.casefold()))) is not None:
        return bus
    match = nearest(name, by_name)
    hint = f"did you mean {shown(match)}?" if match else "write one as FROM-TO"
    raise context.error(key, f"{shown(name)} is no branch in service; {hint}")


def _check_own_options(context: Context, bus: int, entries: list[BranchOption], key: Key) -> None:
    feeder = context.feeder
    _check_names(context, entries, key)
    names = feeder.elements[bus]
    if not bus or (feeder.origin and (len(names) > 1 or not names[0].lower().startswith("line"))):
        what = listing(names) if bus else "the substation"
        cause = (
            f"only a single line can have options of its own, and this is {what}. "
            "A transformer takes its options from upgrades.transformers"
        )
        raise context.error(key, cause)


def _check_names(
    context: Context, entries: Sequence[Conductor | Transformer | BranchOption], key: Key
) -> None:
    names = [each.name for each in entries]
    for position, name in enumerate(names):
        if name in names[:position]:
            raise context.error((*key, position), f"two entries are named {shown(name)}")
