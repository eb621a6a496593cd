"""The power flow at nominal load, in named units."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from pvsize.core.coded import WarningDetail, details_of
from pvsize.network.bipolar import WIRES, three_wire_flow
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import Flow, Readings, power_flow


@dataclass(frozen=True)
class PowerFlow:
    """What `powerflow` returns. Without convergence, the solved figures are None or empty.

    Attributes:
        buses: The number of buses.
        kind: "ac", "dc" or "bipolar_dc".
        substation: The substation's bus.
        load_kw, load_kvar, generation_kw: Totals of the input.
        converged: Whether a solution was found.
        substation_kw, substation_kvar: What the substation supplies.
        losses_kw: Lost in series resistance.
        shunt_losses_kw: Lost in shunts and transformer cores.
        v_min_pu, v_min_bus, v_max_pu, v_max_bus: The extreme voltages, and where they are.
        max_loading_percent, max_loading_branch: The most loaded rated branch, if any is rated.
        comparison: For pandapower and OpenDSS, the distance from that program's own solution.
        warnings: What the command prints on stderr.
        voltages_pu: By bus.
        currents_a: By bus, in the branch that feeds it.
        wires: On a bipolar feeder, the lowest and highest voltage and the highest current of each
            pole and of the neutral. The other voltages and currents are then the worst wire's.
        warning_details: Each warning's `code`, `place`, `subject` and `message`.

    Example:
        >>> flow = pvsize.powerflow("ieee33")
        >>> share_lost = flow.losses_kw / flow.substation_kw
    """

    buses: int
    kind: str
    substation: str
    load_kw: float
    load_kvar: float
    generation_kw: float
    converged: bool
    substation_kw: float | None = None
    substation_kvar: float | None = None
    losses_kw: float | None = None
    shunt_losses_kw: float | None = None
    v_min_pu: float | None = None
    v_min_bus: str | None = None
    v_max_pu: float | None = None
    v_max_bus: str | None = None
    max_loading_percent: float | None = None
    max_loading_branch: str | None = None
    comparison: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    voltages_pu: dict[str, float] = field(default_factory=dict, repr=False)
    currents_a: dict[str, float] = field(default_factory=dict, repr=False)
    warning_details: tuple[WarningDetail, ...] = field(default=(), repr=False)
    wires: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Every attribute by name, as `pvsize powerflow --json` prints them."""
        return asdict(self)


def nominal_flow(feeder: Feeder) -> Flow:
    """Solve with every load at its nominal value, and every existing plant at its stated output."""
    generation = feeder.firm_generation + feeder.solar_generation
    return power_flow(feeder, feeder.nominal_load - generation)


def shunt_losses(feeder: Feeder, flow: Flow) -> float:
    return float(np.abs(flow.voltage) ** 2 @ feeder.shunt.real)


def summarise_nominal_flow(feeder: Feeder) -> PowerFlow:
    figures = _three_wire_figures(feeder) if feeder.bipolar else _balanced_figures(feeder)
    base = feeder.base_kva
    load = complex(feeder.nominal_load.sum()) * base
    return PowerFlow(
        buses=len(feeder),
        kind="bipolar_dc" if feeder.bipolar else feeder.kind,
        substation=feeder.buses[0],
        load_kw=round(load.real, 9),
        load_kvar=round(load.imag, 9),
        generation_kw=float((feeder.firm_generation + feeder.solar_generation).real.sum() * base),
        converged=bool(figures),
        comparison=feeder.details,
        warnings=tuple(map(str, feeder.warnings)),
        warning_details=tuple(details_of(feeder.warnings, "feeder")),
        **figures,
    )


def _balanced_figures(feeder: Feeder) -> dict[str, Any]:
    flow = nominal_flow(feeder)
    return _solved_figures(feeder, flow, flow.readings) if flow.converged else {}


def _three_wire_figures(feeder: Feeder) -> dict[str, Any]:
    assert feeder.bipolar is not None
    net_load = feeder.nominal_load - feeder.firm_generation - feeder.solar_generation
    wires = three_wire_flow(
        feeder, net_load.real, np.sum([*feeder.bipolar.pole_loads.values()], axis=0)
    )
    if not wires.converged:
        return {}
    flow = Flow(
        wires.mean_v.astype(complex),
        wires.mean_i.astype(complex),
        wires.losses(feeder).sum(),
        wires.converged,
    )
    voltages, currents = wires.voltages, np.abs(wires.currents)
    worst = flow.readings._replace(
        v_low=voltages.min(0), v_high=voltages.max(0), current=currents.max(0)
    )
    by_wire = zip([*voltages, wires.neutral_v], currents * feeder.base_amperes, strict=True)
    extremes = [
        {"v_min_pu": float(v.min()), "v_max_pu": float(v.max()), "max_i_a": float(i[1:].max())}
        for v, i in by_wire
    ]
    named = dict(zip(WIRES, extremes, strict=True))
    return _solved_figures(feeder, flow, worst) | {"wires": named}


def _solved_figures(feeder: Feeder, flow: Flow, readings: Readings) -> dict[str, Any]:
    voltage, highest, current = readings[:3]
    amperes = (current * feeder.base_amperes).tolist()
    supplied = complex(flow.substation) * feeder.base_kva
    figures = {
        "substation_kw": supplied.real,
        "substation_kvar": supplied.imag + 0.0,
        "losses_kw": float(flow.losses) * feeder.base_kva,
        "shunt_losses_kw": shunt_losses(feeder, flow) * feeder.base_kva,
        "v_min_pu": float(voltage.min()),
        "v_min_bus": feeder.buses[voltage.argmin()],
        "v_max_pu": float(highest.max()),
        "v_max_bus": feeder.buses[highest.argmax()],
        "voltages_pu": dict(zip(feeder.buses, voltage.tolist(), strict=True)),
        "currents_a": dict(zip(feeder.buses[1:], amperes[1:], strict=True)),
    }
    rated = np.flatnonzero(np.isfinite(feeder.i_max))
    if rated.size:
        loading = current[rated] / feeder.i_max[rated]
        figures["max_loading_percent"] = 100 * float(loading.max())
        figures["max_loading_branch"] = feeder.branch_name(rated[loading.argmax()])
    return figures
