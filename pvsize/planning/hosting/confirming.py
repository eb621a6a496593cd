"""The balanced model's rows, found again in the feeder's own circuit."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from pvsize.core.hosting import LIMITS, BusCapacity
from pvsize.planning.hosting.balanced import reactive_range
from pvsize.planning.hosting.last_word import after_balanced_model, after_trials
from pvsize.planning.hosting.trials import (
    PRECISION,
    HostingCircuit,
    OutOfTime,
    Sizes,
    with_capacity,
)
from pvsize.solvers.hosting.capacities import size_curtailed

_MOST_ALONE = 30  # times the load; a limit that binds later is of no interest, and slow to find
_REACTIVE_LEVELS = (-1.0, 1.0, -0.5, 0.5)  # of the inverter's range, the same in every period
_MOST_ROUNDS = 12  # each is a run of the circuit; fewer may leave the curtailed size too low
_EASING = 0.98  # of an output that fails; less loses capacity, and more takes more runs


def confirmed(
    circuit: HostingCircuit, rows: list[BusCapacity], share: float, report: Callable[[str], None]
) -> list[BusCapacity]:
    """Every capacity first, and then the other columns, for as long as the time limit allows.

    The order is scattered, so that a part of the buses covers the whole feeder.
    """
    rows = [row.model_copy(update={"confirmed": False, "others_confirmed": False}) for row in rows]
    with suppress(OutOfTime):
        for at in _scattered(circuit, rows, "capacities", report):
            estimate_kw = rows[at].capacity_kw
            rows[at] = with_capacity(_sizes_at(circuit, rows[at]), rows[at])
            rows[at] = after_trials(circuit, rows[at], estimate_kw)
        for at in _scattered(circuit, rows, "the other columns", report):
            row = _with_others(_sizes_at(circuit, rows[at]), rows[at], share)
            is_lowered = row.capacity_kw != rows[at].capacity_kw
            rows[at] = row.model_copy(update={"confirmed": row.confirmed and not is_lowered})
            if is_lowered:
                rows[at] = after_trials(circuit, row, row.capacity_kw)
    return rows


def confirmed_without_trials(
    circuit: HostingCircuit, rows: list[BusCapacity], report: Callable[[str], None]
) -> list[BusCapacity]:
    """For a net that the balanced model matches, whose other columns need no circuit."""
    rows = [row.model_copy(update={"confirmed": False}) for row in rows]
    settle = after_balanced_model(circuit)
    with suppress(OutOfTime):
        for at in _scattered(circuit, rows, "capacities", report):
            rows[at] = settle(rows[at])
    return rows


def _scattered(
    circuit: HostingCircuit, rows: list[BusCapacity], what: str, report: Callable[[str], None]
) -> Iterator[int]:
    for done, at in enumerate(np.random.default_rng(0).permutation(len(rows)).tolist()):
        report(f"{what} in {circuit.simulator.program}: {done:,} of {len(rows):,}")
        yield at


def _sizes_at(circuit: HostingCircuit, row: BusCapacity) -> Sizes:
    return Sizes(circuit, circuit.study.feeder.index[row.bus], circuit.study.solar)


def _with_others(sizes: Sizes, row: BusCapacity, share: float) -> BusCapacity:
    circuit, bus, study = sizes.circuit, sizes.bus, sizes.circuit.study
    base = study.feeder.base_kva
    capacity = row.capacity_kw / base
    most = _MOST_ALONE * max(capacity, abs(study.feeder.nominal_load.sum()))
    # A circuit's solver gives up well before the voltage collapses, so that column stays empty.
    found: dict[str, float | None] = {f"{each}_kw": None for each in LIMITS if each != row.limit}
    for limit in (each for each in sizes.at(capacity) if each not in (row.limit, "power_flow")):
        low, high = sizes.bracket(
            min((row.alone(limit) or np.inf) / base, 2 * capacity), limit, most
        )
        if high < np.inf and sizes.share(high, "power_flow") < np.inf:
            found[f"{limit}_kw"] = max(low, capacity) * base
    if any(size < capacity and sizes.share(size) > 1 for size in sizes.tried):
        # These trials met a short range that fails, which the capacity's own had stepped over.
        return _with_others(sizes, with_capacity(sizes, row), share)
    found["with_power_factor_kw"] = _with_reactive_power(circuit, bus, capacity) * base
    guess = row.with_curtailment_kw / base
    found["with_curtailment_kw"] = _with_curtailment(circuit, bus, capacity, guess, share) * base
    return row.model_copy(update=found | {"others_confirmed": True})


def _with_reactive_power(circuit: HostingCircuit, bus: int, best: float) -> float:
    solar, most = circuit.study.solar, reactive_range(circuit.study)
    for level in _REACTIVE_LEVELS if most.any() else ():
        sizes = Sizes(circuit, bus, solar * (1 + 1j * level * most))
        if sizes.share(best * (1 + 2 * PRECISION)) <= 1:
            best = max(best, sizes.bracket(1.2 * best)[0])
    return best


def _with_curtailment(
    circuit: HostingCircuit, bus: int, capacity: float, guess: float, share: float
) -> float:
    """Each period's most is found by bisection, and all periods share each run."""
    study, solar = circuit.study, circuit.study.solar
    low, high = capacity * solar, np.full(len(solar), np.inf)

    def holds(output: np.ndarray) -> np.ndarray:
        return np.max([use.share for use in circuit.uses(bus, output).values()], axis=0) <= 1

    def size_at(most: np.ndarray) -> float:
        sunny = solar > 0
        return float(size_curtailed(most[None, sunny], solar[sunny], hours[sunny], share)[0])

    # The first trial is just past the capacity, so that a short range that fails is not skipped.
    hours, top = study.profile.daily_hours, capacity * (1 + 2 * PRECISION) + 1e-6
    for _ in range(3 * _MOST_ROUNDS):
        output = np.where(high < np.inf, (low + high) / 2, np.maximum(top * solar, low))
        held = holds(output) | (solar == 0)
        low, high = np.where(held, output, low), np.where(held, high, output)
        if (upper := size_at(high)) <= size_at(low) * (1 + PRECISION):
            break
        top = min(upper, max(1.5 * top, guess))
    # A period also depends on where earlier ones left the controls, so the whole must be run.
    for _ in range(_MOST_ROUNDS):
        size = size_at(low)
        if (held := holds(output := np.minimum(size * solar, low))).all():
            return max(size, capacity)
        low = np.where(held, low, _EASING * output)
    return capacity
