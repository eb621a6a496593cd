"""Linear cuts that are tangent to the cones, lifted where a subtree may have no unit.

A cone `a**2 + b**2 <= factor * base * top` holds if and only if, for every slope (s, t), `factor *
top >= 2*s*a + 2*t*b - (s**2 + t**2) * base`. A slope is kept as a complex number. docs/bounds.md
derives this as (T1), and the lift as (T2)-(T4).
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.devices.device import Device
from pvsize.model.tightening import EmptySubtrees, least_excess
from pvsize.solvers.external.formulation import Cuts, Formulation
from pvsize.solvers.program.matrices import ABSENT

# Solvers drop tiny coefficients, which could make a cut invalid; tiny slopes become zero instead.
_LEAST_SLOPE, _LEAST_LIFT = 1e-3, 1e-6
# The steepest slope, in typical slopes. Steeper cuts go deeper, but spoil the LP's conditioning.
_STEEPEST = 1e3


class Tangents:
    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        program, study = formulation.program, formulation.problem.study
        self.a, self.b, self.base, self.top = program.cones.T
        self.flow = program.cone_rows["flow_cone"][:, 1:]
        self.factor = program.cone_factor
        self.typical_slope = np.sqrt(program.magnitude[self.top] / program.magnitude[self.base])

        empty, periods = EmptySubtrees.of(study), formulation.problem.periods
        if study.chooses_upgrades:  # a branch that is replaced carries nothing, whatever is below
            empty = replace(empty, least_p=empty.least_p - np.inf, least_q=empty.least_q - np.inf)
        self.least_p = self.by_cone(empty.least_p[periods], -np.inf)
        self.least_q = self.by_cone(empty.least_q[periods], -np.inf)
        self.base_low = self.by_cone(empty.sending_low[periods], 1.0)
        self.base_high = self.by_cone(empty.sending_high[periods], 1.0)
        devices = formulation.problem.devices
        self.feeds_p = self._occupied([each for each in devices if each.injects_active_power])
        self.feeds_q = self._occupied(
            [each for each in devices if each.injects_reactive_power(study)]
        )

    def _occupied(self, devices: list[Device]) -> Ints:
        """Return, by cone, the binary that is 0 only if none of these devices is below the branch.

        It is ABSENT where several kinds of device may be, as no one binary then tells.
        """
        columns = np.array(
            [self.formulation.columns(f"{each.key}_below.occupied") for each in devices], int
        ).reshape(len(devices), len(self.formulation.problem.study.feeder))
        only = np.where(
            (columns != ABSENT).sum(axis=0) == 1, columns.max(axis=0, initial=ABSENT), ABSENT
        )
        return self.by_cone(only, ABSENT)

    def by_cone(self, by_bus: np.ndarray, otherwise: float) -> np.ndarray:
        """Rearrange values by bus, or by (modelled period, bus), into values by cone."""
        values = np.full(len(self.a), otherwise, by_bus.dtype)
        values[self.flow] = by_bus[..., 1:]
        return values

    def slopes_at(self, x: Floats) -> Complexes:
        """Return, for each cone, the slope of the tangent that cuts deepest at `x`."""
        flow = x[self.a] + 1j * x[self.b]
        # Where base and top are one column the cone is a disc, and only the direction counts.
        on_rim = np.sqrt(self.factor) * np.exp(1j * np.angle(flow))
        return np.where(self.base == self.top, on_rim, flow / np.maximum(x[self.base], 1e-9))

    def cuts(self, cones: Ints, slopes: Complexes) -> Cuts:
        """Return one cut (T4) for each entry of `cones`, which may repeat."""
        magnitude = self.formulation.program.magnitude
        typical, unit = self.typical_slope[cones], magnitude[self.top[cones]]
        s, t = (
            np.where(np.abs(part) < _LEAST_SLOPE * typical, 0, part).clip(
                -_STEEPEST * typical, _STEEPEST * typical
            )
            for part in (slopes.real, slopes.imag)
        )
        terms = [
            (self.top[cones], self.factor[cones]),
            (self.a[cones], -2 * s),
            (self.b[cones], -2 * t),
            (self.base[cones], s**2 + t**2),
        ]
        lower = np.zeros(len(cones))
        for least, slope, feeds in (
            (self.least_p, s, self.feeds_p),
            (self.least_q, t, self.feeds_q),
        ):
            lift = least_excess(least[cones], slope, self.base_low[cones], self.base_high[cones])
            lift *= (lift > _LEAST_LIFT * unit) & (feeds[cones] != ABSENT)
            terms.append((feeds[cones], lift))
            lower += lift

        columns = np.concatenate([columns for columns, _ in terms]).clip(0)
        coefficients = np.concatenate([each / unit for _, each in terms]) * magnitude[columns]
        matrix = sparse.csr_array(
            (coefficients, (np.tile(np.arange(len(cones)), len(terms)), columns)),
            (len(cones), len(magnitude)),
        )
        matrix.eliminate_zeros()
        return Cuts(matrix, lower / unit)

    def at(self, x: Floats) -> Cuts:
        return self.cuts(np.arange(len(self.a)), self.slopes_at(x))


def joined(parts: list[Cuts]) -> Cuts:
    return Cuts(
        sparse.vstack([part.matrix for part in parts], format="csr"),
        np.concatenate([part.lower for part in parts]),
    )
