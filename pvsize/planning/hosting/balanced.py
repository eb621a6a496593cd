"""Each bus's capacity on the balanced model, verified on the phasor power flow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.hosting import LIMITS, BusCapacity, HostingLimit
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.core.volt_var import VoltVar
from pvsize.network.conditions import conditions_of
from pvsize.solvers.hosting.capacities import Capacities, CapacitySearch
from pvsize.solvers.hosting.plants import Addition, Plants
from pvsize.solvers.hosting.thresholds import MOST_MISFIT, Thresholds
from pvsize.solvers.hosting.whole_flow import WholeFlow

# Capacities are reported this much below their thresholds, which are good to a fraction of it.
MARGIN = 2e-4
_ACCURACY = 1e-3
_HALVINGS = 14  # a power flow each; this finds a size to 1e-4 of its first estimate
_ALL_WHOLE = -1.0  # a misfit that no period keeps


class Question(NamedTuple):
    """A hosting study's options, on the periods of one profile."""

    addition: Addition
    curtailed_share: float
    volt_var: VoltVar | None

    def during(self, periods: Ints) -> "Question":
        return self._replace(addition=self.addition.during(periods))

    @property
    def with_volt_var(self) -> Addition:
        return self.addition._replace(volt_var=self.volt_var)


def balanced_capacities(
    study: Study, question: Question, buses: Ints, report: Callable[[str], None], is_estimate: bool
) -> list[BusCapacity]:
    """Over every period of the study, each of which must have a power flow with nothing built.

    A first estimate for a circuit is not worth the slow search that a sagged feeder needs.
    """
    active = np.flatnonzero(question.addition.shape > 0)
    most_misfit = np.inf if is_estimate else MOST_MISFIT
    model = _Model(study.during(active), question.during(active), report, most_misfit)
    rows = model.settled(_Model.rows, buses)
    if question.volt_var:
        on_curve = model.settled(_Model.volt_var_columns, buses)
        rows = [row | more for row, more in zip(rows, on_curve, strict=True)]
    return [BusCapacity.model_validate(row | {"period": active[row["period"]] + 1}) for row in rows]


def reactive_range(study: Study, addition: Addition) -> Floats:
    """By period, the most kvar for each kW of an uncurtailed plant. A load has none."""
    terms, solar = study.scenario.pv, addition.shape * (not addition.is_load)
    spare = np.sqrt(terms.inverter_kva_per_kw**2 - solar**2)
    return np.minimum(terms.kvar_per_kw, np.divide(spare, solar, where=solar > 0, out=0 * solar))


class _Verified(NamedTuple):
    size: Floats  # lowered, where it failed
    places: list[tuple[HostingLimit, str]]  # the limit that sets each, and where
    is_off: Bools  # whether it failed, or a slightly larger one holds too


_Columns = tuple[list[dict[str, Any]], Bools]


@dataclass(frozen=True)
class _Model:
    study: Study
    question: Question
    report: Callable[[str], None]
    most_misfit: float

    def settled(self, find: Callable[["_Model", Ints], _Columns], buses: Ints) -> list[dict]:
        """A bus whose figure the power flow does not bear out is searched again, on that alone."""
        rows, is_off = find(self, buses)
        if is_off.any() and self.most_misfit < np.inf:
            again, _ = find(replace(self, most_misfit=_ALL_WHOLE), buses[is_off])
            for at, row in zip(np.flatnonzero(is_off), again, strict=True):
                rows[at] = row
        return rows

    def rows(self, buses: Ints) -> _Columns:
        addition, base = self.question.addition, self.study.feeder.base_kva
        search = self._search(addition, buses)
        found = search.at_unity(self.question.curtailed_share)
        size, places, is_off = self._verified_least(addition, buses, found)
        alone, with_power_factor = found.alone[: len(LIMITS)] * (1 - MARGIN), size
        if (most := reactive_range(self.study, addition)).any():
            best = search.with_reactive_power(most)
            plants = Plants(buses, best.period, best.kvar_per_kw)
            held = self._verified(addition, plants, best.size, [limit for limit, _ in places])
            with_power_factor = np.maximum(size, held.size)
        curtailed = np.maximum(found.curtailed * (1 - MARGIN), size)

        rows = []
        for at, (limit, where) in enumerate(places):
            sizes = {"capacity": size[at], **dict(zip(LIMITS, alone[:, at], strict=True))}
            sizes |= {limit: size[at], "with_power_factor": with_power_factor[at]}
            sizes |= {"with_curtailment": curtailed[at]}
            row = {"bus": self.study.feeder.buses[buses[at]], "limit": limit, "where": where}
            kw = {f"{name}_kw": each * base for name, each in sizes.items() if each < np.inf}
            rows.append(row | kw | {"period": found.period[at]})
        return rows, is_off

    def volt_var_columns(self, buses: Ints) -> _Columns:
        addition, base = self.question.with_volt_var, self.study.feeder.base_kva
        found = self._search(addition, buses).least("volt-var")
        sizes, _, is_off = self._verified_least(addition, buses, found)
        return [{"with_volt_var_kw": size * base} for size in sizes], is_off

    def _search(self, addition: Addition, buses: Ints) -> CapacitySearch:
        return CapacitySearch(
            Thresholds(self.study, addition, self.report, self.most_misfit), buses
        )

    def _verified_least(self, addition: Addition, buses: Ints, found: Capacities) -> _Verified:
        limits = [LIMITS[min(kind, len(LIMITS) - 1)] for kind in found.alone.argmin(axis=0)]
        plants = Plants(buses, found.period, np.zeros(len(buses)))
        return self._verified(addition, plants, found.alone.min(axis=0), limits)

    def _verified(
        self, addition: Addition, plants: Plants, threshold: Floats, limits: list[HostingLimit]
    ) -> _Verified:
        periods, within = np.unique(plants.period, return_inverse=True)
        conditions, plants = (
            conditions_of(self.study.during(periods)),
            plants._replace(period=within),
        )
        max_step = self.study.scenario.limits.max_voltage_change_pu
        flow = WholeFlow(conditions, conditions.flow(), addition.during(periods), max_step)
        size = threshold * (1 - MARGIN)
        found = _Verified(size, [], np.zeros(len(size), bool))
        for some in flow.batches(len(size)):
            self.report(f"verifying: {100 * some.start // len(size)} %")
            size[some], places, found.is_off[some] = _checked(
                flow, plants.at(some), size[some], limits[some]
            )
            found.places.extend(places)
        return found


def _checked(
    flow: WholeFlow, plants: Plants, size: Floats, limits: list[HostingLimit]
) -> _Verified:
    def shares(chosen: Ints, sizes: Floats, tolerance: float = TOLERANCE) -> tuple[Floats, dict]:
        output = sizes * flow.addition.shape[plants.period[chosen]]
        uses, _ = flow.uses(plants.at(chosen), output, tolerance)
        return np.max([use.share for use in uses.values()], axis=0), uses

    share, uses = shares(np.arange(len(size)), size)
    places = [(limit, uses[limit].where(at)) for at, limit in enumerate(limits)]
    size, is_off = size.copy(), share > 1
    if (slack := np.flatnonzero(share < 1 - _ACCURACY)).size:
        # The thresholds leave half of the tolerance unused, which counts where there is no room.
        is_off[slack] = shares(slack, size[slack] * (1 + _ACCURACY), TOLERANCE / 4)[0] <= 1
    if (failed := np.flatnonzero(share > 1)).size:
        low, high = 0 * size[failed], size[failed]
        for _ in range(_HALVINGS):
            holds = shares(failed, middle := (low + high) / 2)[0] <= 1
            low, high = np.where(holds, middle, low), np.where(holds, high, middle)
        size[failed], uses = low, shares(failed, high)[1]
        for row, at in enumerate(failed):
            limit = max(uses, key=lambda kind: uses[kind].share[row])
            places[at] = limit, uses[limit].where(row)
    return _Verified(size, places, is_off)
