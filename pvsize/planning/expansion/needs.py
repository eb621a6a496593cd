"""Why each upgrade is in a plan, and from which year. And when each limit is first violated."""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from pvsize.checks.network_limits import network_checks, network_violations
from pvsize.core.arrays import Floats, Ints
from pvsize.core.result import FirstViolation, LimitName, Upgrade
from pvsize.core.study import Study
from pvsize.core.upgrades import picked
from pvsize.core.violations import worst_first
from pvsize.network.conditions import conditions_of
from pvsize.network.reinforcement import ratings_by_option, reinforced, upgrades_of
from pvsize.planning.expansion.years import Life, YearRun
from pvsize.simulation.calibration import with_taps_following

# Of a limit. Any upgrade moves a limit that the dispatch sits on by a little, without relieving it.
_NOTICEABLE = 1e-4
_TAP_ROUNDS = 6  # each gains about a digit on the voltage that a regulator holds


class _Need(NamedTuple):
    limit: LimitName | None = None
    where: str = ""
    first_year: int | None = None


def first_violations(unbuilt: Life) -> list[FirstViolation]:
    """List each stated limit that is ever violated, as it is in the first year of that."""
    found: dict[tuple[str, str], FirstViolation] = {}
    for run in unbuilt.runs:
        stated = replace(run.study, eased=None, calibration=None)
        for each in worst_first(network_violations(stated, run.assessment.flow)):
            found.setdefault(
                (each.limit, each.where), FirstViolation(year=run.year, violation=each)
            )
    return list(found.values())


def upgrade_records(study: Study, life: Life) -> list[Upgrade]:
    """Describe the study's upgrades, with the earliest need first."""
    if not study.is_reinforced:
        return []
    needs = _needs(study, life)
    records = [_record(study, bus, need) for bus, need in sorted(needs.items())]
    return sorted(records, key=lambda each: each.first_year or np.inf)


def _needs(study: Study, life: Life) -> dict[int, _Need]:
    """Go back from the last year, and leave out each upgrade once the years so far can do without.

    So the upgrades that are needed by any year are enough for that year and the first. The devices
    keep their dispatch. An upgrade that no year needs is there for the losses that it saves.
    """
    options = upgrades_of(study)
    left, price = options.chosen.copy(), picked(options.price, options.chosen)
    needs = dict.fromkeys(np.flatnonzero(left).tolist(), _Need())
    first = _tests(life.runs[0])
    for run in reversed(life.runs):
        pairs = zip(first, _tests(run), strict=True) if run.year > 1 else zip(first)
        tests = [test for pair in pairs for test in pair]
        for bus in sorted(np.flatnonzero(left).tolist(), key=lambda bus: -price[bus]):
            if needs[bus].first_year == 1:
                continue
            fewer = np.where(np.arange(len(left)) == bus, 0, left)
            found = chain(
                (test.overload(bus) for test in tests), (test.need(fewer) for test in tests)
            )
            if need := next(filter(None, found), None):
                needs[bus] = need
            else:
                left = fewer
    return needs


def _tests(run: YearRun) -> tuple["_Without", "_Without"]:
    """Return the periods of most and least net load, which show most needs quickly, then all."""
    net_load = (conditions_of(run.model).net_load - run.plan.injection).real.sum(axis=1)
    extremes = np.unique([net_load.argmin(), net_load.argmax()])
    return _Without(run, extremes), _Without(run, np.arange(len(net_load)))


class _Without:
    """Some periods of one year of the plan, in which upgrades are left out."""

    def __init__(self, run: YearRun, periods: Ints) -> None:
        conditions = conditions_of(run.model).during(periods)
        # Without its origin, a feeder takes upgrades without listing the edits to its circuit.
        feeder = replace(run.model.feeder, origin=None)
        self.model = replace(run.model, feeder=feeder, calibration=conditions)
        self.run, self.injection = run, run.plan.injection[periods]
        flow = conditions.flow(self.injection)
        self.voltage: Floats = np.abs(flow.voltage)
        carried = np.column_stack([np.abs(flow.substation), np.abs(flow.current[:, 1:])])
        self.is_overloaded = (carried > (1 + _NOTICEABLE) * ratings_by_option(self.model)[0]).any(0)

    def overload(self, bus: int) -> _Need | None:
        """Whether the old branch could not even carry the present flow."""
        if not self.is_overloaded[bus]:
            return None
        if not bus:
            return _Need("substation", "substation", self.run.year)
        return _Need("current", f"branch {self.run.model.feeder.branch_name(bus)}", self.run.year)

    def need(self, choice: Ints) -> _Need | None:
        """Return the worst violation with only these upgrades, if there is one."""
        model, regulated = reinforced(self.model, choice), self.run.regulated
        for _ in range(_TAP_ROUNDS * bool(regulated is not None and regulated.any())):
            assert regulated is not None
            model, moved = with_taps_following(model, regulated, self.voltage, self.injection)
            if moved < _NOTICEABLE:
                break
        conditions = conditions_of(model)
        if not (flow := conditions.flow(self.injection, 1e-7)).converged.all():
            return _Need("power_flow", "feeder", self.run.year)
        worst, found = _NOTICEABLE, None
        for check in network_checks(conditions, flow):
            if check.limit == "export":
                continue
            with np.errstate(invalid="ignore"):  # an unrated branch gives nan
                share = np.nan_to_num(check.excess / check.allowed).max(axis=0)
            if share.max() > worst:
                worst, found = share.max(), (check.limit, check.place(int(share.argmax())))
        return found and _Need(*found, self.run.year)


def _record(study: Study, bus: int, need: _Need) -> Upgrade:
    feeder, options = study.feeder, upgrades_of(study)
    own = [0, options.chosen[bus]]
    is_transformer = bool(options.kva[own[1], bus] > options.kva[0, bus])
    ratings = options.rating[own, bus] * feeder.base_amperes[bus]
    old, new = (
        float(f"{each:.10g}") if np.isfinite(each) else None
        for each in (options.kva[own, bus] if is_transformer else ratings)
    )
    ohms = feeder.wire_ohms(bus)
    km = np.nan if feeder.length_km is None else feeder.length_km[bus]
    return Upgrade(
        from_bus=feeder.buses[max(feeder.parent[bus], 0)],
        to_bus=feeder.buses[bus],
        option=str(options.names[own[1], bus]),
        investment=options.price[own[1], bus],
        kind="transformer" if is_transformer else "line",
        length_km=km if km > 0 and not is_transformer else None,
        old_rating=old,
        rating=new,
        unit="kVA" if is_transformer else "A",
        r_ohm=float(f"{ohms.real:.10g}"),
        x_ohm=float(f"{ohms.imag:.10g}"),
        elements=list(feeder.elements[bus]),
        **need._asdict(),
    )
