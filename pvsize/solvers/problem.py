"""A study as the solvers see it: the model, its matrices, and the way back to a plan."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.plan import Plan
from pvsize.core.pricing import annual_rates
from pvsize.core.study import Siting, Study
from pvsize.model.alternatives import Exclusions
from pvsize.model.build import build_model
from pvsize.network.power_flow import Flow, power_flow
from pvsize.solvers.matrices import ABSENT, Program, extract
from pvsize.solvers.presolve import implied_box

DEVICES = ("pv", "compensators")


class Sites(NamedTuple):
    """Bus positions, ascending, for each of DEVICES."""

    pv: tuple[int, ...] = ()
    compensators: tuple[int, ...] = ()

    def moved(self, device: int, bus: int, target: int) -> Sites:
        buses = tuple(sorted({*self[device], target} - {bus}))
        return self._replace(**{DEVICES[device]: buses})


def controllable_periods(study: Study) -> Ints:
    """The periods that a plan can change. The rest are the same for every plan."""
    sunny = (study.profile.solar > 0) & study.pv.allowed.any()
    return np.flatnonzero(sunny | study.compensators.allowed.any())


class Problem:
    def __init__(self, study: Study, exclusions: Exclusions | None = None) -> None:
        self.study, self.exclusions = study, exclusions or Exclusions()
        self.sitings: tuple[Siting, ...] = (study.pv, study.compensators)
        controllable = controllable_periods(study)
        self.periods = controllable if controllable.size else np.array([0])
        self.net_load = study.profile.net_load(study.feeder)
        self.module = (study.scenario.pv.module_kw or 0.0) / study.feeder.base_kva
        self.rates = annual_rates(study)
        self.model = build_model(
            study, self.periods.tolist(), self._settled_cost(), self.exclusions
        )
        program = extract(self.model)
        self.program = replace(program, magnitude=self._magnitudes(program))

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        return implied_box(self.program)

    @cached_property
    def negligible_size(self) -> float:
        """A size that is solver noise, not a plant."""
        return 2e-6 * float(self.program.magnitude[self.program.columns["bought"]].max())

    def _settled_cost(self) -> float:
        settled = np.setdiff1d(np.arange(len(self.study.profile)), self.periods)
        flow, rates = power_flow(self.study.feeder, self.net_load[settled]), self.rates
        energy = rates.exchange_cost(flow.substation.real, settled)
        # A period with no power flow has no cost; verification rejects every plan for it.
        return float(np.nansum(energy + rates.loss_penalty[settled] * flow.losses))

    def _magnitudes(self, program: Program) -> Floats:
        """Flows span orders of magnitude along a feeder; unscaled, small cones lose accuracy."""
        feeder = self.study.feeder
        drawn = np.abs(self.net_load).max(axis=0) + np.abs(feeder.shunt)
        flow = feeder.sum_below(drawn)
        unit = max(float((siting.max_size * siting.allowed).max()) for siting in self.sitings)
        whole = flow[0] or unit or 1.0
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
        """The program with its binaries fixed, and each bus's number of modules if given."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        buses = np.arange(len(self.study.feeder))
        fixed = {f"{d}.built": np.isin(buses, at) for d, at in zip(DEVICES, sites, strict=True)}
        for name, values in (fixed | ({} if modules is None else {"pv.modules": modules})).items():
            present = self.program.columns[name] != ABSENT
            columns = self.program.columns[name][present]
            # Bounds only tighten, so that sites which skip a required one are infeasible.
            lower[columns] = np.maximum(lower[columns], values[present])
            upper[columns] = np.minimum(upper[columns], values[present])
        return self.program.with_bounds(lower, upper)

    @property
    def has_only_sizes_to_choose(self) -> bool:
        terms = self.study.scenario.pv
        reactive = terms.min_power_factor < 1 or self.study.compensators.allowed.any()
        return terms.dispatch == "mppt" and not reactive

    def point_of(self, plan: Plan) -> Floats:
        """The model's variables for a plan of PV at unity power factor, from its power flow."""
        feeder, size = self.study.feeder, plan.pv_size
        output = plan.pv_output.real[self.periods]
        flow = power_flow(feeder, self.net_load[self.periods] - output)
        modules = np.round(size / self.module) if self.module else size
        sent = flow.voltage[:, feeder.parent] / feeder.tap * flow.current.conj()
        supply = flow.substation
        values = {
            "pv.size": size, "pv.built": (size > 0) | self.study.pv.required, "pv.output": output,
            "pv.modules": modules, "pv.total_modules": modules.sum(keepdims=True),
            "p": sent.real, "q": sent.imag,
            "i2": abs(flow.current) ** 2, "v2": abs(flow.voltage) ** 2, "grid_p": supply.real,
            "grid_q": supply.imag, "grid_s": abs(supply), "bought": supply.real.clip(0),
            "sold": (-supply.real).clip(0),
        }  # fmt: skip
        x = np.zeros(len(self.program.cost))
        for name in values.keys() & self.program.columns.keys():
            columns = self.program.columns[name]
            x[columns[columns != ABSENT]] = values[name][columns != ABSENT]
        return x

    def sites_of(self, x: Floats) -> Sites:
        built = (self.program.read(f"{device}.built", x) > 0.5 for device in DEVICES)
        return Sites(*(tuple(np.flatnonzero(chosen).tolist()) for chosen in built))

    def modules_of(self, x: Floats) -> Floats | None:
        if "pv.modules" not in self.program.columns:
            return None
        return np.round(self.program.read("pv.modules", x))

    def false_power(self, x: Floats) -> float:
        """The largest cone slack, as the apparent power that it burns in its branch."""
        feeder, program = self.study.feeder, self.program
        slack = program.cone_slack(x)[program.cone_rows["flow_cone"][:, 1:]]
        sending = program.read("v2", x)[:, feeder.parent[1:]] / feeder.tap[1:] ** 2
        return float((np.hypot(feeder.r, feeder.x)[1:] * slack / sending).max(initial=0))

    def mismatch(self, x: Floats, flow: Flow) -> float:
        """The largest difference from the phasor power flow in voltage or substation power."""
        read = self.program.read
        voltage = np.sqrt(read("v2", x)) - np.abs(flow.voltage[self.periods])
        supplied = read("bought", x) - read("sold", x) + 1j * read("grid_q", x)
        return float(max(abs(voltage).max(), abs(supplied - flow.substation[self.periods]).max()))

    def plan_of(self, x: Floats) -> Plan:
        """A solution's plan, with solver noise trimmed off the device limits."""
        study, read = self.study, self.program.read
        sizes = []
        for device, siting in zip(DEVICES, self.sitings, strict=True):
            size = np.clip(read(f"{device}.size", x), siting.min_size, siting.max_size)
            built = read(f"{device}.built", x) > 0.5
            sizes.append(size * (built & ((size > self.negligible_size) | (siting.min_size > 0))))
        pv_size, compensator_size = sizes

        def over_all_periods(name: str) -> Floats:
            values = np.zeros(self.net_load.shape)
            if name in self.program.columns:
                values[self.periods] = read(name, x)
            return values

        available = np.outer(study.profile.solar, pv_size)
        output = np.clip(over_all_periods("pv.output"), 0, available)
        if study.scenario.pv.dispatch == "mppt":
            output = available
        reach = output * np.tan(np.arccos(study.scenario.pv.min_power_factor))
        reactive = np.clip(over_all_periods("pv.reactive"), -reach, reach)
        support = over_all_periods("compensators.output").clip(-compensator_size, compensator_size)
        return Plan(pv_size, output + 1j * reactive, compensator_size, support)
