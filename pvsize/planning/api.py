"""Solving and pricing from Python. docs/api.md describes each function."""

from collections.abc import Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.hosting import Hosting
from pvsize.core.keys.places import shown
from pvsize.core.keys.scalars import as_typed
from pvsize.core.progress import ProgressCallback
from pvsize.core.result import Result
from pvsize.core.study import Study
from pvsize.devices.registry import DEVICES
from pvsize.inputs.preparation import prepare_study, read_inputs
from pvsize.inputs.scenario.loading import ScenarioSource, load_scenario
from pvsize.planning.hosting.options import hosting_options

_WITHOUT_FEEDER_FILES = {"feeder.path": None, "feeder.bus_path": None}


def solve(
    scenario: ScenarioSource,
    *,
    overrides: Mapping[str, Any] | None = None,
    net: Any = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Find the best plan, verify it and prove its gap.

    Args:
        scenario: A YAML file, a bundled name, a mapping of keys or a `Scenario`.
        overrides: Values by dotted scenario key.
        net: A pandapower net, which replaces the feeder's file.
        progress: Called with a `Progress` as the search advances.

    Returns:
        The plan with its cost, bound and tables. An infeasible case, or a search that ends with
        no plan, is a result with that status. A time limit or Ctrl-C keeps the best plan so far.

    Raises:
        InputError: The scenario or one of its files is not valid.

    Example:
        >>> result = pvsize.solve("ieee33", overrides={"pv.max_units": 1})
        >>> result.status, result.units[0].bus
        ('optimal', '7')
    """
    study = _study(scenario, overrides, net)
    # Imported late, so that bad input is refused before the solvers load.
    from pvsize.planning.steps import solve_study

    return solve_study(study, progress)


def evaluate(
    scenario: ScenarioSource,
    plan: Mapping[Any, float],
    *,
    compensators: Mapping[Any, float] | None = None,
    storage: Mapping[Any, tuple[float, float]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    net: Any = None,
) -> Result:
    """Price and verify a given plan.

    The units are dispatched at least cost. Siting rules that they violate give only a warning.

    Args:
        scenario: A YAML file, a bundled name, a mapping of keys or a `Scenario`.
        plan: The kW of PV, by bus.
        compensators: The kvar of compensators, by bus.
        storage: Each battery's (kW, kWh), by bus.
        overrides: Values by dotted scenario key.
        net: A pandapower net, which replaces the feeder's file.

    Returns:
        A result that is `feasible`; or `infeasible` with its violations, where it is proven that
        no dispatch keeps the limits; or `failed`, where none was found and that is not proven.

    Raises:
        InputError: The scenario, one of its files, a bus or a size is not valid.

    Example:
        >>> pvsize.evaluate("ieee33", {13: 1400, 30: 1800}).status
        'feasible'
    """
    given = {"plan": plan, "compensators": compensators or {}, "storage": storage or {}}
    sizes = {
        device.key: _sizes(by_bus, argument, [rating.unit for rating in device.ratings])
        for device, (argument, by_bus) in zip(DEVICES, given.items(), strict=True)
    }
    study = _study(scenario, overrides, net)
    from pvsize.planning.steps import evaluate_study

    return evaluate_study(study, **sizes)


def hosting(
    scenario: ScenarioSource,
    *,
    curtailed_share: float = 0.05,
    load: bool | str | PathLike[str] = False,
    volt_var: bool | Sequence[tuple[float, float]] = False,
    workers: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    net: Any = None,
    progress: ProgressCallback | None = None,
) -> Hosting:
    """Find how much PV, or new load, each candidate bus can take, with nothing new at any other.

    A bus's capacity is the largest uncurtailed plant such that it and every smaller one keep
    the scenario's network limits in every period, to 0.1 %. `pv.max_kw` does not cap it.

    Args:
        scenario: A YAML file, a bundled name, a mapping of keys or a `Scenario`.
        curtailed_share: The share of its yearly energy, from 0 to 0.5, that a plant gives up
            for `with_curtailment_kw`.
        load: True for the capacity for a constant new load at unity power factor, in place of
            PV; or the file of a demand profile, whose shape the new load follows.
        volt_var: True for `with_volt_var_kw` on IEEE 1547's curve for category B; or four points,
            each a voltage in per unit and the vars supplied as a share of the inverter's kVA.
        workers: How many OpenDSS circuits run at a time; by default, one a core. The result
            does not depend on it.
        overrides: Values by dotted scenario key.
        net: A pandapower net, which replaces the feeder's file.
        progress: Called with a `Progress` as the study advances.

    Returns:
        The capacities, as records in `buses` and as a DataFrame in `table`. If the feeder
        violates a limit with nothing built, they are all 0 and `violations` says why.

    Raises:
        InputError: The scenario or one of its files is not valid.

    Example:
        >>> study = pvsize.hosting("ieee33", overrides={"limits.export_kw": 10_000})
        >>> study.table.set_index("bus").loc["18", "limit"]
        'v_max'
    """
    options = hosting_options(curtailed_share, load, volt_var, workers)
    study = _study(scenario, overrides, net)
    from pvsize.planning.hosting.steps import host_study

    return host_study(study, options, progress)


def _study(source: ScenarioSource, overrides: Mapping[str, Any] | None, net: Any) -> Study:
    if net is not None:
        overrides = {**(overrides or {}), **_WITHOUT_FEEDER_FILES}
    scenario = load_scenario(source, overrides)
    return prepare_study(scenario, read_inputs(scenario, net))


def _sizes(by_bus: Mapping[Any, Any], what: str, units: list[str]) -> dict[str, Any]:
    """Each bus has a number for each of `units`, in a tuple if there are several."""
    if not hasattr(by_bus, "items"):
        raise InputError(f"must map each bus to its size, not {shown(by_bus)}", place=what)
    sizes: dict[str, Any] = {}
    several = len(units) > 1
    for bus, size in by_bus.items():
        name = str(as_typed(bus))
        if name in sizes:
            raise InputError(f"bus {shown(name)} is listed twice", place=what)
        parts = list(size) if several and isinstance(size, tuple | list) else [size]
        numbers = [float(n) for n in parts if isinstance(n, Real) and not isinstance(n, bool)]
        if not len(numbers) == len(parts) == len(units):
            fault = f"not ({', '.join(units)})" if several else "no number"
            raise InputError(f"the size at bus {shown(name)} is {fault}: {shown(size)}", place=what)
        sizes[name] = tuple(numbers) if several else numbers[0]
    return sizes
