"""Collects a network in named units, checks it, and builds the Feeder.

builder = FeederBuilder(base_kv=12.66)
builder.add_branch("1", "2", r_ohm=0.09, x_ohm=0.05, i_max_a=200)
builder.add_load("2", p_kw=100, q_kvar=60)
feeder = builder.build()
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from pvsize.core.caps import MAX_BUSES
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.keys.places import listing
from pvsize.network.coordinates import settle_coordinates
from pvsize.network.elements import Branch, Bus, Source, exact_sum
from pvsize.network.feeder import DEFAULT_CLASS, Feeder
from pvsize.network.loops import branches_to_open
from pvsize.network.per_unit import as_direct_current, to_per_unit
from pvsize.network.supply import Supply
from pvsize.network.topology import merge_parallel, refuse_loops, walk

LOWEST_TAP, HIGHEST_TAP = 0.5, 2.0
LARGEST_VALUE = 1e12
# In per unit. A limit outside its range is a slip of units, and would bind never or always.
V_MIN_RANGE = (0.5, 1.2)
V_MAX_RANGE = (0.8, 2.0)


def limits_or_none(v_min_pu: float, v_max_pu: float) -> tuple[float, float]:
    """Replace by nan the figures, such as 0 and 2, that programs write for "no voltage limit"."""
    return (
        v_min_pu if v_min_pu >= V_MIN_RANGE[0] else math.nan,
        v_max_pu if 0 < v_max_pu < V_MAX_RANGE[1] else math.nan,
    )


def _with_subjects(warning: Coded, subjects: Collection[str]) -> Coded:
    return Coded(warning.code, f"{warning}: {listing(subjects, 4)}", next(iter(subjects)))


class FeederBuilder:
    """Collects a network. A bus is created when it is first named.

    Each `place` says where in the file an item stands, for error messages.
    """

    def __init__(
        self,
        base_kv: float | None = None,
        file: object = None,
        *,
        allow_parallel: bool = False,
        allow_cut_off_sections: bool = False,
    ) -> None:
        self.base_kv = base_kv
        self.file = file
        self.allow_parallel = allow_parallel
        self.allow_cut_off_sections = allow_cut_off_sections
        self.buses: dict[str, Bus] = {}
        self.branches: list[Branch] = []
        self.sources: dict[str, Source] = {}
        self.not_sources: set[str] = set()  # buses that cannot be an unmarked source
        self.geographic: bool | None = None  # whether each `Bus.xy` is in degrees, if that is known
        self.warnings: list[Coded] = []
        self._notes: dict[Coded, dict[str, None]] = {}

    def note(self, warning: Coded, subject: str) -> None:
        """Add a subject to a warning that lists all of them.

        Such warnings come after `warnings`.
        """
        self._notes.setdefault(warning, {})[subject] = None

    def add_bus(
        self,
        name: str,
        base_kv: float | None = None,
        v_min_pu: float = math.nan,
        v_max_pu: float = math.nan,
        place: str | None = None,
    ) -> None:
        if base_kv is not None and not 1e-3 <= base_kv <= 2000:
            raise self._error(f"bus {name} has a voltage level of {base_kv:g} kV", place)
        for which, limit, (least, most) in (
            ("a lower", v_min_pu, V_MIN_RANGE),
            ("an upper", v_max_pu, V_MAX_RANGE),
        ):
            if limit < least or limit >= most:
                raise self._error(
                    f"bus {name} has {which} voltage limit of {limit:g} per unit, where one of "
                    f"{least:g} to {most:g} is expected: check its unit, or leave it out for none",
                    place,
                )
        if v_min_pu > v_max_pu:
            cause = f"bus {name} has voltage limits {v_min_pu:g} to {v_max_pu:g}"
            raise self._error(f"{cause}: the lower one comes first", place)
        bus = self._bus(name, place)
        bus.base_kv, bus.v_min_pu, bus.v_max_pu = base_kv, v_min_pu, v_max_pu

    def add_branch(
        self,
        from_bus: str,
        to_bus: str,
        r_ohm: float,
        x_ohm: float = 0.0,
        *,
        i_max_a: float = math.inf,
        s_max_kva: float = math.inf,
        tap: float = 1.0,
        shift_deg: float = 0.0,
        siemens: complex = 0j,
        closed: bool = True,
        live_end: str | None = None,
        place: str | None = None,
        elements: tuple[str, ...] = (),
        length_km: float = math.nan,
        transformer_kva: float = math.nan,
        wiring_factor: float = 1.0,
    ) -> None:
        """Add a branch. Its ohms, amperes and total shunt are at the voltage level of `to_bus`."""
        what = f"branch {from_bus}-{to_bus}"
        self._require_finite(what, place, r_ohm, x_ohm, tap, shift_deg, siemens)
        if from_bus == to_bus:
            raise self._error(f"{what} joins a bus to itself", place)
        if not (i_max_a > 0 and s_max_kva > 0):
            raise self._error(
                f"{what} has a rating of {min(i_max_a, s_max_kva):g}: it must be positive, "
                "or left out for no limit",
                place,
            )
        if not LOWEST_TAP <= tap <= HIGHEST_TAP:
            raise self._error(
                f"{what} has a tap of {tap:g}: it must be the ratio in per unit, near 1", place
            )
        self._bus(from_bus, place)
        self._bus(to_bus, place)
        branch = Branch(
            from_bus, to_bus, complex(r_ohm, x_ohm), siemens, tap, shift_deg, i_max_a, s_max_kva,
            closed, live_end, place, elements, length_km if length_km >= 0 else math.nan,
            transformer_kva, wiring_factor,
        )  # fmt: skip
        self.branches.append(branch)

    def add_load(
        self,
        bus: str,
        p_kw: float,
        q_kvar: float = 0.0,
        load_class: str = DEFAULT_CLASS,
        place: str | None = None,
    ) -> None:
        self._require_finite(f"the load at bus {bus}", place, p_kw, q_kvar)
        loads = self._bus(bus, place).loads
        if p_kw or q_kvar:
            loads.setdefault(load_class, []).append(complex(p_kw, q_kvar))

    def add_shunt(self, bus: str, kvar: float, kw: float = 0.0, place: str | None = None) -> None:
        """Add a fixed admittance that at 1 pu gives `kvar`, as a capacitor does, and draws `kw`."""
        self._require_finite(f"the shunt at bus {bus}", place, kvar, kw)
        self._bus(bus, place).shunts.append(complex(kw, kvar))

    def add_generation(
        self,
        bus: str,
        p_kw: float,
        q_kvar: float = 0.0,
        solar: bool = False,
        place: str | None = None,
    ) -> None:
        self._require_finite(f"the generation at bus {bus}", place, p_kw, q_kvar)
        at = self._bus(bus, place)
        (at.solar if solar else at.firm).append(complex(p_kw, q_kvar))

    def add_source(
        self, bus: str, v_pu: float = 1.0, kva: float = math.inf, place: str | None = None
    ) -> None:
        if not 0.5 <= v_pu <= 1.5:
            raise self._error(f"the source at bus {bus} is set to {v_pu:g} pu", place)
        if not kva > 0:
            raise self._error(f"the source at bus {bus} is rated {kva:g} kVA", place)
        self._bus(bus, place)
        self.sources[bus] = Source(v_pu, kva)

    def switch(self, to_open: Iterable[str], to_close: Iterable[str]) -> dict[str, bool]:
        """Open and close the branches named FROM-TO.

        Return the circuit elements that changed, and whether each is now closed.
        """
        orders = [(name, False) for name in to_open] + [(name, True) for name in to_close]
        positions = defaultdict(list)
        for position, branch in enumerate(self.branches if orders else ()):
            for name in {branch.name, f"{branch.end}-{branch.start}"}:
                positions[name].append(position)
        switched: dict[str, bool] = {}
        for name, closed in orders:
            if name not in positions:
                raise self._error(
                    f"feeder.{'close' if closed else 'open'}_branches names {name!r}, which is no "
                    "branch; write one as FROM-TO, with the names of its buses"
                )
            for position in positions[name]:
                if (branch := self.branches[position]).closed != closed:
                    self.branches[position] = replace(branch, closed=closed)
                    switched |= dict.fromkeys(branch.elements, closed)
        return switched

    def make_negative_loads_solar(self) -> None:
        for bus in self.buses.values():
            bus.solar += [-term for term in bus.negative_loads]
            kept = {name: [t for t in terms if t.real >= 0] for name, terms in bus.loads.items()}
            bus.loads = {name: terms for name, terms in kept.items() if terms}

    def loops_to_open(self, source: str | None = None) -> list[str]:
        """Return the names of branches whose opening would leave that source's feeder radial."""
        supply = Supply(self.buses, self.branches, self.sources, self.file)
        root = supply.choose_source(source, self.not_sources)
        own, sources = supply.branches_of(root), [root, *supply.other_sources(root)]
        return branches_to_open(own, self.buses, self._voltage_levels(root, own), sources)

    def build(self, source: str | None = None, kind: Literal["ac", "dc"] = "ac") -> Feeder:
        """Build the feeder of the named source, or of the only one."""
        supply = Supply(self.buses, self.branches, self.sources, self.file)
        root = supply.choose_source(source, self.not_sources)
        supply.refuse_joined_sources(root)
        dead = supply.buses_without_supply(root, self.allow_parallel, self.allow_cut_off_sections)
        warnings = supply.doubts_about(root) if source is None and not self.sources else []
        warnings += self.warnings
        warnings += [_with_subjects(warning, names) for warning, names in self._notes.items()]

        own = supply.branches_of(root)
        kv = self._voltage_levels(root, own)
        own = [branch.rated_in_amperes(kv[branch.end], kind) for branch in own]
        if self.allow_parallel:
            own, merged = merge_parallel(own, kv)
            if merged:
                as_one = Coded("parallel_branches", "parallel branches are planned as one")
                warnings.append(_with_subjects(as_one, merged))
        warnings[:0] = self._doubts_about_loads(kv)
        if dead:
            kw = exact_sum(self.buses[bus].load for bus in dead).real
            left_out = Coded(
                "buses_without_supply",
                f"buses without supply are left out, with {kw:,.6g} kW of load: {listing(dead)}",
                f"bus {dead[0]}",
            )
            warnings.insert(0 if kw else len(warnings), left_out)
        refuse_loops(own, self.file, self.allow_parallel)
        self._refuse_negative_resistance()
        if len(kv) > MAX_BUSES:
            raise self._error(f"the feeder has {len(kv):,} buses; the limit is {MAX_BUSES:,}")
        feeding = {
            bus: branch if branch.end == bus else branch.reversed(kv[bus], kv[branch.end])
            for bus, branch in walk(root, own).items()
        }
        stubs = [b for b in self.branches if not b.closed and b.live_end in kv]
        feeder = to_per_unit(root, feeding, stubs, self.buses, kv)
        setting = self.sources.get(root, Source())
        points = np.array([self.buses[bus].xy for bus in feeder.buses], float)
        coordinates, geographic = settle_coordinates(points, self.geographic)
        feeder = replace(
            feeder,
            v_substation=setting.v_pu,
            substation_s_max=setting.kva / feeder.base_kva,
            coordinates=coordinates,
            geographic=geographic,
            warnings=tuple(warnings),
        )
        return as_direct_current(feeder) if kind == "dc" else feeder

    def _doubts_about_loads(self, supplied: Iterable[str]) -> list[Coded]:
        negative = {name: terms for name in supplied if (terms := self.buses[name].negative_loads)}
        if not negative:
            return []
        kw = -exact_sum(term for terms in negative.values() for term in terms).real
        message = (
            f"negative loads give {kw:,.1f} kW at bus{'es' * (len(negative) > 1)} "
            f"{listing(negative, 4)}. They follow the demand curve, so they give power at night "
            "too. If they are PV, set feeder.negative_loads to solar, and they follow the sun"
        )
        return [Coded("negative_loads", message, f"bus {next(iter(negative))}")]

    def _voltage_levels(self, root: str, branches: list[Branch]) -> dict[str, float]:
        """Return each bus's kV.

        A bus with no level of its own has that of the bus that feeds it.
        """
        root_kv = self.buses[root].base_kv or self.base_kv
        if root_kv is None:
            raise self._error(
                f"the file gives no voltage for the substation, bus {root}: set feeder.base_kv "
                "(--base-kv for powerflow and init), in kV line to line"
            )
        kv = {root: root_kv}
        for bus, branch in walk(root, branches).items():
            kv[bus] = self.buses[bus].base_kv or kv[branch.other_end(bus)]
        return kv

    def _refuse_negative_resistance(self) -> None:
        """This follows the check for loops, which are a transmission case's real obstacle."""
        for branch in self.branches:
            if branch.ohms.real < 0:
                cause = f"branch {branch.name} has a negative resistance, {branch.ohms.real:g} ohm"
                raise self._error(cause, branch.place)

    def _bus(self, name: str, place: str | None) -> Bus:
        if name not in self.buses:
            self.buses[name] = Bus(place)
        return self.buses[name]

    def _require_finite(self, what: str, place: str | None, *values: complex) -> None:
        for value in values:
            if not abs(value) < LARGEST_VALUE:
                raise self._error(f"{what} has the value {value:g}, which is not usable", place)

    def _error(self, cause: str, place: str | None = None) -> InputError:
        return InputError(cause, self.file, place)
