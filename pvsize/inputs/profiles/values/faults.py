"""Values that no load or plant gives: placeholders, spikes, stuck meters and running totals."""

import re

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.inputs.profiles.times.series import runs

# All nines, or the limit of an integer type.
_PLACEHOLDER = re.compile(
    r"-99(\.9+)?|-?(9{3,}0*(\.9+)?|8{4,}|3276[78]|65535|214748364[78]|4294967295)"
)
_HUGE = 1e19  # above any reading; loggers write the largest float
# How far above all other values a value must stand. Lower ratios catch more faults, and more of
# the true peaks of a small load.
_PLACEHOLDER_RATIO = 1.5
_SPIKE_RATIO = 2.0
_MAX_FAULTY_SHARE = 0.2  # of the values; more would take a load's second level for a spike
_FEWEST_LEVELS = 8  # a curve drawn in fewer levels may well jump between them


def placeholders(values: Floats, signed: bool = False) -> Bools:
    """Where a logger wrote a number such as 9999 for no reading.

    Such a number counts only if it stands clear of the other values, or is the top value of
    three rows on end. Prices are `signed`, and their true spikes stand clear too.
    """
    levels = np.unique(values[~np.isnan(values)])
    extremes = np.unique(np.concatenate([levels[:3], levels[-3:]]))
    suspects = [v for v in extremes if abs(v) > _HUGE or _PLACEHOLDER.fullmatch(f"{v:.12g}")]
    others = np.setdiff1d(levels, suspects)
    found = np.zeros(len(values), bool)
    if not others.size:
        return np.abs(values) > _HUGE
    top = np.abs(others).max()
    for suspect in suspects:
        is_suspect = values == suspect
        first, end = runs(is_suspect)
        stands_clear = abs(suspect) > (10 if signed else _PLACEHOLDER_RATIO) * top
        is_stuck = abs(suspect) > max(top, 9000) and (end - first).max() >= 3
        if stands_clear or (not signed and (suspect < 0 <= others[0] or is_stuck)):
            found |= is_suspect
    return found


def spike_ratio(values: Floats) -> float:
    """The widest jump that parts the few highest values from the rest; 1 if there is none."""
    ordered = np.sort(values[values > 0])
    if len(np.unique(ordered)) < _FEWEST_LEVELS:
        return 1.0
    highest = ordered[int(len(ordered) * (1 - _MAX_FAULTY_SHARE)) - 1 :]
    ratio = max((highest[1:] / highest[:-1]).max(), ordered[-1] / np.quantile(ordered, 0.995))
    return float(ratio) if ratio > _SPIKE_RATIO else 1.0


def longest_standstill(values: Floats) -> tuple[int, int]:
    """The first row and the length of the longest run of one value above zero."""
    first, end = runs((np.diff(values) == 0) & (values[1:] > 0))
    if not first.size or len(np.unique(values[values > 0])) < _FEWEST_LEVELS:
        return 0, 0
    longest = (end - first).argmax()
    return int(first[longest]), int(end[longest] - first[longest]) + 1


def is_register(values: Floats) -> bool:
    """Whether the values, in the order of time, only rise between rare resets."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    # A sawtooth load falls to its base; a register is reset to about zero, or corrected a little.
    is_reset = values[1:] < values[:-1] / 5
    is_correction = -steps < np.abs(values[:-1]) / 1000
    other_falls = int(np.sum((steps < 0) & ~is_reset & ~is_correction))
    return rises >= max(10, 6 * falls, 200 * other_falls)
