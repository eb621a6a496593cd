"""The model with its upgrades still to be chosen, and the way between a choice and its columns."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.model.flow_ranges import flow_ranges
from pvsize.model.upgrades import block_name
from pvsize.network.reinforcement import reinforced, upgrades_of, with_choice_open
from pvsize.solvers.program.matrices import ABSENT, Program
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites

FLOWS = ("p", "q", "sending_v2", "i2")  # in the order of a cone's columns


class UpgradeProblem(Problem):
    """Its `Sites` list the devices' buses, and then the buses that take each option from 1 up.

    `chosen` has the binaries' columns by (option, bus), and `flows` those of the `FLOWS` by
    (variable, option, period, bus).
    """

    def __init__(self, study: Study) -> None:
        self.options = options = upgrades_of(study)
        self.closed = study
        super().__init__(with_choice_open(study), every_period=True)
        ranges = flow_ranges(self.study, options.offered)
        assert ranges is not None
        self.ranges = ranges
        columns, every = self.program.columns, range(len(options.offered))
        self.chosen = np.array([columns[f"{block_name(k)}.chosen"] for k in every])
        self.flows = np.array(
            [[columns.get(f"{block_name(k)}.{n}", columns.get(n)) for k in every] for n in FLOWS]
        )

    def _magnitudes(self, program: Program) -> Floats:
        magnitude = super()._magnitudes(program)
        for name, columns in program.columns.items():
            if name.startswith("option_") and not name.endswith("chosen"):
                like = program.columns[name.partition(".")[2].removeprefix("sending_")]
                magnitude[columns[columns != ABSENT]] = magnitude[like[columns != ABSENT]]
        return magnitude

    def shares(self, x: Floats) -> Floats:
        """Return how much of each option a solution has, by (option, bus)."""
        return np.where(self.chosen == ABSENT, 0.0, x[self.chosen])

    def with_choice(self, sites: Sites, choice: Ints) -> Sites:
        taken = (np.flatnonzero(choice == k) for k in range(1, len(self.chosen)))
        return Sites(*map(sites.of, range(len(self.devices))), *taken)

    def choice_of(self, sites: Sites) -> Ints:
        choice = self.options.nothing
        for option, buses in enumerate(sites[len(self.devices) :], 1):
            choice[list(buses)] = option
        return choice

    def sites_of(self, x: Floats) -> Sites:
        return self.with_choice(super().sites_of(x), self.shares(x).argmax(axis=0))

    def at_sites(self, sites: Sites, modules: Floats | None = None) -> Program:
        is_chosen = self.marked(self.choice_of(sites))
        program = self.within(super().at_sites(sites, modules), is_chosen)
        program.lower[self.chosen[is_chosen]] = 1
        return program

    def marked(self, choice: Ints) -> Bools:
        return np.arange(len(self.chosen))[:, None] == choice

    def within(self, program: Program, allowed: Bools) -> Program:
        """Return the program with all other options ruled out."""
        upper = program.upper.copy()
        upper[self.chosen[self.options.offered & ~allowed]] = 0
        return program.with_bounds(program.lower, upper)

    def relaxed_plan(self, x: Floats) -> Plan:
        """Return a relaxed solution's dispatch, with its units on however many buses it likes."""
        x = x.copy()
        for device in self.devices:
            built = self.program.columns[f"{device.key}.built"]
            x[built[built != ABSENT]] = 1
        return self.plan_of(x)

    def on_every_option(self, x: Floats) -> Floats:
        """Return a point at which each option carries its branch's whole flow, to cut there."""
        x, exists = x.copy(), self.flows != ABSENT
        whole = np.where(exists, x[self.flows], 0.0).sum(axis=1, keepdims=True)
        x[self.flows[exists]] = np.broadcast_to(whole, exists.shape)[exists]
        return x

    def point_at(self, choice: Ints, plan: Plan, tolerance: float = 1e-11) -> Floats:
        """Return the model's variables for a plan on these upgrades, from its power flow."""
        conditions = replace(self.conditions, feeder=reinforced(self.closed, choice).feeder)
        x = self.point_of(plan, tolerance, conditions)
        read, parent = self.program.read, self.study.feeder.parent
        values = {name: read(name, x) for name in ("p", "q", "i2")}
        values["sending_v2"] = read("v2", x)[:, parent] / conditions.tap**2
        is_chosen = self.marked(choice)
        for name, columns in zip(FLOWS, self.flows, strict=True):
            x[columns[columns != ABSENT]] = (is_chosen[:, None] * values[name])[columns != ABSENT]
        x[self.chosen[is_chosen]] = 1
        return x
