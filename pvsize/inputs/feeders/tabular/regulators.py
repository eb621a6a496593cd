"""The regulators that a branch table states."""

import math
from dataclasses import replace

from pvsize.inputs.feeders.tabular.columns import Columns
from pvsize.network.feeder import Feeder
from pvsize.network.regulators import Regulator

# Each setting's plausible values. The range keeps the ratio positive.
_RANGES = {"v_pu": (0.5, 1.5), "band_pu": (0, 0.2), "step_pu": (0, 0.1), "range_pu": (0, 0.5)}


def with_regulators(feeder: Feeder, table: Columns) -> Feeder:
    columns = {name: table.numbers(f"regulator_{name}") for name in _RANGES}
    regulators = {}
    for row, ends in enumerate(zip(table.texts("from_bus"), table.texts("to_bus"), strict=True)):
        stated = {name: cells[row] for name, cells in columns.items() if not math.isnan(cells[row])}
        if not stated:
            continue
        regulator = _regulator(stated, table, row)
        start, end = map(feeder.index.get, ends)
        if not ends[0] or (start is not None and feeder.parent[start] == end):
            cause = "a regulator holds to_bus, so its row must be a branch that feeds to_bus"
            raise table.fail(cause, row, "regulator_v_pu")
        if end is not None and feeder.parent[end] == start:  # or else the branch is open
            regulators[end] = replace(regulator, neutral_tap=float(feeder.tap[end]))
    return replace(feeder, regulators=regulators)


def _regulator(stated: dict[str, float], table: Columns, row: int) -> Regulator:
    for name, value in stated.items():
        low, high = _RANGES[name]
        if "v_pu" not in stated:
            cause = "a regulator needs its set point, regulator_v_pu"
            raise table.fail(cause, row, f"regulator_{name}")
        if not low < value <= high:
            cause = f"{value:g} pu is no regulator's: it must be above {low:g} and at most {high:g}"
            raise table.fail(cause, row, f"regulator_{name}")
    regulator = Regulator(**stated)
    if regulator.band_pu <= regulator.step_pu * regulator.v_pu / (1 - regulator.range_pu):
        raise table.fail(
            f"the band ({regulator.band_pu:.4g} pu) must be wider than the most that one step "
            f"({regulator.step_pu:g} pu) moves the voltage, or the regulator would hunt",
            row,
            f"regulator_{'band_pu' if 'band_pu' in stated else list(stated)[-1]}",
        )
    return regulator
