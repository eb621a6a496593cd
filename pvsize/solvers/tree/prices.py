"""Read a relaxation's duals as a sum of costs that every plan in its node must pay.

objective >= constant + per_size @ size + per_unit @ built
           + sum weight * (current above the cone's tangent)
           + sum on_curtailing * curtailed + sum on_output * output + on_import @ extra import

This is (P9) in docs/bounds.md. Arrays are by (modelled period, bus), referred to the substation's
side of all taps.
"""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.continuous.duality import bound_terms
from pvsize.solvers.placement.grid import Grid
from pvsize.solvers.program.matrices import ABSENT
from pvsize.solvers.tree.node import RelaxedNode


class Prices:
    def __init__(self, relaxed: RelaxedNode) -> None:
        self.relaxed, self.problem = relaxed, relaxed.source.problem
        self.program, self.optimum = relaxed.source.program, relaxed.optimum
        self.feeder = self.problem.study.feeder
        self.solar = self.problem.solar
        self.two_way_devices = [device for device in self.problem.devices if device.two_way]
        self.output_below = self.feeder.sum_below(self._active_output())
        self._refer_network()
        self._read_tangents()
        self._release_siting_rows()
        self._read_output_prices()
        self._read_import_price()

    def at_substation(self, least_drawn: Floats, grid: Grid) -> Floats:
        """Return the constant plus the cost of the import that each total size leaves (F12).

        More capacity only lowers the import, so going one step further covers the grid's rounding.
        """
        reached = np.outer(self.solar, grid.totals + (not grid.is_exact) * grid.step)
        short = (least_drawn - self.import_floor)[:, None] - reached
        return self.constant + self.on_import @ short.clip(0)

    def _active_output(self) -> Floats:
        """Return the output by bus, plus the power balance's residual, so that (P1) is exact."""
        program, balances = self.program, self.program.rows["active_balance"]
        missed = (program.row_lower - program.matrix @ self.optimum.x)[balances]
        output = program.read("pv.output", self.optimum.x) + missed
        for device in self.two_way_devices:
            for name, sign in zip(device.two_way or (), (-1, 1), strict=True):
                output += sign * self.program.read(f"{device.key}.{name}", self.optimum.x)
        return output

    def _refer_network(self) -> None:
        """Refer the network to the substation's side of all taps, as in (P1)-(P3)."""
        feeder, program, conditions = self.feeder, self.program, self.problem.conditions
        self.turns2 = turns2 = conditions.turns**2
        self.parent = np.maximum(feeder.parent, 0)
        self.r, self.x = feeder.r * turns2, feeder.x * turns2
        self.shunt = conditions.shunt / turns2
        self.v2, self.v2_min, self.v2_max = (
            program.read("v2", values) * turns2
            for values in (self.optimum.x, program.lower, program.upper)
        )

    def _read_tangents(self) -> None:
        """Read each cone's dual as a tangent (P4), at p = slope_p * v2 and q = slope_q * v2."""
        program, optimum = self.program, self.optimum
        self.weight = optimum.flow_cone_duals(program, "i2") * self.turns2
        self.usable = bool((self.weight[:, 1:] > 0).all())
        self.inverse_weight = np.divide(
            1, self.weight, np.zeros_like(self.weight), where=self.weight > 0
        )
        self.slope_p, self.slope_q = (
            -optimum.flow_cone_duals(program, name) * self.inverse_weight / 2 for name in "pq"
        )
        paid = (optimum.cone_duals * optimum.x[program.cones])[program.is_flow_cone]
        self.own_excess = max(float(paid.sum()), 0.0)

    def _release_siting_rows(self) -> None:
        """Take out of the dual bound the rows and bounds that `Placement` enforces itself (P6)."""
        program, optimum, source = self.program, self.optimum, self.relaxed.source
        named = [program.rows[f"pv.{name}"] for name in ("largest", "smallest", "unit_count")]
        rows = np.concatenate([*named, source.count_rows[0]])
        rows = rows[rows != ABSENT]
        columns = np.concatenate([program.columns["pv.size"], program.columns["pv.built"]])
        columns = columns[columns != ABSENT]
        duals, (lower, upper) = optimum.row_duals[rows], source.box
        self.constant = (
            self.relaxed.bound
            - bound_terms(-duals, program.row_lower[rows], program.row_upper[rows]).sum()
            - bound_terms(optimum.reduced_costs[columns], lower[columns], upper[columns]).sum()
        )
        prices = optimum.reduced_costs - duals @ program.matrix[rows]
        self.per_size = program.read("pv.size", prices)
        self.per_unit = program.read("pv.built", prices)

    def _read_output_prices(self) -> None:
        """Read the prices on curtailment and on output (P7)."""
        rows = self.program.rows["pv.available"]
        if self.problem.study.scenario.pv.dispatch == "mppt":
            self.on_curtailing, self.on_output = np.full(rows.shape, np.inf), np.zeros(rows.shape)
            return
        on_curtailing = np.where(rows == ABSENT, 0, self.optimum.row_duals[rows]).clip(0)
        on_output = self.program.read("pv.output", self.optimum.reduced_costs).clip(0)
        on_output *= self.program.read("pv.output", self.relaxed.source.box[0]) == 0
        # Curtailment and output add up to the available power, so a price on both is one on size.
        both = np.minimum(on_curtailing, on_output)
        self.per_size += self.solar @ both
        self.on_curtailing, self.on_output = on_curtailing - both, on_output - both

    def _read_import_price(self) -> None:
        """Read `on_import`, the price on the substation's power above `import_floor` (P8)."""
        read, optimum = self.program.read, self.optimum
        on_buying, on_selling = (read(name, optimum.reduced_costs) for name in ("bought", "sold"))
        # The dual bound used the box's ends, which may be well inside the model's limits.
        lower, upper = self.relaxed.source.box
        self.export_limit: Floats = read("sold", upper)
        at_limit = (on_selling < 0) & (self.export_limit > 0)
        self.on_import = np.where(at_limit, np.minimum(on_buying, -on_selling), on_buying).clip(0)
        self.import_floor = read("bought", lower) - self.export_limit * at_limit
        self.imported = read("bought", optimum.x) - read("sold", optimum.x)
