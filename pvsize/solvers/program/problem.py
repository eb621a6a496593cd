"""A study as the solvers see it: the model, its matrices, and the way back to a plan."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from pyomo.core import ConcreteModel

from pvsize.checks.accounts import penalised_losses
from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Floats, Ints
from pvsize.core.plan import Installation, Plan
from pvsize.core.study import Study
from pvsize.devices.device import Device
from pvsize.devices.registry import DEVICES, devices_in, installed
from pvsize.model.alternatives import Exclusions
from pvsize.model.build import build_model
from pvsize.network.conditions import Conditions, conditions_of
from pvsize.network.power_flow import Flow
from pvsize.solvers.program.matrices import ABSENT, Program
from pvsize.solvers.program.presolve import implied_box
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.program.tiling import tile

_NO_LOAD = 1e-4  # per unit, where a load is about 1; less is noise, and no scale for the flows


def controllable_periods(study: Study) -> Ints:
    """Return the periods that a plan can change. The rest are the same for every plan."""
    acting = np.zeros(len(study.profile), bool)
    for device in DEVICES:
        if study.sitings[device.key].allowed.any():
            acting |= device.acting_periods(study)
    return np.flatnonzero(acting)


class Problem:
    """A study's model over the periods that a plan can change, which are the modelled periods.

    `conditions`, `rates` and `solar` cover only those. The others add a constant to the objective.
    """

    def __init__(
        self, study: Study, exclusions: Exclusions | None = None, every_period: bool = False
    ) -> None:
        self.study, self.exclusions = study, exclusions or Exclusions()
        self.devices = devices_in(study)
        self.sitings = tuple(study.sitings[device.key] for device in self.devices)
        controllable = (
            np.arange(len(study.profile)) if every_period else controllable_periods(study)
        )
        self.periods = controllable if controllable.size else np.array([0])
        self.conditions = conditions_of(study).during(self.periods)
        baseline = baseline_of(study)
        settled = np.delete(np.arange(len(study.profile)), self.periods)
        rates = baseline.rates.after(settled, baseline.flow.substation.real[settled])
        self.rates = rates.during(self.periods)
        self.solar = study.solar[self.periods]
        self.module = study.module_size
        program = tile(self.model(template=True))
        self.program = replace(
            program,
            magnitude=self._magnitudes(program),
            conditions=self.conditions,
            tuning=study.tuning,
            exclusive=self._exclusive(program),
        )

    def model(self, template: bool = False) -> ConcreteModel:
        """Build a new Pyomo model. Only SCIP and Gurobi need more than its template."""
        periods, settled_cost = self.periods.tolist(), self._settled_cost()
        return build_model(self.study, periods, self.rates, settled_cost, self.exclusions, template)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        return implied_box(self.program)

    @cached_property
    def negligible_size(self) -> float:
        """The size below which a unit is only the solver's noise."""
        return 2e-6 * float(self.program.magnitude[self.program.columns["bought"]].max())

    def _settled_cost(self) -> float:
        """Return what no plan changes: the periods that are not modelled, and any upgrades."""
        baseline = baseline_of(self.study)
        losses = penalised_losses(self.study, baseline.flow)
        cost = baseline.rates.operating_cost(baseline.flow.substation.real, losses)
        # A period with no power flow has no cost; verification rejects every plan for it.
        running = float(np.nansum(np.delete(cost.objective, self.periods)))
        return running + baseline.rates.per_money * self.study.upgrades_annual_cost

    def _exclusive(self, program: Program) -> Ints:
        pairs = []
        for device, siting in zip(self.devices, self.sitings, strict=True):
            if device.two_way:
                sides = [program.columns[f"{device.key}.{name}"] for name in device.two_way]
                pairs.append(np.stack(sides, axis=-1)[:, siting.allowed])
        return np.concatenate(pairs, axis=1) if pairs else program.exclusive

    def _magnitudes(self, program: Program) -> Floats:
        """Estimate each column's typical size, by which the solvers scale it.

        Flows span orders of magnitude along a feeder, and unscaled small cones would lose accuracy.
        """
        feeder = self.study.feeder
        drawn = np.abs(conditions_of(self.study).net_load).max(axis=0) + np.abs(feeder.shunt)
        flow = feeder.sum_below(drawn)
        unit = max(float((siting.max_size * siting.allowed).max()) for siting in self.sitings)
        whole = flow[0] if flow[0] > _NO_LOAD else unit or 1.0
        unit = min(unit, whole) or whole
        # A plant's output may pass through any branch that is strong enough to carry it.
        carried = 0.1 / (feeder.sum_above(np.hypot(feeder.r, feeder.x)) + 1e-9)
        flow = np.maximum(flow, np.minimum(0.4 * unit, carried))

        magnitude = np.ones(len(program.cost))
        for name, columns in program.columns.items():
            scale = {"p": flow, "q": flow, "i2": flow**2, "v2": 1.0}.get(name, whole)
            if "." in name:
                scale = 1.0 if program.integer[columns[columns != ABSENT]].all() else unit
            present = columns != ABSENT
            magnitude[columns[present]] = np.broadcast_to(scale, columns.shape)[present]
        return magnitude

    def at_sites(self, sites: Sites, modules: Floats | None = None) -> Program:
        """Return the program with its sites fixed, and each bus's number of modules if given."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        buses = np.arange(len(self.study.feeder))
        fixed = {
            f"{device.key}.built": np.isin(buses, sites.of(position))
            for position, device in enumerate(self.devices)
        }
        for name, values in (fixed | ({} if modules is None else {"pv.modules": modules})).items():
            present = self.program.columns[name] != ABSENT
            columns = self.program.columns[name][present]
            # Bounds only tighten, so that sites which skip a required one are infeasible.
            lower[columns] = np.maximum(lower[columns], values[present])
            upper[columns] = np.minimum(upper[columns], values[present])
        return self.program.with_bounds(lower, upper)

    @property
    def all_candidates(self) -> Sites:
        """Every candidate bus at once, for studies whose sites are already decided."""
        return Sites(*(np.flatnonzero(siting.allowed) for siting in self.sitings))

    @property
    def has_modules(self) -> bool:
        return "pv.modules" in self.program.columns

    @property
    def has_exclusions(self) -> bool:
        return bool(self.exclusions.plans or self.exclusions.far_buses)

    @property
    def has_only_sizes_to_choose(self) -> bool:
        return not any(device.is_dispatched(self.study) for device in self.devices)

    def point_of(
        self, plan: Plan, tolerance: float = 1e-11, conditions: Conditions | None = None
    ) -> Floats:
        """Return the model's variables for a plan, from its power flow under `conditions`."""
        conditions = conditions or self.conditions
        flow = conditions.flow(plan.injection[self.periods], tolerance)
        sent, supply = flow.sent(self.study.feeder, conditions.tap), flow.substation
        values = {
            "p": sent.real, "q": sent.imag,
            "i2": abs(flow.current) ** 2, "v2": abs(flow.voltage) ** 2, "grid_p": supply.real,
            "grid_q": supply.imag, "grid_s": abs(supply), "bought": supply.real.clip(0),
            "sold": (-supply.real).clip(0), "peak": self.rates.months.peaks(supply.real),
        }  # fmt: skip
        for device, units in installed(plan):
            built = (units.size > 0) | self.study.sitings[device.key].required
            own = device.to_solution(self.study, units, self.periods)
            own |= {"size": units.size, "built": built.astype(float)}
            values |= {f"{device.key}.{name}": each for name, each in own.items()}
        x = np.zeros(len(self.program.cost))
        for name in values.keys() & self.program.columns.keys():
            columns = self.program.columns[name]
            x[columns[columns != ABSENT]] = values[name][columns != ABSENT]
        return x

    def sites_of(self, x: Floats) -> Sites:
        built = (self.program.read(f"{device.key}.built", x) > 0.5 for device in self.devices)
        return Sites(*map(np.flatnonzero, built))

    def modules_of(self, x: Floats) -> Floats | None:
        return np.round(self.relaxed_modules(x)) if self.has_modules else None

    def relaxed_modules(self, x: Floats) -> Floats:
        """Return each bus's number of modules, which need not be whole."""
        return self.program.read("pv.modules", x)

    def fictitious_losses(self, x: Floats) -> float:
        """Return the largest cone slack, as the apparent power that it wastes in its branch."""
        feeder, program = self.study.feeder, self.program
        slack = program.cone_slack(x)[program.cone_rows["flow_cone"][:, 1:]]
        sending = program.read("v2", x)[:, feeder.parent[1:]] / self.conditions.tap[:, 1:] ** 2
        return float((np.hypot(feeder.r, feeder.x)[1:] * slack / sending).max(initial=0))

    def mismatch(self, x: Floats, flow: Flow) -> float:
        """Return the largest difference from the phasor power flow, in voltage or supply."""
        read = self.program.read
        voltage = np.sqrt(read("v2", x)) - np.abs(flow.voltage[self.periods])
        supplied = read("bought", x) - read("sold", x) + 1j * read("grid_q", x)
        return float(max(abs(voltage).max(), abs(supplied - flow.substation[self.periods]).max()))

    def plan_of(self, x: Floats) -> Plan:
        """Return a solution's plan, with the solver's noise trimmed off at the devices' limits."""
        return Plan({device.key: self._installation(device, x) for device in self.devices})

    def _installation(self, device: Device, x: Floats) -> Installation:
        study, program, siting = self.study, self.program, self.study.sitings[device.key]

        def read(variable: str) -> Floats:
            """Return a variable by bus, or by (period, bus) over all of the study's periods."""
            name = f"{device.key}.{variable}"
            values = program.read(name, x) if name in program.columns else None
            if values is not None and values.ndim == 1:
                return values
            spread = np.zeros((len(study.profile), len(study.feeder)))
            spread[self.periods] = 0 if values is None else values
            return spread

        size = np.clip(read("size"), siting.min_size, siting.max_size)
        is_unit = (read("built") > 0.5) & ((size > self.negligible_size) | (siting.min_size > 0))
        units = device.from_solution(study, size * is_unit, read)
        if self.rates.per_money:
            return units
        # A solver leaves free capacity anywhere above what the dispatch needs, so it is trimmed.
        needed = device.trimmed(study, units).size
        is_unit &= (needed > self.negligible_size) | (siting.min_size > 0)
        return device.from_solution(study, needed * is_unit, read)
