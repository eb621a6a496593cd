"""The worked example of docs/bounds.md. `python -m tests.solvers.three_buses` draws its figure."""

from pathlib import Path

import numpy as np

from pvsize.core.monitor import Monitor
from pvsize.network.builder import FeederBuilder
from pvsize.network.power_flow import power_flow
from pvsize.solvers.placement.grid import Grid
from pvsize.solvers.placement.placement import Placement
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbents
from pvsize.solvers.tree.near_cost import GRID_STEPS, NearCost
from pvsize.solvers.tree.node import relax_node, root_node
from pvsize.solvers.tree.prices import Prices
from tests.solvers.trees import day, study_of

FIGURE = Path(__file__).parents[2] / "docs/images/three-buses.svg"
HOURS = 8760  # the objective is in kWh a year, and the page is in kW


class Example:
    def __init__(self):
        builder = FeederBuilder(base_kv=10)
        for above, bus, ohms, kw in (("0", "1", 1, 600), ("1", "2", 2, 1000)):
            builder.add_branch(above, bus, ohms, 0)
            builder.add_load(bus, kw)
        self.feeder = builder.build("0")
        pv, limits = {"max_units": 1, "max_kw": 2000, "dispatch": "mppt"}, {"export_kw": 2000}
        study = study_of(self.feeder, day([1], [1]), objective="losses", pv=pv, limits=limits)
        incumbents = Incumbents(Problem(study), Monitor(), 1e-5)
        root = root_node(incumbents.problem, place_all=False)
        _, self.relaxed = relax_node(incumbents, root)
        self.at_bus_2 = incumbents.attempt(Candidate(Sites([2]))).bound / HOURS
        self.best, counts = incumbents.best, root.counts[0]
        self.prices = Prices(self.relaxed)
        self.near = NearCost(self.prices, counts, incumbents.cutoff - self.relaxed.bound)
        self.cost = self.near.size_cost()
        self.site_bounds = Placement(counts, self.cost).marginals().if_built / HOURS
        grid = Grid.up_to(self.near.most_capacity, GRID_STEPS, study.pv, counts)
        self.sizes = grid.totals

    def exact_losses(self, bus):
        """In kW, for each of `sizes` at that bus."""
        load = self.feeder.nominal_load - np.outer(self.sizes, np.arange(3) == bus)
        return power_flow(self.feeder, load).losses * self.feeder.base_kva

    def near_cost(self, bus):
        cost = self.cost
        unit = cost.per_unit[bus] + cost.per_step[bus] * np.arange(len(self.sizes))
        return (
            cost.by_total[: bus + 1].sum(axis=0) + cost.if_empty[bus + 1 :].sum() + unit
        ) / HOURS


def draw(example):
    import matplotlib as mpl
    from matplotlib.figure import Figure

    figure = Figure((7, 4.8), layout="constrained")
    feeder, axes = figure.subplots(2, height_ratios=(1, 4))
    feeder.plot([0, 1, 2], [0, 0, 0], "k-o")
    for x, label in enumerate(("Substation, 10 kV", "Bus 1, 600 kW", "Bus 2, 1,000 kW")):
        feeder.text(x, -0.35, label, ha="center", va="top")
    for x, label in ((0.5, "1 ohm"), (1.5, "2 ohm")):
        feeder.text(x, 0.2, label, ha="center")
    feeder.set(xlim=(-0.3, 2.3), ylim=(-1, 0.8))
    feeder.axis("off")
    kw = example.sizes * example.feeder.base_kva
    for bus, colour in ((1, "#D55E00"), (2, "#0072B2")):
        axes.plot(kw, example.exact_losses(bus), color=colour, label=f"At bus {bus}: AC power flow")
        axes.plot(kw, example.near_cost(bus), "--", color=colour, label=f"At bus {bus}: near cost")
    cutoff = example.best.objective / HOURS
    axes.axhline(cutoff, color="grey", linewidth=0.8)
    axes.text(kw[-1] * 0.02, cutoff + 0.4, "Best verified plan", color="dimgrey")
    axes.set(xlabel="Size of the plant (kW)", ylabel="Losses (kW)", xlim=(0, kw[-1]), ylim=(0, 40))
    axes.legend(loc="upper right", frameon=False, ncols=2, fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "three-buses"}):
        figure.savefig(FIGURE, metadata={"Date": None, "Creator": None})
    return figure


if __name__ == "__main__":
    draw(Example())
